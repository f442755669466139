"""A local search's own coordinates, in which its ellipsoid is the unit ball."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.state import TrustRegion
from leadline_solvers.space import Array


class Coordinates:
    """x = center + axes · s; logarithmic ones bend each axis toward its lower bound."""

    def __init__(
        self, context: StepContext, region: TrustRegion, logarithmic: bool | None = None
    ) -> None:
        self._context, self.center = context, np.array(region.center)
        self._settings = settings = context.settings
        shape = np.array(region.shape or [[1.0] * context.dimension])
        self.axes = region.radius * (np.diag(shape[0]) if len(shape) == 1 else shape)
        logarithmic = region.logarithmic if logarithmic is None else logarithmic
        room = self.center - context.lower
        domain = context.domain
        self._categorical = domain.categorical if domain else np.zeros(len(room), dtype=bool)
        self.bent = np.isfinite(room) & (room > 1e-13) & logarithmic & ~self._categorical
        self.pole = room[self.bent] * (1 + settings.beyond_bound)
        """How far below the centre the logarithm diverges."""
        widths = np.linalg.norm(self.axes[self.bent], axis=1)
        self.axes[self.bent] *= np.minimum(settings.most_folds * self.pole / widths, 1)[:, None]
        if domain and domain.ordered.any() and (context.noisy or domain.countable):
            steps = settings.least_steps * domain.spacing(self.center) * domain.ordered
            self.axes = _at_least(self.axes, steps)
        self.inverse = np.linalg.inv(self.axes)
        self.extent = np.linalg.norm(self.axes, axis=1)
        self.lower, self.upper = self._offsets(context.lower), self._offsets(context.upper)

    def local(self, x: Array) -> Array:
        return np.asarray(self._offsets(x) @ self.inverse.T)

    def distances(self, x: Array) -> Array:
        """From the centre; infinite for other choices than its own."""
        alike = (x == self.center)[..., self._categorical].all(axis=-1)
        return np.where(alike, np.linalg.norm(self.local(x), axis=-1), np.inf)

    def jacobian(self, s: Array) -> Array:
        """Of `point`, at one s inside the bounds."""
        factors = np.ones(len(s))
        factors[self.bent] = np.exp(np.minimum((self.axes @ s)[self.bent] / self.pole, 50))
        return np.asarray(factors[:, None] * self.axes)

    def point(self, s: Array) -> Array:
        """Inside the bounds, and exactly on those that s is within rounding of."""
        offsets = s @ self.axes.T
        slack = 1e-7 * self.extent
        low, high = offsets <= self.lower + slack, offsets >= self.upper - slack
        bent = np.minimum(offsets[..., self.bent] / self.pole, 50)
        offsets[..., self.bent] = self.pole * np.expm1(bent)
        x = np.where(
            low, self._context.lower, np.where(high, self._context.upper, self.center + offsets)
        )
        return self._context.clip(x)

    def clip(self, s: Array) -> Array:
        offsets = s @ self.axes.T
        return np.asarray(s + (np.clip(offsets, self.lower, self.upper) - offsets) @ self.inverse.T)

    def short_of_bounds(self, pivot: Array, s: Array) -> Array:
        """Like `clip`, but only most of the way from the pivot to a bound: simulators are often
        wild at the very edge, where a rate or a size vanishes."""
        start, offsets = self.axes @ pivot, s @ self.axes.T
        share = self._settings.toward_bound
        kept = np.clip(
            offsets, *(start + share * (side - start) for side in (self.lower, self.upper))
        )
        return np.asarray(s + (kept - offsets) @ self.inverse.T)

    def walls(self, s: Array, reach: float) -> tuple[Array, Array]:
        """The bounds within `reach` of s, as normals · s ≤ limits with normals of length 1."""
        normals = self.axes / self.extent[:, None]
        normals = np.vstack([-normals, normals])
        limits = np.concatenate([-self.lower / self.extent, self.upper / self.extent])
        near = (limits - normals @ s < reach) & ~np.tile(self._categorical, 2)
        return normals[near], limits[near]

    def move(self, region: TrustRegion, x: Array, stretch: Array) -> None:
        """Centre the region on x, and multiply its axes by `stretch`, up to the box's size."""
        axes = self.axes @ stretch
        axes[self.bent] *= (1 + (x - self.center)[self.bent] / self.pole)[:, None]
        widest = np.minimum(
            self._settings.widest[0] * (self._context.upper - self._context.lower),
            self._settings.widest[1] + np.abs(x),
        )
        extent = np.linalg.norm(axes, axis=1)
        axes *= np.minimum(widest / extent, 1)[:, None]
        if len(x) > self._settings.full_shape_up_to:
            turn, lengths = None, np.minimum(extent, widest)
        else:
            turn, lengths, _ = np.linalg.svd(axes)
        lengths = np.maximum(lengths, max(lengths.max() / self._settings.most_stretch, 1e-15))
        region.center, region.radius = x.tolist(), float(np.exp(np.log(lengths).mean()))
        lengths = lengths / region.radius
        region.shape = [lengths.tolist()] if turn is None else (turn * lengths).tolist()

    def _offsets(self, x: Array) -> Array:
        offsets = x - self.center
        if self.bent.any():
            shares = np.maximum(
                offsets[..., self.bent] / self.pole, -1 + self._settings.beyond_bound / 2
            )
            offsets[..., self.bent] = self.pole * np.log1p(shares)
        return np.asarray(offsets)


def _at_least(axes: Array, steps: Array) -> Array:
    """The ellipsoid, widened until its shadow on the grids holds a ball of one step."""
    grid = np.flatnonzero(steps)
    shadow = axes[grid] / steps[grid, None]
    values, vectors = np.linalg.eigh(shadow @ shadow.T)
    if values[0] > 1 - 1e-9:
        return axes
    added = np.zeros((len(axes), len(grid)))
    added[grid] = steps[grid, None] * vectors * np.sqrt(np.maximum(1 - values, 0))
    turn, lengths, _ = np.linalg.svd(np.hstack([axes, added]), full_matrices=False)
    # The nearest square root to the old one keeps the region's coordinates from turning.
    left, _, right = np.linalg.svd((turn * lengths).T @ axes)
    return np.asarray((turn * lengths) @ left @ right)
