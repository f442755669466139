"""What one finished study claims, against its case's truth."""

import re
from dataclasses import dataclass, field

import numpy as np

from benchmarks.claims.noises import Losses
from leadline_solvers.driver import Driver
from leadline_solvers.driver.recommendation import misgiving

_ROUNDING = 1e-9
_CLEAR = 3.0
"""Standard errors of a mean of the whole budget. No study can resolve less."""


@dataclass
class Score:
    """Each list has an entry for each claim of its kind that was made."""

    number: int
    covered: list[bool] = field(default_factory=list)
    in_range: list[bool] = field(default_factory=list)
    silent: list[bool] = field(default_factory=list)
    widths: list[float] = field(default_factory=list)
    """Of a mean's interval, in standard deviations of one run."""
    holds: list[bool] = field(default_factory=list)
    holds_wrongly: list[bool] = field(default_factory=list)
    success: list[bool] = field(default_factory=list)
    succeeds_wrongly: list[bool] = field(default_factory=list)
    infeasible: list[bool] = field(default_factory=list)
    clearly_bad: list[bool] = field(default_factory=list)
    """Clearly worse than the start, or clearly infeasible."""
    chances: list[tuple[float, bool]] = field(default_factory=list)
    """The stated probability of being best, and whether it is."""
    converged: list[bool] = field(default_factory=list)
    left: list[float] = field(default_factory=list)
    """The share of the possible gain on the start that was not made."""


def score(case, document, samples):
    driver = Driver(case.problem, document, samples)
    answer, problem, found = driver.recommendation(), case.problem, Score(case.number)
    x = case.point(answer.parameters)
    # A loss that no run met is no fault of an answer which says how rare a loss it can miss.
    excused = {
        name
        for name in problem.needed
        if isinstance(case.noises[name], Losses)
        and getattr(answer, "unseen", None) is not None
        and not any(case.has_loss(name, run) for run, _ in samples)
    }

    def interval(quantity, at, ends):
        found.silent.append(ends is None)
        if ends is None:
            return
        name, truth = quantity.output, case.truth(quantity, at)
        slack = _ROUNDING * abs(truth) + 1e-4 * (quantity.measure == "probability")
        found.covered.append(ends[0] - slack <= truth <= ends[1] + slack or name in excused)
        low, high = case.noises[name].low, case.noises[name].high
        low, high = (0, 1) if quantity.measure == "probability" else (low, high)
        found.in_range.append(low <= ends[0] and ends[1] <= high)
        if quantity.measure == "mean" and (size := _deviation(case, name, at)) > slack:
            found.widths.append((ends[1] - ends[0]) / size)

    for point in answer.front or []:
        for goal in problem.objectives if point.confirmed else []:
            interval(goal, case.point(point.parameters), point.intervals[goal.output])
    if answer.front is None:
        interval(problem.objective, x, answer.interval if answer.confirmed else None)
    is_bad = False
    for limit in problem.limits:
        excess, error = _excess(case, limit, x)
        is_broken = excess > 0 and limit.output not in excused
        success = driver.phase == "finished" and not (answer.feasible is False or misgiving(answer))
        holds = answer.feasible is True and answer.confirmed
        found.holds.append(holds)
        found.holds_wrongly.append(holds and is_broken)
        found.success.append(success)
        found.succeeds_wrongly.append(success and is_broken)
        found.infeasible.append(is_broken)
        is_bad = is_broken and excess > _CLEAR * error
        for entry in answer.constraints if answer.confirmed else []:
            interval(limit, x, entry.interval)
    if answer.front is None:
        is_bad |= _score_search(case, driver, x, found, "y" in excused)
    found.clearly_bad.append(is_bad)
    return found


def _score_search(case, driver, x, found, is_excused):
    """Returns whether the answer is clearly worse than the start."""
    goal, limits = case.problem.objective, case.problem.limits
    value, first = case.truth(goal, x), case.truth(goal, case.start)
    ways = np.linspace(-1, 1.5, 26)[:, None] * (case.best - case.start)
    line = np.unique(case.snapped(np.clip(case.start + ways, 0, 1)), axis=0)
    if case.kind == "choices":
        line = np.linspace(0, 1, case.steps[0] + 1)[:, None]
    feasible = [one for one in line if all(_excess(case, c, one)[0] <= 0 for c in limits)]
    least = min([first, *(case.truth(goal, one) for one in feasible)])
    size = case.units["y"][0]
    if first - least > 0.1 * size and not limits:
        found.left.append(max(value - least, 0) / (first - least))
        if "converged" in driver.reason():
            found.converged.append(found.left[-1] <= 0.01 or is_excused)
    said = re.search(r"probability (above|of about) (\d+)%", driver.choice or "")
    if said and case.kind == "choices":
        is_best = value <= least + _ROUNDING * size and not any(found.infeasible)
        found.chances.append((int(said[2]) / 100, is_best or is_excused))
    error = max(_deviation(case, "y", one) for one in (x, case.start)) / np.sqrt(case.budget)
    return value - first > max(_CLEAR * error, 0.05 * size) and not is_excused


def _deviation(case, name, x):
    return float(case.values(name, x).std())


def _excess(case, limit, x):
    """How far the truth is beyond the limit, and the error of a whole budget's mean there."""
    truth = case.truth(limit, x)
    if limit.measure == "probability":
        return limit.level - truth - 1e-4, np.sqrt(limit.level * (1 - limit.level) / case.budget)
    excess = truth - limit.max - _ROUNDING * abs(limit.max)
    return excess, _deviation(case, limit.output, x) / np.sqrt(case.budget)
