"""The sample set Y of (tᵢ, yᵢ, f(yᵢ)), kept in the history's rows, and its weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from leadline_solvers.history import History, Mask
from leadline_solvers.solver import Request, Task
from leadline_solvers.space import Array
from leadline_solvers.statistics import penalties


def draw(task: Task, center: Array, sigma: float, row: int) -> Request:
    """A run at the image in the box of y ~ N(center, σ²I), on a seed of its own."""
    y = center + sigma * task.rng(row).standard_normal(task.dimension)
    note = {"y": y.tolist(), "sigma": sigma}
    return Request(task.clip(y), replication=row, center=center, note=note)


def log_density(squared_distances: Array, sigma: Any, dimension: int) -> Array:
    """The logarithm of (1.3), less a constant that all weights share."""
    return np.asarray(-squared_distances / (2 * sigma**2) - dimension * np.log(sigma))


def squared_distances(points: Array, x: Array) -> Array:
    offsets = points - x
    return np.asarray(np.einsum("ij,ij->i", offsets, offsets))


def normalized(log_weights: Array) -> Array:
    """(2.8). Weights that underflow beside the largest become 0."""
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


@dataclass(frozen=True)
class SuccessfulRuns:
    """Successful runs."""

    x: Array
    """(n, d), where the simulator ran."""
    y: Array
    """(n, d), as drawn; equal to x unless that was outside the box."""
    values: Array
    log_source: Array
    """(n,), the log density that each y was drawn from; NaN where that is unknown."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Mask) -> "SuccessfulRuns":
        return SuccessfulRuns(self.x[rows], self.y[rows], self.values[rows], self.log_source[rows])

    @property
    def drawn(self) -> "SuccessfulRuns":
        """Those with a known distribution; no others may enter an estimate of F."""
        return self[np.isfinite(self.log_source)]

    def weights(self, x: Array, sigma: float) -> Array:
        """w̄(tᵢ, yᵢ; x) of (2.8), for drawn samples."""
        target = log_density(squared_distances(self.y, x), sigma, len(x))
        return normalized(target - self.log_source)


class SampleReader:
    """Reads each row's note once. A new reader gives the same numbers, bit for bit."""

    def __init__(self, task: Task, mixture: bool) -> None:
        self._task, self._mixture = task, mixture
        self._y = np.empty((0, task.dimension))
        self._sigma, self._log_source = np.empty(0), np.empty(0)

    def read(self, history: History) -> SuccessfulRuns:
        known = len(self._y)
        if known < len(history):
            ys, sigmas = zip(
                *(self._parse(history, row) for row in range(known, len(history))), strict=True
            )
            self._y, self._sigma = np.vstack([self._y, ys]), np.append(self._sigma, sigmas)
            # The denominator of (2.7); NaN for a row that was not drawn.
            gaps = ((self._y[known:] - history.center[known:]) ** 2).sum(axis=1)
            own = log_density(gaps, self._sigma[known:], self._task.dimension)
            self._log_source = np.append(self._log_source, own)
            if self._mixture:
                self._mix(history, known)
        samples = SuccessfulRuns(history.x, self._y, history.objective, self._log_source)[
            history.done
        ]
        # Smoothing would spread a penalty over all its neighbours.
        return replace(samples, values=penalties.capped(samples.values))

    def _mix(self, history: History, first: int) -> None:
        """§5: the denominator is the sum of the densities of all draws."""
        drawn = np.flatnonzero(np.isfinite(self._log_source))
        ys, centers, sigmas = self._y[drawn], history.center[drawn], self._sigma[drawn]
        sums, dimension = self._log_source[drawn], self._task.dimension
        for i in np.flatnonzero(drawn >= first):
            added = log_density(squared_distances(ys[:i], centers[i]), sigmas[i], dimension)
            sums[:i] = np.logaddexp(sums[:i], added)
            earlier = log_density(squared_distances(centers[:i], ys[i]), sigmas[:i], dimension)
            terms = np.append(earlier, sums[i])
            sums[i] = terms.max() + np.log(np.exp(terms - terms.max()).sum())
        self._log_source[drawn] = sums

    def _parse(self, history: History, row: int) -> tuple[Array, float]:
        """(y, σ), if the row's note is a draw in this study's coordinates; else (x, NaN)."""
        note, x = history.notes[row] or {}, history.x[row]
        try:
            y, sigma = np.array(note["y"], dtype=float), float(note["sigma"])
        except (KeyError, TypeError, ValueError):
            return x, np.nan
        if y.shape == x.shape and 1e-100 < sigma < 1e100:
            plausible = np.abs(y - history.center[row]).max() < 10 * sigma
            if plausible and np.abs(self._task.clip(y) - x).max() < 1e-3 * sigma:
                return y, sigma
        return x, np.nan
