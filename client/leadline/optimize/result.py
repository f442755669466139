"""What a study made in Python gives back."""

import math
from typing import Any

from scipy.optimize import OptimizeResult

from leadline.function import vector
from leadline.optimize.record import Record
from leadline_solvers.driver.recommendation import Recommendation, misgiving


class Result(OptimizeResult):  # type: ignore[misc]
    """A study's answer."""


def result_of(record: Record, by_name: bool) -> Result:
    answer, several = record.answer, bool(record.spec.objectives)
    own = [outcome for run, outcome in record.samples if run.purpose != "imported"]
    looks_broken = answer.feasible is False or misgiving(answer) is not None
    result = Result(
        x=vector(answer.parameters),
        parameters=dict(answer.parameters),
        fun=math.nan if answer.estimate is None else answer.estimate,
        interval=answer.interval,
        confirmed=answer.confirmed,
        nfev=len(own),
        nit=len(record.path) - 1,
        runs_failed=sum(outcome.error is not None for outcome in own),
        first_failure=record.first_failure,
        success=record.state == "finished" and not looks_broken,
        message=record.reason,
        trace=[(runs, _traced(step, by_name, several)) for runs, step in record.path],
        choice=record.choice,
        recommendation=answer,
    )
    if several:
        result.front = [point.model_dump() for point in answer.front or []]
    return result


def _traced(step: Recommendation, by_name: bool, several: bool) -> Any:
    if several:
        return [dict(point.parameters) for point in step.front or [step]]
    return dict(step.parameters) if by_name else vector(step.parameters)
