"""The objective and each constraint as one number an observation: lower is better, 0 the limit."""

import numpy as np
from scipy.special import gammaln

from leadline_solvers.auto.observations import Observations
from leadline_solvers.auto.settings import Settings
from leadline_solvers.history import DONE, History, Mask
from leadline_solvers.measures import Term, terms
from leadline_solvers.problem import Constraint, Objective
from leadline_solvers.solver import Task
from leadline_solvers.space import Array


class Targets:
    """A risk measure is taken as mean + k · standard deviation, which a few runs estimate without
    bias. The factor k comes from the pooled residuals of all the observations nearby."""

    def __init__(self, task: Task, settings: Settings) -> None:
        self._settings = settings
        self.terms = _terms(task)
        self.goals = len(task.objectives) or 1
        """So many of the first terms are objectives."""
        self._risky = [j for j, term in enumerate(self.terms) if term.quantity.measure != "mean"]
        self.fewest_runs = settings.runs_for_risk if self._risky else 1
        ends = np.array([_ends(term.quantity) for term in self.terms])
        self._low, self._high = ends.T
        self._columns = [term.column for term in self.terms]

    def per_run(self, outputs: Array) -> Array:
        """(n, outputs) to (n, terms): how far each run is on the bad side of its limit."""
        values = outputs[:, self._columns]
        return np.asarray(np.maximum(self._low - values, values - self._high))

    def values(self, window: Observations, history: History) -> Array:
        """(n, terms), for a window that lists the nearest observations first."""
        values = window.mean.copy()
        # A flag, or a violation that is 0 wherever all is well, has no room below its limit.
        for column in values.T[self.goals :]:
            if np.count_nonzero(column == 0) > 1 and column.min() == 0:
                column[column == 0] = -np.median(column[column > 0]) if column.any() else -1.0
        if not self._risky:
            return values
        deviations = _unbiased(window)
        near = np.cumsum(window.count) - window.count < self._settings.pooled_runs
        for j in self._risky:
            values[:, j] = self._risk(j, window, deviations[:, j], near, history)
        return values

    def _risk(
        self, j: int, window: Observations, deviation: Array, near: Mask, history: History
    ) -> Array:
        quantity, mean = self.terms[j].quantity, window.mean[:, j]
        low, high = self._low[j], self._high[j]
        if quantity.measure == "std":
            return np.asarray(np.maximum(low - deviation, deviation - high))
        if quantity.measure == "mean_std":
            return mean + (1.0 if quantity.weight is None else quantity.weight) * deviation
        level = quantity.level or 0.0
        if quantity.measure == "quantile" and np.isfinite(low):
            level = 1 - level
        rows = [
            np.arange(row, row + size) for row, size in zip(window.row, window.size, strict=True)
        ]
        outputs = [history.values[own[history.status[own] == DONE]] for own in rows]
        runs = [self.per_run(own)[:, j] for own in outputs]
        whole = not (np.concatenate(outputs)[:, self._columns[j]] % 1).any()
        if whole and j >= self.goals and quantity.measure != "cvar":
            return _shortfall(runs, mean, level)
        if quantity.measure != "cvar" and abs(level - 0.5) <= self._settings.central_levels:
            return np.array([np.quantile(own, level) for own in runs])
        pooled = [
            (own - own.mean()) * np.sqrt(len(own) / (len(own) - 1))
            for own, is_near in zip(runs, near, strict=True)
            if is_near and len(own) > 1
        ]
        if not pooled or not (typical := float(deviation[near].mean())):
            return mean
        residuals = np.concatenate(pooled)
        cut = float(np.quantile(residuals, level))
        if quantity.measure == "cvar":
            cut += float(np.maximum(residuals - cut, 0).mean()) / (1 - level)
        return np.asarray(mean + cut / typical * deviation)


def _terms(task: Task) -> list[Term]:
    first, *limits = terms(task.objective, task.constraints)
    quantities: list[Objective | Constraint] = [task.objective, *task.constraints, *task.objectives]
    outputs = list(dict.fromkeys(one.output for one in quantities))
    goals = [
        Term(one, outputs.index(one.output), f"objectives.{index}")
        for index, one in enumerate(task.objectives)
    ]
    return [*(goals or [first]), *limits]


def _ends(quantity: Objective | Constraint) -> tuple[float, float]:
    if isinstance(quantity, Objective):
        return (-np.inf, 0.0) if quantity.minimize else (0.0, np.inf)
    low, high = quantity.min, quantity.max
    return -np.inf if low is None else low, np.inf if high is None else high


def _unbiased(window: Observations) -> Array:
    """Standard deviations, exact on average for normal noise; single runs get the typical one."""
    count = np.maximum(window.count, 2)[:, None]
    shrinkage = np.sqrt(2 / (count - 1)) * np.exp(gammaln(count / 2) - gammaln((count - 1) / 2))
    deviations, several = window.deviation / shrinkage, window.count > 1
    deviations[~several] = deviations[several].mean(axis=0) if several.any() else 0.0
    return np.asarray(deviations)


def _shortfall(runs: list[Array], mean: Array, level: float) -> Array:
    """Counts and flags have no useful quantile: the share of runs beyond the limit stands in.

    Where all runs are beyond it the share is flat, and their mean shows the way.
    """
    shares = np.array([(own > 0).mean() for own in runs])
    return np.asarray(shares - (1 - level) + (shares == 1) * np.log(np.maximum(mean, 1)))
