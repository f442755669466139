"""Checks a solver's answer against the samples, whatever the solver."""

import math

import numpy as np

from leadline_solvers.driver.ledger import Ledger
from leadline_solvers.driver.recommendation import Measured, Recommendation, confirmed
from leadline_solvers.evidence import tails
from leadline_solvers.history import History, Indices, Mask
from leadline_solvers.measures import Estimate, terms
from leadline_solvers.problem import Constraint, Problem
from leadline_solvers.solver import Incumbent
from leadline_solvers.space import Array, Space

_CLEAR = 3.0
"""Standard errors that make a difference clear, beyond what picking the best of many explains."""
_SURPRISE = 10.0
"""Times the largest difference between runs at one point that the search has seen."""
_CHALLENGERS = 5
"""The lowest points that are looked at closely."""


class BestSample:
    """The best feasible run of a noiseless simulator. It reads each result once."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._limits, self._read = problem, problem.limits, 0
        self._best: tuple[float, int] | None = None

    def of(self, history: History) -> Incumbent | None:
        rows = np.array(history.arrivals[self._read :], dtype=np.intp)
        self._read += len(rows)
        if len(rows):
            costs = self._costs(history, rows)
            first = np.lexsort((rows, costs))[0]
            found = (float(costs[first]), int(rows[first]))
            self._best = min(self._best or found, found)
        if self._best is None or self._best[0] == math.inf:
            return None
        return Incumbent(history.x[self._best[1]].copy(), self._best[0])

    def instead_of(self, x: Array, history: History, unrun_too: bool) -> Incumbent | None:
        """The best run, if x is worse or infeasible. A point that has not run may yet be better,
        so it gives way only with `unrun_too`."""
        if (best := self.of(history)) is None:
            return None
        site = history.at(x)
        if site.first_done is None:
            gives_way = unrun_too or site.failed > 0
        else:
            gives_way = best.value < self._costs(history, np.array([site.first_done]))[0]
        return best if gives_way else None

    def _costs(self, history: History, rows: Indices) -> Array:
        """Without noise every measure is the run's value, but for a deviation, which is 0."""
        costs = history.objective[rows] * (self._problem.objective.measure != "std")
        for limit in self._limits:
            values = history.values[rows, history.outputs.index(limit.output)]
            costs[_breaks(limit, values * (limit.measure != "std"))] = np.inf
        return np.asarray(costs)


def _breaks(limit: Constraint, values: Array) -> Mask:
    low = -np.inf if limit.min is None else limit.min
    high = np.inf if limit.max is None else limit.max
    return np.asarray((values < low) | (values > high))


def challenger(problem: Problem, x: Array, history: History) -> Array | None:
    """A point of a noisy study whose runs look feasible, and clearly better than those nearest x.

    Runs differ by the noise of the whole study's repeats. The confirmation has the last word.
    """
    done = np.flatnonzero(history.done)
    sites, groups, counts = np.unique(history.site[done], return_inverse=True, return_counts=True)
    if not 1 < len(sites) < len(done):
        return None
    values = history.objective[done]
    means = np.bincount(groups, values) / counts
    variances = np.bincount(groups, (values - means[groups]) ** 2) / np.maximum(counts - 1, 1)
    nearest = np.argsort(((history.points[sites] - x) ** 2).sum(axis=1), kind="stable")
    # Far from the answer, noise may be of another size.
    repeated = nearest[counts[nearest] > 1][: _CHALLENGERS**2]
    noise = math.sqrt(np.average(variances[repeated], weights=counts[repeated] - 1))
    luck = _CLEAR + math.sqrt(2 * math.log(len(sites)))
    objective, *limits = terms(problem.objective, problem.limits)

    def runs(index: int) -> Array:
        return np.asarray(history.values[done[groups == index]])

    ours = objective.estimate(runs(nearest[0])).value
    for index in np.argsort(means + luck * noise / np.sqrt(counts), kind="stable")[:_CHALLENGERS]:
        error = noise * math.sqrt(1 / counts[index] + 1 / counts[nearest[0]])
        lower = objective.estimate(runs(index)).value < ours - luck * error
        if lower and all(limit.estimate(runs(index)).value <= 0 for limit in limits):
            return np.array(history.points[sites[index]])
    return None


def best_measured(
    problem: Problem,
    space: Space,
    ledger: Ledger,
    x: Array,
    others: list[Array],
    best_run: Incumbent | None,
) -> Recommendation | None:
    """The confirmation's figures at x, or at one of the `others` if that is clearly better.
    `best_run` is for a simulator whose repeats were too few to prove it noiseless, but agreed."""

    def measured(point: Array) -> Recommendation | None:
        if found := confirmed(problem, space, point, ledger.fresh, ledger.search):
            return found
        if ledger.search.at(point).done < 2 or ledger.search.is_mixed:
            return None
        found = confirmed(problem, space, point, ledger.search, ledger.search)
        return found and found.model_copy(update={"confirmed": False})

    answer = measured(x)
    exact = confirmed(problem, space, best_run.x, ledger.search, exact=True) if best_run else None
    for other in [exact, *map(measured, others)] if answer else []:
        if other and answer and _is_better(problem, other, answer):
            answer = other
    return answer


def _is_better(problem: Problem, other: Recommendation, answer: Recommendation) -> bool:
    """Whether `other` is shown to be feasible, and its estimate lies beyond the answer's
    interval and the answer's beyond its own."""
    if not other.feasible:
        return False
    ours, theirs = _signed(problem, answer), _signed(problem, other)
    if answer.feasible is False:
        return True
    if ours is None or theirs is None or ours.interval is None or theirs.interval is None:
        return False
    return theirs.value < ours.interval[0] and theirs.interval[1] < ours.value


def contradiction(problem: Problem, expected: Incumbent, answer: Recommendation) -> str | None:
    """What to tell the user when the confirmation finds the answer far worse than the search."""
    found = _signed(problem, answer)
    if found is None or found.interval is None or not answer.confirmed:
        return None
    if expected.value is None or expected.standard_error is None:
        return None
    # The search's figure leans to the lucky side, so it gets twice the usual room.
    if found.interval[0] <= expected.value + 2 * _CLEAR * expected.standard_error:
        return None
    return (
        f"the confirmation contradicts the search: it measured {answer.estimate:.6g} where the "
        f"search expected {problem.objective.sign * expected.value:.6g}, so better points may exist"
    )


def surprise(problem: Problem, x: Array, ledger: Ledger) -> str | None:
    """What to tell the user when the confirmation meets a loss that the search never did."""
    search, fresh, sign = ledger.search, ledger.fresh, problem.objective.sign
    own = sign * fresh.values[fresh.settled(fresh.at(x)), 0]
    known = [sign * one for one in tails.repeats([search], 0)]
    if len(own) < 2 or not known or search.misfit:
        return None
    loss = own.max() - np.quantile(own, 0.5, method="lower")
    if loss <= _SURPRISE * max(float(np.ptp(one)) for one in known):
        return None
    return f"the confirmation met a loss of {loss:.3g}, new to the search: better points may exist"


def _signed(problem: Problem, found: Measured) -> Estimate | None:
    if found.estimate is None:
        return None
    return Estimate(found.estimate, found.interval, 0.0).mapped(problem.objective.sign)
