"""The model of a calibration: a regression of each residual, and the norm of those.

A misfit has a kink or a floor of noise at its minimum, so its own regression cannot pool the
points there. The residuals are smooth and unbiased, and every brief run helps to place their root.
"""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.evidence.residuals import Norm
from leadline_solvers.history import Mask
from leadline_solvers.published.dogs.measurements import Measurements
from leadline_solvers.published.dogs.model import CAUTION, FINEST_LEVEL, SplineModel
from leadline_solvers.published.dogs.stations import Stations
from leadline_solvers.published.dogs.surface.regression import Regression, Spline
from leadline_solvers.published.dogs.surface.search import ContinuousSearch
from leadline_solvers.space import Array

# In units of the misfit that the regression's errors alone would give. A match is wider than a
# root and its rounding to the grid together, so a point is left only for a clearly better one.
_MATCH = 1.5
_ROOT = 1.0
_GRID_LOSS = 0.25
_BLUNTING = 0.1

_EXACT_ROOT = 0.01
"""Without noise a root is a point with this share of the least misfit so far."""
_ROOT_STARTS = 3


@dataclass(frozen=True)
class Misfit:
    """The norm of several splines, for x of shape (n, d)."""

    splines: list[Spline]
    order: int
    blunting: Array
    """For each spline, the width over which its kink at 0 is rounded off."""

    def __call__(self, x: Array) -> Array:
        return np.asarray(self._sizes(self._residuals(x)).sum(axis=1))

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """The gradients (n, d), and the Hessians (n, d, d) of reweighted least squares.

        The norm's own Hessian is flat on the way to a root, where these lead straight to it.
        """
        residuals = self._residuals(x)
        slopes, curvatures = zip(*(spline.derivatives(x) for spline in self.splines), strict=True)
        weights = np.broadcast_to(1 / self._sizes(residuals), residuals.shape)
        hessians = np.einsum("nk,kni,knj->nij", weights, slopes, slopes)
        hessians += np.einsum("nk,knij->nij", weights * residuals, curvatures)
        return np.einsum("nk,kni->ni", weights * residuals, slopes), hessians

    def _residuals(self, x: Array) -> Array:
        return np.column_stack([spline(x) for spline in self.splines])

    def _sizes(self, residuals: Array) -> Array:
        squares = residuals**2 + self.blunting**2
        return np.sqrt(squares if self.order == 1 else squares.sum(axis=1, keepdims=True))


class MisfitModel(SplineModel):
    """yᵢ and σᵢ are those of the regressions, which have pooled the stations around."""

    def __init__(
        self, stations: Stations, found: Measurements, strictness: float, norm: Norm
    ) -> None:
        largest = float(np.abs(found.values).max()) or float(found.errors.max()) or 1.0
        self._range = largest * (float(np.ptp(norm.length(found.values / largest))) or 1.0)
        self._points, self._power = stations.points[found.stations], norm.power
        regressions = [
            Regression(self._points, values / self._range, errors / self._range)
            for values, errors in zip(found.values.T, found.errors.T, strict=True)
        ]
        residuals, errors = np.transpose([r.smoothed(strictness) for r in regressions], (1, 2, 0))
        self._lengths, self._noise = norm.length(residuals), norm.length(errors)
        splines = [regression.likeliest_spline(strictness) for regression in regressions]
        blunting = np.maximum(_BLUNTING * errors[self._lengths.argmin()], 1e-9)
        surface = Misfit(splines, norm.order, blunting)
        values = surface(self._points)
        super().__init__(stations, surface, values, np.linalg.norm(errors, axis=1), values)

    def candidate(self) -> tuple[int, float, float]:
        best = int((self._lengths + CAUTION * self.errors).argmin())
        length, error = self._range * self._lengths[best], self._range * self.errors[best]
        if self._power == 2:
            return best, length**2, (2 * length + error) * error
        return best, length, error

    def matches(self) -> Mask:
        """The measurements that cannot be told from a perfect fit, which nothing can beat."""
        return np.less(self._lengths, _MATCH * self._noise)

    def root(self, level: int, failing: list[int]) -> Array | None:
        """A new point where the regressions all vanish, on the coarsest grid that can show it."""
        lowest = np.argsort(self.values, kind="stable")[:_ROOT_STARTS]
        search = ContinuousSearch(self._surface, self._stations.triangulation, 0.0)
        ends = search.descend(self._points[lowest], tolerance=0.1 / 2**FINEST_LEVEL)
        values = self._surface(ends)
        noise = max(self._noise[lowest[0]], _EXACT_ROOT * self.values[lowest[0]])
        if values.min() > _ROOT * noise:
            return None
        cells = 2.0 ** np.arange(level, FINEST_LEVEL + 1)[:, None]
        grid = np.round(ends[values.argmin()] * cells) / cells + 0.0
        is_close = self._surface(grid) <= values.min() + _GRID_LOSS * noise
        return self._vacant(grid[is_close.argmax() if is_close.any() else -1], failing)
