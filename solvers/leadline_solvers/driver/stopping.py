"""The rules of `[stop]` that need no clock."""

import numpy as np
from pydantic import BaseModel

from leadline_solvers.driver.recommendation import Recommendation, misgiving
from leadline_solvers.fronts.hypervolume import Extent
from leadline_solvers.problem import Problem
from leadline_solvers.space import Array

TARGET_REACHED = "the search reached the target"

_REAL_GAIN = 1e-3
"""A gain is real if it exceeds this share of all gains so far, and the estimate's own error."""


class Progress(BaseModel):
    """Values have the solver's sign."""

    first: float
    record: float
    runs: int
    """When the record was set."""


def progress(before: Progress | None, value: float, error: float, runs: int) -> Progress:
    if before is None:
        return Progress(first=value, record=value, runs=runs)
    if before.record - value > max(error, _REAL_GAIN * (before.first - before.record)):
        return Progress(first=before.first, record=value, runs=runs)
    # A record that was luck must not hide the gains that follow it.
    return before.model_copy(update={"record": max(before.record, value - 2 * error)})


class FrontProgress(BaseModel):
    """The front's values at its last real gain. They are kept whole, since a hypervolume would not
    compare once the reference point has moved."""

    record: list[list[float]]
    runs: int


def front_progress(
    before: FrontProgress | None, values: Array, errors: Array, stated: Array, runs: int
) -> FrontProgress:
    """`progress`, by hypervolume. `stated` are the study's references."""
    if before is None:
        return FrontProgress(record=values.tolist(), runs=runs)
    extent = Extent.of(np.vstack([before.record, values]), stated)
    record, hopeful = extent.covered(np.array(before.record)), values - 2 * errors
    if extent.covered(values + errors) > (1 + _REAL_GAIN) * record:
        return FrontProgress(record=values.tolist(), runs=runs)
    if errors.any() and extent.covered(hopeful) < record:
        return FrontProgress(record=hopeful.tolist(), runs=before.runs)
    return before


def stalled(problem: Problem, gains: Progress | FrontProgress | None, runs: int) -> str | None:
    if problem.stop.stalled is None or gains is None or runs - gains.runs < problem.stop.stalled:
        return None
    return f"{runs - gains.runs} runs brought no real gain"


def is_at_target(problem: Problem, answer: Recommendation, exact: bool) -> bool:
    """With noise, the whole interval must be beyond the target."""
    target, sign = problem.stop.target, problem.objective.sign
    if target is None or answer.estimate is None or not (exact or answer.interval):
        return False
    feasible = not problem.limits or (
        answer.constraints and answer.feasible is not False and not misgiving(answer)
    )
    worst = max(sign * end for end in answer.interval or (answer.estimate,))
    return bool(feasible) and worst <= sign * target


def misses_target(problem: Problem, answer: Recommendation) -> bool:
    """Whether the confirmation has shown it to be infeasible, or short of the target."""
    target, sign = problem.stop.target, problem.objective.sign
    if target is None or answer.interval is None:
        return False
    return answer.feasible is False or min(sign * end for end in answer.interval) > sign * target


def target_reached(problem: Problem) -> str:
    return f"{TARGET_REACHED} {problem.stop.target:g}"
