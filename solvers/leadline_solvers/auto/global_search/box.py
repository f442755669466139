"""The part of the bounds that the global search covers."""

import numpy as np

from leadline_solvers.auto.context import StepContext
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
