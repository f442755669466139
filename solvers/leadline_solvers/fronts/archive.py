"""The feasible runs of a noiseless simulator that no other dominates."""

from collections.abc import Sequence

import numpy as np

from leadline_solvers.fronts.hypervolume import dominates, nondominated
from leadline_solvers.history import History, Indices, Mask
from leadline_solvers.problem import Constraint, Objective
from leadline_solvers.space import Array

_FEW = 16
"""So many new runs are compared with the archive one by one; more are sorted with it."""


class Archive:
    """A cache that reads each result once. It does not depend on the order of their arrival."""

    def __init__(self, objectives: Sequence[Objective], limits: Sequence[Constraint]) -> None:
        self._objectives, self._limits, self._read = objectives, limits, 0
        self.rows: Indices = np.zeros(0, dtype=np.intp)
        """Of the history, rising."""
        self.values: Array = np.zeros((0, len(objectives)))

    def update(self, history: History) -> None:
        new = np.array(history.arrivals[self._read :], dtype=np.intp)
        self._read += len(new)
        new = new[self.feasible(history, new)]
        values = self.values_of(history, new)
        if len(new) <= _FEW:
            beaten = dominates(self.values, values[:, None]).any(axis=1)
            new, values = new[~beaten], values[~beaten]
        if len(new):
            rows, values = np.append(self.rows, new), np.vstack([self.values, values])
            order = np.argsort(rows)
            kept = order[nondominated(values[order])]
            self.rows, self.values = rows[kept], values[kept]

    def values_of(self, history: History, rows: Indices) -> Array:
        """(n, objectives), lower being better."""
        columns = [one.sign * _measure(one, history, rows) for one in self._objectives]
        return np.column_stack(columns) + 0.0

    def feasible(self, history: History, rows: Indices) -> Mask:
        holds = np.ones(len(rows), dtype=bool)
        for limit in self._limits:
            values = _measure(limit, history, rows)
            holds &= values >= (-np.inf if limit.min is None else limit.min)
            holds &= values <= (np.inf if limit.max is None else limit.max)
        return holds


def _measure(quantity: Objective | Constraint, history: History, rows: Indices) -> Array:
    """Without noise every measure is the run's value, but for a deviation, which is 0."""
    column = history.outputs.index(quantity.output)
    return np.asarray(history.values[rows, column] * (quantity.measure != "std"))
