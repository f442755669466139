"""The study's answer in the user's terms."""

import math
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from leadline_core.values import Value
from leadline_solvers.calibration.answer import FitAnswer
from leadline_solvers.evidence import estimates
from leadline_solvers.evidence.chains import site_estimate
from leadline_solvers.evidence.estimates import Measurement
from leadline_solvers.fronts.answer import FrontPoint
from leadline_solvers.history import History
from leadline_solvers.measures import Estimate, fewest_replications, one_sided
from leadline_solvers.problem import Constraint, Measure, Objective, Problem, WorstValue
from leadline_solvers.problem.fields import optional
from leadline_solvers.solver import Incumbent
from leadline_solvers.space import Array, Space


class Measured(BaseModel):
    """The objective at one point."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    parameters: dict[str, Value]
    estimate: float | None = None
    interval: tuple[float, float] | None = None
    """95%"""


class MeasuredConstraint(BaseModel):
    """A constraint at the recommended point."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    output: str
    measure: Literal[Measure, "worst"]
    level: float | None = None
    min: float | None = None
    max: float | None = None
    estimate: float
    """For a probability, the share of runs within the limits."""
    interval: tuple[float, float] | None = None
    """95%"""
    status: Literal["holds", "violated", "undecided"]
    """Undecided when the interval reaches across a limit, or there are too few runs for one."""
    doubtful: bool = optional(False)
    """It is undecided, and one more of the study's rare draws would put it beyond a limit."""


class Unseen(BaseModel):
    """How rare a loss the study can have missed. No interval and no verdict allows for those."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    seeds: int
    share: float
    """Of all seeds. A commoner loss would have shown 19 times in 20, if it strikes anywhere."""
    text: str


class Recommendation(Measured):
    """The study's answer so far. Until it is confirmed, its figures lean to the lucky side."""

    confirmed: bool = False
    """The estimate and interval come from fresh seeds, or the simulator is noiseless."""
    start: Measured | None = None
    """The same figures at the start, where it was measured."""
    constraints: list[MeasuredConstraint] = []
    """Empty until measured. A cvar, mean_std or worst with two limits has an entry for each."""
    feasible: bool | None = None
    """True if every constraint holds, false if one is violated, else null."""
    front: list[FrontPoint] | None = optional()
    """With several objectives, the best trade-offs; the recommendation is a balanced one."""
    fit: FitAnswer | None = optional()
    """For a finished calibration, how well the data determine the parameters."""
    unseen: Unseen | None = optional()
    """Once the study has finished."""


def provisional(
    problem: Problem, space: Space, incumbent: Incumbent, search: History | None = None
) -> Recommendation:
    """The solver's own view of its incumbent, with the constraints as `search` saw them there."""
    answer = Recommendation(parameters=space.parameters(incumbent.x))
    if incumbent.value is not None and math.isfinite(incumbent.value):
        value = answer.estimate = problem.objective.sign * incumbent.value
        error = incumbent.standard_error
        # An interval of no width reads as "no noise", which only repeats can show.
        unproven = not error and search is not None and search.noisy is not False
        if error is not None and math.isfinite(error) and not unproven:
            half = 1.96 * error
            answer.interval = (max(value - half, 0.0 if problem.fit else -math.inf), value + half)
    if search is not None:
        _add_constraints(answer, problem, incumbent.x, search, search.noisy is False)
    return answer


def measured(
    problem: Problem, space: Space, x: Array, history: History, search: History | None = None
) -> Measured | None:
    """The objective at x from the history's runs there, if it has any."""
    found = _objective(problem, x, history, search)
    if found is None:
        return None
    return Measured(parameters=space.parameters(x), estimate=found.value, interval=found.interval)


def confirmed(
    problem: Problem,
    space: Space,
    x: Array,
    history: History,
    search: History | None = None,
    exact: bool = False,
) -> Recommendation | None:
    """The answer from runs that had no part in choosing x; None if they give no interval.

    `search` is the history that chose x, and `exact` says that one run gives the truth.
    """
    exact = exact or (history.noisy is False and not (search and search.noisy))
    search = None if exact else search
    found = _objective(problem, x, history, search)
    if found is None:
        return None
    interval = (found.value, found.value) if exact else found.interval
    if interval is None:
        return None
    answer = Recommendation(
        parameters=space.parameters(x), estimate=found.value, interval=interval, confirmed=True
    )
    _add_constraints(answer, problem, x, history, exact, search)
    return answer


def unseen(search: History, fresh: History) -> Unseen | None:
    if not (seeds := estimates.seeds_run([search, fresh])):
        return None
    share = estimates.unseen_share(seeds)
    rarity = f"fewer than 1 run in {1 / share:.0f}" if share < 0.5 else "most runs"
    text = (
        f"{seeds} seed{'s were' if seeds > 1 else ' was'} run, so a loss in {rarity}, "
        "or one only near the answer, may not have shown"
    )
    return Unseen(seeds=seeds, share=share, text=text)


def verdict(recommendation: Recommendation) -> str | None:
    """What to tell the user when the answer is known to break a constraint."""
    broken = [entry for entry in recommendation.constraints if entry.status == "violated"]
    if not broken:
        return None
    more = f" ({len(broken)} constraints are violated)" if broken[1:] else ""
    return f"no feasible point was found: at the best one, {_violation(broken[0])}{more}"


def misgiving(recommendation: Recommendation) -> str | None:
    """What to tell the user when a constraint looks broken, but the runs are too few to be sure."""
    for entry in recommendation.constraints:
        if entry.measure == "probability":
            beyond = entry.estimate < (entry.level or 0.0)
        else:
            above = entry.max is not None and entry.estimate > entry.max
            beyond = above or (entry.min is not None and entry.estimate < entry.min)
        if beyond and entry.status == "undecided":
            return f"the answer may be infeasible, on few runs: {_violation(entry)}"
        if entry.doubtful:
            return (
                f"the answer may be infeasible: '{entry.output}' has rare large values, and "
                "its runs at the answer are too few to show that they leave it within its limits"
            )
    return None


def _objective(
    problem: Problem, x: Array, history: History, search: History | None
) -> Estimate | Measurement | None:
    """That of a noisy calibration is the misfit of the mean prediction, not the mean misfit."""
    rows = history.settled(history.at(x)) if history.misfit else ()
    if history.misfit and len(rows) > 1 and np.ptp(history.objective[rows]):
        return history.misfit.of_mean(np.array([history.residuals[row] for row in rows]))
    return _measure(problem.objective, x, history, search)


def _measure(
    quantity: Objective | Constraint, x: Array, history: History, search: History | None
) -> Estimate | Measurement | None:
    """Without `search` it reads the runs at x alone, which is quick enough for every step."""
    if search is None:
        return site_estimate(history, history.at(x), quantity)
    return estimates.measure(quantity, x, history, search)


def _add_constraints(
    answer: Recommendation,
    problem: Problem,
    x: Array,
    history: History,
    exact: bool,
    search: History | None = None,
) -> None:
    rows = history.settled(history.at(x))
    if not len(rows):
        return
    for constraint in problem.limits:
        has_sides = constraint.measure in ("cvar", "mean_std")
        for side in one_sided(constraint) if has_sides else [constraint]:
            found = _measure(side, x, history, search)
            assert found is not None
            entry = _constraint(side, found, len(rows), exact)
            if _cannot_recover(side, found.value, search or history):
                entry.status = "violated"
            answer.constraints.append(entry)
    statuses = {entry.status for entry in answer.constraints}
    if "violated" in statuses or "undecided" not in statuses:
        answer.feasible = "violated" not in statuses


def _cannot_recover(constraint: Constraint, mean: float, history: History) -> bool:
    """Whether a mean is beyond a limit that runs only ever reach, such as a flag's 0. One run
    beyond it then settles the matter."""
    values = history.values[history.done, history.outputs.index(constraint.output)]
    sides = ((constraint.max, 1), (constraint.min, -1))
    return constraint.measure == "mean" and any(
        sign * mean > sign * limit
        and (sign * values >= sign * limit).all()
        and np.count_nonzero(values == limit) > 1
        for limit, sign in sides
        if limit is not None
    )


def _constraint(
    constraint: Constraint, found: Estimate | Measurement, runs: int, exact: bool
) -> MeasuredConstraint:
    # Runs that all agree do not make a probability certain, if they are enough to show its level.
    if constraint.measure == "probability" and runs >= fewest_replications(constraint):
        exact = False
    interval = (found.value, found.value) if exact else found.interval
    low = -math.inf if constraint.min is None else constraint.min
    high = math.inf if constraint.max is None else constraint.max
    if constraint.measure == "probability":
        low, high = constraint.level or 0.0, math.inf
    status: Literal["holds", "violated", "undecided"] = "undecided"
    if interval is not None and low <= interval[0] and interval[1] <= high:
        status = "holds"
    elif interval is not None and (interval[1] < low or high < interval[0]):
        status = "violated"
    stated = constraint.model_dump(exclude={"weight", "of"})
    if isinstance(constraint, WorstValue):
        stated |= {"output": constraint.of, "measure": "worst"}
    if status == "undecided" and isinstance(found, Measurement):
        stated["doubtful"] = found.plausible[0] < low or high < found.plausible[1]
    return MeasuredConstraint(**stated, estimate=found.value, interval=interval, status=status)


def _violation(entry: MeasuredConstraint) -> str:
    if entry.measure == "probability":
        return (
            f"'{entry.output}' is within its limits in {100 * entry.estimate:.4g}% of runs, "
            f"short of the level {entry.level}"
        )
    above = entry.max is not None and entry.estimate > entry.max
    limit = f"above its max {entry.max}" if above else f"below its min {entry.min}"
    return f"the {entry.measure} of '{entry.output}' is {entry.estimate:.6g}, {limit}"
