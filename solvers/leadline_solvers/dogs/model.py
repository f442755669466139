"""The scaled regression over the stations, and the grid points that it proposes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.dogs.measurements import Measurements
from leadline_solvers.dogs.regression import Regression
from leadline_solvers.dogs.search import ContinuousSearch
from leadline_solvers.dogs.stations import Stations
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

FINEST_LEVEL = 16

_CAUTION = 0.5


@dataclass(frozen=True)
class Proposal:
    """A point z of the continuous search."""

    point: Array
    """z_ℓ, its quantization (Definition 2)."""
    value: float
    """s_c(z)"""
    station: int | None
    """The station at z_ℓ, if there is one."""


class Model:
    """Values are scaled to a range of 1 (§3), with no saturation: that would have units."""

    def __init__(self, stations: Stations, found: Measurements, strictness: float) -> None:
        self._stations, self._strictness = stations, strictness
        self._least = float(found.values.min())
        self._range = float(np.ptp(found.values)) or float(found.errors.max()) or 1.0
        self.values = (found.values - self._least) / self._range
        self.errors = found.errors / self._range
        points = stations.points[found.stations]
        self._regression = Regression(points, self.values, self.errors)
        self._spline = self._regression.spline(strictness)
        self.fitted = self._spline(points)

    def candidate(self) -> tuple[int, float, float]:
        """The best measurement's index, and its unscaled value and error (Definition 5).

        Values are smoothed first. Otherwise the best of many short measurements is the luckiest.
        """
        values, errors = self._regression.smoothed(self._strictness)
        best = int((values + _CAUTION * errors).argmin())
        return best, self._least + self._range * values[best], self._range * errors[best]

    def propose(
        self, exploration: float, level: int, failing: list[int]
    ) -> tuple[Proposal | None, Proposal | None]:
        """The least s_c, and the least whose grid point is new; neither nearest to a failure."""
        cells = 2.0 ** min(level, FINEST_LEVEL)
        search = ContinuousSearch(self._spline, self._stations.triangulation, exploration)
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
