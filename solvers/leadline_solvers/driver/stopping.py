"""The rules of `[stop]` that need no clock."""

from pydantic import BaseModel

from leadline_solvers.driver.recommendation import Recommendation, misgiving
from leadline_solvers.problem import Problem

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


def reason(
    problem: Problem, answer: Recommendation, gains: Progress | None, runs: int, exact: bool
) -> str | None:
    """Why the search should end now. With noise, the whole interval must be beyond the target."""
    rules, sign = problem.stop, problem.objective.sign
    if rules.stalled is not None and gains is not None and runs - gains.runs >= rules.stalled:
        return f"{runs - gains.runs} runs brought no real gain"
    if rules.target is None or answer.estimate is None or not (exact or answer.interval):
        return None
    feasible = not problem.limits or (
        answer.constraints and answer.feasible is not False and not misgiving(answer)
    )
    worst = max(sign * end for end in answer.interval or (answer.estimate,))
    if feasible and worst <= sign * rules.target:
        return f"the search reached the target {rules.target:g}"
    return None
