"""The strict polyharmonic spline regression of Appendix 1."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.space import Array

_SMALLEST_ERROR = 1e-4
"""Relative to the largest; a wider spread of weights would drown the spline's fine modes."""


@dataclass(frozen=True)
class Spline:
    """p(x) = Σ wᵢ ‖x − xᵢ‖³ + v·x + v₀ (47), for x of shape (n, d)."""

    centers: Array
    weights: Array
    slope: Array
    offset: float

    def __call__(self, x: Array) -> Array:
        radii = cdist(x, self.centers)
        return np.asarray((radii * radii * radii) @ self.weights + x @ self.slope + self.offset)

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """The gradients (n, d) and the Hessians (n, d, d)."""
        offsets = x[:, None, :] - self.centers
        radii = cdist(x, self.centers)
        along = 3 * self.weights * radii
        across = 3 * self.weights / np.maximum(radii, 1e-100)
        gradients = (along[:, None, :] @ offsets)[:, 0] + self.slope
        hessians = (offsets * across[..., None]).transpose(0, 2, 1) @ offsets
        return gradients, hessians + along.sum(axis=1)[:, None, None] * np.eye(x.shape[1])


def regress(
    points: Array, values: Array, errors: Array, strictness: float, misfit: float
) -> Spline:
    """The smoothest spline with T(ρ) ≤ `misfit` (51) that is strict (7). Zero errors interpolate.

    The system (50) is diagonalized once, among the weights that are orthogonal to the linear
    functions. Each ρ then costs no further solve, and points that span no volume do no harm.
    """
    exact = not errors.any()
    errors = np.ones(len(values)) if exact else np.maximum(errors, _SMALLEST_ERROR * errors.max())
    middle = points.mean(axis=0)
    linear = np.column_stack([points - middle, np.ones(len(points))]) / errors[:, None]
    left, singular, right = np.linalg.svd(linear)
    rank = int((singular > 1e-10 * singular[0]).sum())
    radii = cdist(points, points)
    kernel = radii * radii * radii / np.outer(errors, errors)
    stiffness, modes = np.linalg.eigh(left[:, rank:].T @ kernel @ left[:, rank:])
    stiffness = np.maximum(stiffness, 1e-15 * stiffness.max(initial=1e-100))
    modes = left[:, rank:] @ modes
    loads = (values / errors) @ modes
    softness = np.inf if exact else _softness(stiffness, modes, loads, strictness, misfit)
    scaled = modes @ (loads / (stiffness + 1 / softness)) if softness else np.zeros(len(values))
    rest = values / errors - kernel @ scaled
    tail = right[:rank].T @ (rest @ left[:, :rank] / singular[:rank])
    return Spline(points, scaled / errors, tail[:-1], float(tail[-1] - tail[:-1] @ middle))


def _softness(
    stiffness: Array, modes: Array, loads: Array, strictness: float, misfit: float
) -> float:
    """1/ρ, which is 0 for the linear regression.

    In units of σᵢ the residuals are modes @ (loads / (1 + stiffness / ρ)). Newton's method runs
    on 1/√T, which is concave and nearly linear in 1/ρ, so it cannot overshoot.
    """
    softness = 0.0
    for _ in range(100):
        residuals = loads / (1 + softness * stiffness)
        total = float(residuals @ residuals)
        if total <= misfit * (1 + 1e-6):
            break
        decline = float(residuals**2 @ (stiffness / (1 + softness * stiffness)))
        softness += total * ((total / misfit) ** 0.5 - 1) / decline
    while np.abs(modes @ (loads / (1 + softness * stiffness))).max() > strictness:
        softness = 2 * softness or 1 / stiffness.max()
    return softness
