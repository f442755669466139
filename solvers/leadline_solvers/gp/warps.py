"""Increasing maps of an output, under which a Gaussian process may fit it better."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.gp.kernels import Array

_SHARES = (3.0, 1.0, 0.3, 0.1, 0.02)
"""The widths of the logarithms, as shares of the distance from the least value to the median."""
NARROWEST, PLAIN, MIRRORED, COUNT = range(len(_SHARES), len(_SHARES) + 4)
"""Places in a `family`."""


@dataclass(frozen=True)
class Warp:
    """log(1 + (y − pivot) / width) above the pivot, and straight below it.

    A negative width mirrors that, to stretch the high end. A `straight` warp only scales.
    """

    pivot: float
    width: float
    straight: bool = False

    def __call__(self, y: Array) -> Array:
        z = self._ratio(y)
        if not self.straight:
            z = np.minimum(z, 0) + np.log1p(np.maximum(z, 0))
        return np.asarray(np.sign(self.width) * z)

    def inverse(self, warped: Array) -> Array:
        z = np.sign(self.width) * warped
        if not self.straight:
            z = np.minimum(z, 0) + np.expm1(np.clip(z, 0, 300))
        return np.asarray(self.pivot + self.width * z)

    def slope(self, y: Array, unit: float) -> Array:
        """For each `unit` of y. The Jacobian makes evidences comparable (Snelson et al., 2004)."""
        bend = 1 + np.maximum(self._ratio(y), 0) * (not self.straight)
        return np.asarray(np.clip(unit / abs(self.width) / bend, 1e-300, 1e300))

    def _ratio(self, y: Array) -> Array:
        most = 1e150 * min(abs(self.width), 1e150)
        return np.asarray(np.clip(y - self.pivot, -most, most) / self.width)


def family(y: Array, narrowest: float = 0.0) -> list[Warp | None]:
    """`COUNT` warps for these values, with None for those that do not apply.

    They are the identity, logarithms from the least value, the plain logarithm of values of one
    sign, and a mirrored logarithm for narrow wells. None bends within `narrowest`, so that where
    that exceeds the noise, the lowest mean stays the lowest.
    """
    low, high, middle = float(y.min()), float(y.max()), float(np.median(y))
    span = high - low
    if not span:
        return [Warp(low, abs(low) or 1.0, straight=True), *[None] * (COUNT - 1)]
    rise, drop = (middle - low) or float(y[y > low].min() - low), (high - middle) or span
    bent = [Warp(low, share * rise) for share in _SHARES]
    bent += [Warp(low, low) if low > 0 else Warp(high, min(high, 0.0)), Warp(high, -drop)]
    # A logarithm much wider than the values' span is the identity again.
    kept = [warp if narrowest < abs(warp.width) < 10 * span else None for warp in bent]
    return [Warp(low, span, straight=True), *kept]
