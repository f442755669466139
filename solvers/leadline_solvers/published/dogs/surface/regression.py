"""The strict polyharmonic spline regression of Appendix 1."""

from dataclasses import dataclass
from functools import cached_property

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


class Regression:
    """The splines that solve (50), one for each ρ. With all errors zero they interpolate.

    The system is diagonalized once, among the weights that are orthogonal to the linear
    functions. Each ρ then costs no further solve, and points that span no volume do no harm.
    The methods speak of the softness 1/ρ, which is 0 for the linear regression.
    """

    def __init__(self, points: Array, values: Array, errors: Array) -> None:
        self._points, self._values, self._exact = points, values, not errors.any()
        self._errors = np.maximum(errors, _SMALLEST_ERROR * errors.max() or 1.0)
        linear = np.column_stack([points - points.mean(axis=0), np.ones(len(points))])
        left, singular, right = np.linalg.svd(linear / self._errors[:, None])
        rank = int((singular > 1e-10 * singular[0]).sum())
        self._fit_linear = right[:rank].T @ (left[:, :rank] / singular[:rank]).T
        radii = cdist(points, points)
        self._kernel = radii * radii * radii / np.outer(self._errors, self._errors)
        stiffness, modes = np.linalg.eigh(left[:, rank:].T @ self._kernel @ left[:, rank:])
        self._stiffness = np.maximum(stiffness, 1e-15 * stiffness.max(initial=1e-100))
        self._modes = left[:, rank:] @ modes
        self._loads = (values / self._errors) @ self._modes

    def spline(self, strictness: float) -> Spline:
        """The smoothest with T(ρ) ≤ 1 (51) that is within `strictness` errors of each value (7)."""
        return self._spline(self._softness_by_misfit(), strictness)

    def likeliest_spline(self, strictness: float) -> Spline:
        """The one through the `smoothed` values."""
        return self._spline(self._softness_by_likelihood, strictness)

    def smoothed(self, strictness: float) -> tuple[Array, Array]:
        """The values and their errors, once each has borrowed strength from those around it.

        T(ρ) = 1 all but interpolates the noise. Here ρ has the greatest likelihood, with the
        spline as a Gaussian process (Wahba, 1985).
        """
        if self._exact or not len(self._loads):
            return self._values, self._errors * (not self._exact)
        softness = self._made_strict(self._softness_by_likelihood, strictness)
        shares = 1 - self._modes**2 @ (1 / (1 + softness * self._stiffness))
        values = self._values - self._errors * self._residuals(softness)
        return values, self._errors * np.sqrt(np.maximum(shares, 0))

    def _spline(self, softness: float, strictness: float) -> Spline:
        if self._exact:
            weights = self._modes @ (self._loads / self._stiffness)
        else:
            softness = self._made_strict(softness, strictness)
            weights = softness * self._residuals(softness)  # (49)
        tail = self._fit_linear @ (self._values / self._errors - self._kernel @ weights)
        offset = float(tail[-1] - tail[:-1] @ self._points.mean(axis=0))
        return Spline(self._points, weights / self._errors, tail[:-1], offset)

    @cached_property
    def _softness_by_likelihood(self) -> float:
        if self._exact or not len(self._loads):
            return 0.0
        stiffness, squares = self._stiffness, self._loads**2
        trials = np.geomspace(0.1 / stiffness.max(), ((1 + squares) / stiffness).max(), 64)
        variances = 1 + trials[:, None] * stiffness
        return float(trials[(np.log(variances) + squares / variances).sum(axis=1).argmin()])

    def _residuals(self, softness: float) -> Array:
        """(yᵢ − p(xᵢ)) / σᵢ"""
        return np.asarray(self._modes @ (self._loads / (1 + softness * self._stiffness)))

    def _softness_by_misfit(self) -> float:
        """Newton's method on 1/√T, which is concave in 1/ρ, so that no step overshoots."""
        softness = 0.0
        for _ in range(0 if self._exact else 100):
            damping = 1 / (1 + softness * self._stiffness)
            squares = (self._loads * damping) ** 2
            misfit = float(squares.sum())
            if misfit <= 1 + 1e-6:
                break
            softness += misfit * (misfit**0.5 - 1) / float(squares @ (self._stiffness * damping))
        return softness

    def _made_strict(self, softness: float, strictness: float) -> float:
        while np.abs(self._residuals(softness)).max() > strictness:
            softness = 2 * softness or 1 / self._stiffness.max()
        return softness
