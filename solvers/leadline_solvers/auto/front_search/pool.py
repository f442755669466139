"""Candidates for the front and for the next runs, with the posteriors there."""

import numpy as np

from leadline_solvers.auto.front_search.model import FrontModel
from leadline_solvers.gp.acquisition import log_probability_below
from leadline_solvers.gp.posterior import Marginals, inverse_factor
from leadline_solvers.space import Array


class Pool:
    """Rows are candidates, in the order added."""

    def __init__(self, model: FrontModel, margin: float) -> None:
        """`margin` is in standard errors, for `excess`."""
        self._model, self._margin, goals = model, margin, len(model.objectives)
        self._marginals: list[Marginals] = []
        self.u: Array = np.zeros((0, model.u.shape[1]))
        self.heights: Array = np.zeros((0, goals))
        self.errors: Array = np.zeros((0, goals))
        """Of the heights."""
        self.log_feasible: Array = np.zeros(0)
        self.excess: Array = np.zeros(0)
        """How far the constraints are beyond their limits, with the margin added."""

    def __len__(self) -> int:
        return len(self.u)

    def add(self, u: Array) -> None:
        if not len(u):
            return
        new = [one.estimate.posterior.marginals(one.axes(u)) for one in self._model.objectives]
        log_feasible, excess = np.zeros((2, len(u)))
        for one, limit in self._model.limits:
            mean, error = one.predict(u)
            log_feasible += log_probability_below(mean, error, limit)
            excess += np.maximum(mean + self._margin * error - limit, 0)
        if self._marginals:
            new = [old.joined(own) for old, own in zip(self._marginals, new, strict=True)]
        self._marginals, self.u = new, np.vstack([self.u, u])
        self.heights = np.column_stack([own.mean for own in new])
        self.errors = np.sqrt(np.column_stack([own.variance for own in new]))
        self.log_feasible = np.append(self.log_feasible, log_feasible)
        self.excess = np.append(self.excess, excess)

    def values(self, caution: float = 0.0) -> Array:
        """(n, objectives), with so many standard errors added."""
        values = self._model.values(self.heights + caution * self.errors)
        return np.asarray(np.maximum(values, self._model.floor))

    def errors_after(self, planned: list[int], rows: list[int]) -> Array:
        """The `errors` of these rows, once the planned candidates have run."""
        if not planned:
            return np.asarray(self.errors[rows])
        columns = []
        for one, own in zip(self._model.objectives, self._marginals, strict=True):
            posterior, given, asked = one.estimate.posterior, own[planned], own[rows]
            among = posterior.between(given, given)
            # Rounding must not leave a covariance larger than the variances allow.
            np.fill_diagonal(among, given.variance * (1 + 1e-6) + one.noise)
            factors = inverse_factor(among) @ posterior.between(given, asked)
            left = asked.variance - np.nan_to_num(factors**2).sum(axis=0)
            columns.append(np.sqrt(np.maximum(left, 1e-6 * asked.variance)))
        return np.column_stack(columns)
