"""The history as observations: each sums up the runs that one request made at one point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from leadline_solvers.history import DONE, FAILED, PENDING, History, Indices, Mask
from leadline_solvers.space import Array

GLOBAL = -1
"""In place of a local search's number."""
_POOL = 2000
"""Older observations are left out, so that a step's cost does not grow with the history."""


@dataclass(frozen=True)
class Observations:
    """An observation counts only once all its runs are in: quick runs may differ from slow ones."""

    row: Indices
    """The first of its rows in the history."""
    size: Indices
    x: Array
    seed: Indices
    """Equal for observations on the same seeds; −1 if they are foreign."""
    count: Array
    """Successful runs."""
    mean: Array
    """(n, terms), of `Targets.per_run`."""
    deviation: Array
    """(n, terms), their standard deviation; NaN for a single run."""
    pending: Mask
    failed: Mask
    search: Indices
    """The number of the local search that asked for it, or GLOBAL for any other."""

    def __len__(self) -> int:
        return len(self.row)

    def __getitem__(self, which: Indices | Mask) -> "Observations":
        return Observations(**{name: column[which] for name, column in vars(self).items()})

    @property
    def done(self) -> Mask:
        return np.greater(self.count, 0)

    def at(self, x: Array | list[float]) -> Mask:
        return np.asarray((self.x == x).all(axis=1))


class Log:
    """A cache that groups rows as they come. Consecutive replications at a point are one group."""

    def __init__(self, per_run: Callable[[Array], Array], terms: int) -> None:
        self._per_run = per_run
        self._groups = self._rows = 0
        self._open: set[int] = set()
        self._spans = np.zeros((64, 3), dtype=np.intp)
        self._sums = np.zeros((64, 3 + 2 * terms))

    def read(self, history: History, ranges: Array) -> Observations:
        """With points in units of `ranges`."""
        self._group(history)
        for index in list(self._open):
            self._sum_up(index, history)
        latest = slice(max(self._groups - _POOL, 0), self._groups)
        row, size, search = self._spans[latest].T
        sums, replication = self._sums[latest], history.replication[row]
        mean, deviation = np.split(sums[:, 3:], 2, axis=1)
        return Observations(
            row=row,
            size=size,
            x=history.x[row] / ranges,
            seed=np.where(replication < 0, -1, replication + (size << 31)),
            count=sums[:, 0],
            mean=mean,
            deviation=deviation,
            pending=sums[:, 1] > 0,
            failed=(sums[:, 2] > 0) & (sums[:, 0] == 0),
            search=search,
        )

    def _group(self, history: History) -> None:
        site, replication = history.site, history.replication
        for row in range(self._rows, len(history)):
            follows = row and site[row] == site[row - 1]
            if not follows or replication[row] != replication[row - 1] + (replication[row] >= 0):
                if self._groups == len(self._spans):
                    self._spans = np.vstack([self._spans, self._spans])
                    self._sums = np.vstack([self._sums, self._sums])
                self._spans[self._groups] = row, 0, (history.notes[row] or {}).get("local", GLOBAL)
                self._groups += 1
            self._spans[self._groups - 1, 1] += 1
            self._open.add(self._groups - 1)
        self._rows = len(history)

    def _sum_up(self, index: int, history: History) -> None:
        row, size, _ = self._spans[index]
        status, sums = history.status[row : row + size], self._sums[index]
        sums[:] = 0
        if PENDING in status:
            sums[1] = 1
            return
        self._open.remove(index)
        values = self._per_run(history.values[row : row + size][status == DONE])
        sums[0], sums[2] = len(values), FAILED in status
        if len(values) == 1:
            sums[3:] = np.append(values[0], np.full_like(values[0], np.nan))
        elif len(values):
            # Centring on one value keeps the mean of equal values exact.
            offsets = values - values[0]
            size = np.abs(offsets).max(axis=0) + 1e-300
            deviation = size * (offsets / size).std(axis=0, ddof=1)
            sums[3:] = np.append(values[0] + offsets.mean(axis=0), deviation)
