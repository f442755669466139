"""The part of the bounds that the global search covers."""

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.auto.context import StepContext
from leadline_solvers.gp.categories import OneHot
from leadline_solvers.space import Array


class SearchBox:
    """It reaches one typical range beyond the start and the best point, which takes in all of an
    ordinary box. Its own coordinates run from −½ to ½."""

    def __init__(self, context: StepContext) -> None:
        state, start, settings = context.state, context.start, context.settings
        best = state.explorer.best or (state.leader and state.leader.incumbent)
        x = np.array(best.x) if best else start
        room = np.maximum(np.abs(x - start), 1)
        # The start may sit in a narrow dip, which is no reason to leave the rest of a box unseen.
        widenings = state.explorer.fruitless // (settings.widening * context.stencil)
        most = np.where(np.isinf(context.upper - context.lower), 1 / context.ranges, np.inf)
        room = np.maximum(room, np.minimum(room * 2.0 ** min(widenings, 60), most))
        self.lower = np.maximum(np.minimum(x, start) - room, context.lower)
        self.upper = np.minimum(np.maximum(x, start) + room, context.upper)
        self.width = self.upper - self.lower
        zero = context.task.zero
        gap = np.inf if zero is None else (self.lower - zero / context.ranges) / self.width
        self.gap: Array = np.where(
            (gap > 0) & (gap < settings.log_axis_gap), gap, np.nan
        ) * np.ones(len(x))
        """How far below the box 0 lies, in widths; NaN if a logarithm would hardly bend it."""
        self._domain, self._settings = context.domain, settings
        self.categorical = self._domain.categorical if self._domain else np.zeros(len(x), bool)
        self.features = OneHot(
            self._domain.choices if self._domain else {}, settings.choice_distance
        )
        """From its coordinates to the models' inputs."""

    def anywhere(self, rng: np.random.Generator, count: int) -> Array:
        """Up to so many random points at which a run may be made."""
        u = rng.uniform(-0.5, 0.5, (count, len(self.width)))
        if self._domain is None:
            return u
        return self.unit(self._domain.scatter(rng, u + 0.5, self.lower, self.upper))

    def admit(self, u: Array) -> Array:
        """Points near these at which a run may be made; fewer if some have none."""
        u = np.clip(u, -0.5, 0.5)
        if self._domain is None:
            return u
        return self.unit(np.unique(self._domain.admit(self.point(u), self.width), axis=0))

    def mirrored(self, u: Array) -> Array:
        """Each point that breaks a known constraint, reflected to the side where it holds."""
        if not (self._domain and len(self._domain.known) and self._settings.reflection):
            return u
        x = self.point(np.clip(u, -0.5, 0.5))
        near, found = self._domain.nearby(x, self.width)
        inside = np.where(self._domain.discrete, near, 2 * near - x)
        return self.unit(inside[found])

    def steps(self, u: Array) -> Array:
        """(d,) how far it is from u to a grid's next value, or to any other choice."""
        if self._domain is None:
            return np.zeros(len(u))
        x, ways = self.point(u), np.array([[-1.0], [1.0]]).repeat(len(u), axis=1)
        gaps = np.abs(self._domain.moved(np.array([x, x]), ways) - x).max(axis=0)
        return np.where(self.categorical, 1.0, gaps / self.width)

    def loneliness(self, u: Array, taken: Array) -> Array:
        """The distance to the nearest point taken. One on the boundary tells of less ground."""
        gaps = cdist(self.features(u), self.features(taken)).min(axis=1)
        if self.categorical.all():
            return np.asarray(gaps)
        depths = 0.5 - np.abs(u[:, ~self.categorical])
        edges = self._settings.boundary_weight * depths.mean(axis=1) * np.sqrt(u.shape[1])
        if self._domain and self._domain.discrete.any():
            # A grid's last value stands for half a step beyond it, and any new choice counts.
            edges += self.steps(u[0]).mean() * np.sqrt(u.shape[1])
        return np.asarray(np.minimum(gaps, edges))

    def unit(self, x: Array) -> Array:
        return np.asarray((x - self.lower) / self.width - 0.5)

    def point(self, u: Array) -> Array:
        """Exactly on the sides that u is within rounding of."""
        x = np.where(u > 0.5 - 1e-9, self.upper, self.lower + self.width * (u + 0.5))
        return np.asarray(np.where(u < 1e-9 - 0.5, self.lower, x))

    def logarithmic(self, u: Array) -> tuple[Array, Array]:
        """The same cube with the positive parameters on logarithmic axes, and the map's slope."""
        bent, span = ~np.isnan(self.gap), np.log1p(1 / self.gap)
        above_zero = np.maximum(u + 0.5, 0) + self.gap
        v = np.log(above_zero / self.gap) / span - 0.5
        return np.where(bent, v, u), np.where(bent, 1 / (above_zero * span), 1.0)

    def from_logarithmic(self, v: Array) -> Array:
        u = self.gap * np.expm1((v + 0.5) * np.log1p(1 / self.gap)) - 0.5
        return np.asarray(np.where(np.isnan(self.gap), v, u))
