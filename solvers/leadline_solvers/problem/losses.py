"""What a residual adds to the misfit. The robust losses are those of SciPy's `least_squares`.

Each takes residuals u in units of the loss's scale, and returns three arrays: the loss ρ(u), the
weight ρ′(u) / 2u of iteratively reweighted least squares, and the curvature ρ″(u) / 2.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Loss = Literal["squares", "huber", "soft_l1", "cauchy"]

_Array = NDArray[np.float64]
_Terms = tuple[_Array, _Array, _Array]


def _squares(u: _Array) -> _Terms:
    ones = np.ones_like(u)
    return u * u, ones, ones


def _huber(u: _Array) -> _Terms:
    size = np.abs(u)
    bends = np.where(size <= 1, 1.0, 0.0)
    return np.where(size <= 1, u * u, 2 * size - 1), 1 / np.maximum(size, 1), bends


def _soft_l1(u: _Array) -> _Terms:
    root = np.hypot(1, u)
    return 2 * u * (u / (root + 1)), 1 / root, root**-3.0


def _cauchy(u: _Array) -> _Terms:
    weight = 1 / (1 + u * u)
    return np.log1p(u * u), weight, weight * (2 * weight - 1)


def _absolute(u: _Array) -> _Terms:
    """For an objective's `residuals`. The floor keeps the weights within a factor of 10⁸."""
    size = np.abs(u)
    return size, 0.5 / np.maximum(size, 1e-8 * size.max(initial=0) + 1e-150), np.zeros_like(u)


LOSSES: dict[str, Callable[[_Array], _Terms]] = {
    "squares": _squares,
    "huber": _huber,
    "soft_l1": _soft_l1,
    "cauchy": _cauchy,
    "absolute": _absolute,
}
