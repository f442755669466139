"""The scaled regression over the stations, and the grid points that it proposes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.dogs.measurements import Measurements
from leadline_solvers.dogs.regression import regress
from leadline_solvers.dogs.search import ContinuousSearch
from leadline_solvers.dogs.stations import Stations
from leadline_solvers.space import Array

FINEST_LEVEL = 16
MISFIT = [0.0]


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
        self._stations = stations
        spread = float(np.ptp(found.values)) or float(found.errors.max()) or 1.0
        self.values = (found.values - found.values.min()) / spread
        self.errors = found.errors / spread
        points = stations.points[found.stations]
        misfit = max(1.0, MISFIT[0] * len(points))
        self._spline = regress(points, self.values, self.errors, strictness, misfit)
        self.fitted = self._spline(points)

    def propose(
        self, exploration: float, level: int, failing: list[int]
    ) -> tuple[Proposal | None, Proposal | None]:
        """The least s_c, and the least whose grid point is new; neither nearest to a failure."""
        cells = 2.0 ** min(level, FINEST_LEVEL)
        search = ContinuousSearch(self._spline, self._stations.triangulation, exploration)
        points, values = search.candidates(tolerance=0.1 / cells)
        grid = np.round(points * cells) / cells + 0.0
        distances = cdist(grid, self._stations.points)
        nearest, least = distances.argmin(axis=1), distances.min(axis=1)
        allowed = distances[:, failing].min(axis=1, initial=np.inf) > least
        # The start and imported points lie off the grid, and stand in for a grid point beside them.
        taken = least < 0.25 / cells

        def first(wanted: np.typing.NDArray[np.bool_]) -> Proposal | None:
            at = int(wanted.argmax())
            station = int(nearest[at]) if taken[at] else None
            return Proposal(grid[at], float(values[at]), station) if wanted[at] else None

        return first(allowed), first(allowed & ~taken)
