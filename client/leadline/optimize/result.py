"""What a study made in Python gives back."""

import math
from typing import Any

from scipy.optimize import OptimizeResult

from leadline.function import vector
from leadline.optimize.record import Record
from leadline_solvers.driver.recommendation import misgiving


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
        trace=_trace(record, by_name),
        choice=record.choice,
        recommendation=answer,
    )
    if several:
        result.front = [point.model_dump() for point in answer.front or []]
    return result


def _trace(record: Record, by_name: bool) -> list[tuple[int, Any]]:
    if not record.spec.objectives:
        point: Any = dict if by_name else vector
        return [(runs, point(step.parameters)) for runs, step in record.path]
    # A database keeps the fronts of only some iterations, and the last one with the study.
    (_, start), *steps = record.path
    if steps and record.state == "finished":
        steps[-1] = (steps[-1][0], record.answer)
    fronts = [(runs, [dict(p.parameters) for p in s.front]) for runs, s in steps if s.front]
    return [(0, [dict(start.parameters)]), *fronts]
