"""Reads the replications at a point, and asks for those it lacks."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.history import DONE, PENDING, History, Indices, Mask, Site
from leadline_solvers.solver import Request
from leadline_solvers.space import Array

TRIES = 3
"""Failures that a point may have before its first success, and again for each success."""

_ABSENT = -1


@dataclass(frozen=True)
class Mean:
    """A sample mean of shape (k,), with each replication's share in its error, (k, n).

    The shares' squares sum to the squared standard error. Columns line up between points, so a
    combination of means has the same combination of shares, whatever common seeds correlate.
    """

    value: Array
    shares: Array

    @classmethod
    def of(cls, samples: Array, good: Mask) -> "Mean":
        """From (n, k) samples at the n places where `good` holds."""
        count = len(samples)
        # Centring on one sample is the stable form of (3.22) and (3.23).
        deviations = samples - samples[0]
        offset = deviations.sum(axis=0) / count
        shares = np.zeros((samples.shape[1], len(good)))
        if count > 1:
            shares[:, good] = (deviations - offset).T / (count * (count - 1)) ** 0.5
        return cls(samples[0] + offset, shares)

    @classmethod
    def stack(cls, means: "list[Mean]") -> "Mean":
        value = np.concatenate([mean.value for mean in means])
        shares, at = np.zeros((len(value), max(mean.shares.shape[1] for mean in means))), 0
        for mean in means:
            shares[at : at + len(mean.value), : mean.shares.shape[1]] = mean.shares
            at += len(mean.value)
        return cls(value, shares)

    def combined(self, weights: Array) -> "Mean":
        """For weights of shape (k,) or (m, k)."""
        weights = np.atleast_2d(weights)
        return Mean(weights @ self.value, weights @ self.shares)

    def __sub__(self, other: "Mean") -> "Mean":
        both, size = Mean.stack([self, other]), len(self.value)
        return Mean(self.value - other.value, both.shares[:size] - both.shares[size:])

    def __float__(self) -> float:
        return float(self.value[0])

    @property
    def error(self) -> float:
        """The standard error; of a vector, the norm of its entries' standard errors."""
        size = float(np.abs(self.shares).max())
        return size * float(np.linalg.norm(self.shares / size)) if size else 0.0


class Replications:
    """One step's view of the history, and the requests of that step.

    With common random numbers runs are paired by replication index, so a sample with a foreign
    seed has no place. Otherwise every run at a point counts, in the order asked.
    """

    def __init__(
        self, history: History, common: bool, runs_left: int, gradients_from: int | None
    ) -> None:
        """From row `gradients_from` on a run without a gradient is a failure; before, absent."""
        self.history = history
        self.paired = common and history.noisy is not False
        self.runs_left = runs_left
        self.requests: list[Request] = []
        self._gradients_from = gradients_from
        self._next_row = len(history)
        self._asked: dict[bytes, int] = {}

    def site(self, row: int) -> Site:
        return self.history.sites[int(self.history.site[row])]

    def successes(self, site: Site) -> int:
        if self._gradients_from is None:
            return site.done
        return int(self._good(np.array(site.rows, dtype=np.intp)).sum())

    def failures(self, site: Site) -> int:
        if self._gradients_from is None:
            return site.failed
        return len(self._rows(site)) - site.pending - self.successes(site)

    def keeps_failing(self, site: Site) -> bool:
        return self.failures(site) >= TRIES * (1 + self.successes(site))

    def held(self, site: Site) -> int:
        """How many replications were asked for."""
        rows = self._rows(site)
        return int((self.history.replication[rows] >= 0).sum()) if self.paired else len(rows)

    def mean(self, site: Site, column: Array | None = None) -> Mean | None:
        """Of the objective, or another column of the history; None without a success."""
        rows = self._places(site, self.held(site) + site.failed)
        good = self._good(rows)
        if not good.any():
            rows = self._rows(site)
            good = self._good(rows)
        return Mean.of(self._samples(rows[good], column), good) if good.any() else None

    def difference(
        self, site: Site, base: Site, count: int, column: Array | None = None
    ) -> Mean | None:
        """The mean at `site` less that at `base`; paired, over the first `count` replications."""
        if self.keeps_failing(site):
            return None
        if not self.paired:
            here, there = self.mean(site, column), self.mean(base, column)
            return None if here is None or there is None else here - there
        for width in (count, count + 4 * TRIES):
            rows, base_rows = self._places(site, width), self._places(base, width)
            good = self._good(rows) & self._good(base_rows)
            if good.any():
                samples = self._samples(rows[good], column) - self._samples(base_rows[good], column)
                return Mean.of(samples, good)
        return None

    def fill(self, x: Array, count: int, base: Site | None = None) -> int | None:
        """Ask for what x lacks of `count` replications, except those that failed at `base`.

        Returns a row at x, which may lie in this step's requests; None if x has and gets none.
        """
        site, key = self.history.at(x), x.tobytes()
        row = site.rows[0] if site.rows else None
        lacking = self._places(site, count) == _ABSENT
        lacking[: self._asked.get(key, 0)] = False
        self._asked[key] = max(count, self._asked.get(key, 0))
        if self.paired and base is not None and base.failed:
            rows = self._places(base, count)
            lacking &= (rows == _ABSENT) | (self.history.status[rows] <= DONE)
        edges = np.flatnonzero(np.diff(lacking, prepend=False, append=False)).tolist()
        for first, end in zip(edges[::2], edges[1::2], strict=True):
            if runs := min(end - first, self.runs_left):
                row = self._next_row if row is None else row
                self.requests.append(Request(x, runs, first if self.paired else None))
                self.runs_left -= runs
                self._next_row += runs
        return row

    def _rows(self, site: Site) -> Indices:
        rows = np.array(site.rows, dtype=np.intp)
        if self._gradients_from and len(rows) and rows[0] < self._gradients_from:
            waiting = self.history.status[rows] == PENDING
            rows = rows[(rows >= self._gradients_from) | waiting | self._good(rows)]
        return rows

    def _places(self, site: Site, width: int) -> Indices:
        """The row of each of the first `width` replications."""
        rows, places = self._rows(site), np.full(width, _ABSENT, dtype=np.intp)
        index = self.history.replication[rows] if self.paired else np.arange(len(rows))
        inside = (index >= 0) & (index < width)
        places[index[inside]] = rows[inside]
        return places

    def _good(self, rows: Indices) -> Mask:
        history = self.history
        if not len(history):
            return np.zeros(len(rows), dtype=bool)
        column = history.objective if self._gradients_from is None else history.gradient[:, 0]
        return np.asarray((rows != _ABSENT) & np.isfinite(column[rows]))

    def _samples(self, rows: Indices, column: Array | None) -> Array:
        return self.history.objective[rows, None] if column is None else column[rows]
