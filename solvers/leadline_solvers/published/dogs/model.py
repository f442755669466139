"""The scaled regression over the stations, and the grid points that it proposes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.history import Mask
from leadline_solvers.published.dogs.measurements import Measurements
from leadline_solvers.published.dogs.stations import Stations
from leadline_solvers.published.dogs.surface.regression import Regression
from leadline_solvers.published.dogs.surface.review import likeliest_process, minimizer
from leadline_solvers.published.dogs.surface.search import ContinuousSearch, Surface
from leadline_solvers.space import Array

FINEST_LEVEL = 16
CAUTION = 0.5
"""The standard errors that count against a candidate for the answer."""

_REFUTED = 3.0
_REVIEW_LEVEL = 10


@dataclass(frozen=True)
class Proposal:
    """A point z of the continuous search."""

    point: Array
    """z_ℓ, its quantization (Definition 2)."""
    value: float
    """s_c(z)"""
    station: int | None
    """The station at z_ℓ, if there is one."""


class SplineModel(ABC):
    """Values are scaled to a range of 1 (§3), with no saturation: that would have units."""

    def __init__(
        self, stations: Stations, surface: Surface, values: Array, errors: Array, fitted: Array
    ) -> None:
        self._stations, self._surface = stations, surface
        self.values, self.errors, self.fitted = values, errors, fitted
        """yᵢ, σᵢ and p(xᵢ), for each measurement."""

    @abstractmethod
    def candidate(self) -> tuple[int, float, float]:
        """The best measurement's index, and its unscaled value and error (Definition 5)."""

    def answer(self) -> tuple[int, float, float]:
        """The same when the search ends, and more work is worth while."""
        return self.candidate()

    def propose(
        self, exploration: float, level: int, failing: list[int]
    ) -> tuple[Proposal | None, Proposal | None]:
        """The least s_c, and the least whose grid point is new; neither nearest to a failure."""
        cells = 2.0 ** min(level, FINEST_LEVEL)
        search = ContinuousSearch(self._surface, self._stations.triangulation, exploration)
        points, values = search.candidates(tolerance=0.1 / cells)
        if failing:
            points, values = self._retreat(search, points, values, failing)
        grid = np.round(points * cells) / cells + 0.0
        distances = cdist(grid, self._stations.points)
        nearest, least = distances.argmin(axis=1), distances.min(axis=1)
        allowed = np.delete(distances, failing, axis=1).min(axis=1) <= least
        # The start and imported points lie off the grid, and stand in for a grid point beside them.
        taken = least < 0.25 / cells

        def first(wanted: Mask) -> Proposal | None:
            at = int(wanted.argmax())
            station = int(nearest[at]) if taken[at] else None
            return Proposal(grid[at], float(values[at]), station) if wanted[at] else None

        return first(allowed), first(allowed & ~taken)

    def _vacant(self, point: Array, failing: list[int]) -> Array | None:
        """The point, unless a station is there or the nearest one fails."""
        distances = cdist(point[None], self._stations.points)[0]
        is_taken = distances.min() < 0.25 / 2**FINEST_LEVEL
        return None if is_taken or distances.argmin() in failing else point

    def _retreat(
        self, search: ContinuousSearch, points: Array, values: Array, failing: list[int]
    ) -> tuple[Array, Array]:
        """Draw points that are nearest to a failure halfway to the nearest station that runs.

        So the search closes in on the edge of a failing region, and does not wander inside it.
        """
        distances = cdist(points, self._stations.points)
        astray = np.isin(distances.argmin(axis=1), failing)
        distances[:, failing] = np.inf
        refuges = self._stations.points[distances[astray].argmin(axis=1)]
        points[astray] = (points[astray] + refuges) / 2
        values[astray] = search(points[astray])
        order = np.argsort(values, kind="stable")
        return points[order], values[order]


class ObjectiveModel(SplineModel):
    """The paper's: one strict regression, of the objective."""

    def __init__(self, stations: Stations, found: Measurements, strictness: float) -> None:
        values, errors = found.values[:, 0], found.errors[:, 0]
        self._least, self._strictness = float(values.min()), strictness
        self._range = float(np.ptp(values)) or float(errors.max()) or 1.0
        values, errors = (values - self._least) / self._range, errors / self._range
        self._points = stations.points[found.stations]
        self._regression = Regression(self._points, values, errors)
        spline = self._regression.spline(strictness)
        super().__init__(stations, spline, values, errors, spline(self._points))

    def candidate(self) -> tuple[int, float, float]:
        """Values are smoothed first, or the best of many short measurements is the luckiest."""
        values, errors = self._regression.smoothed(self._strictness)
        best = int((values + CAUTION * errors).argmin())
        return best, self._least + self._range * values[best], self._range * errors[best]

    def answer(self) -> tuple[int, float, float]:
        """The review's choice. A cliff can mislead it, so the measurements have a veto."""
        first, value, error = self.candidate()
        if not self.errors.any():
            return first, value, error
        process = likeliest_process(self._points, self.values, self.errors)
        values = process.mean(self._points)
        margins = _REFUTED * np.hypot(self.errors, self.errors[first])
        refuted = self.values > self.values[first] + margins
        best = int(np.where(refuted, np.inf, values + CAUTION * process.errors).argmin())
        return best, self._least + self._range * values[best], self._range * process.errors[best]

    def review(self, level: int, failing: list[int]) -> Array | None:
        """A new grid point where the review expects the minimum."""
        cells = 2.0 ** max(level, _REVIEW_LEVEL)
        x = minimizer(likeliest_process(self._points, self.values, self.errors))
        return self._vacant(np.round(x * cells) / cells + 0.0, failing)
