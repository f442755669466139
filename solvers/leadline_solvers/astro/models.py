"""Quadratic models of differences from the centre, as linear maps of those differences."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.kernels.quadratic import Quadratic, basis, from_coefficients
from leadline_solvers.space import Array

_CURVATURE_SCALE = 1e-3
"""Where failed points leave the fit open, this makes it explain the rest by slopes."""


@dataclass(frozen=True)
class Fit:
    """Interpolation, or least squares where there are more points than coefficients."""

    radius: float
    axes: Array | None
    """The basis in which the Hessian is diagonal (Definition 2); None for a full Hessian."""
    operator: Array
    """From the n differences to the coefficients."""

    @classmethod
    def at(cls, steps: Array, weights: Array, radius: float, axes: Array | None) -> "Fit":
        """For (n, d) steps from the centre; a weight is the inverse of a standard error."""
        terms = _terms(steps / radius, axes)
        scales = np.where(np.arange(terms.shape[1]) < steps.shape[1], 1.0, _CURVATURE_SCALE)
        inverse = np.linalg.pinv(terms * scales * weights[:, None], rcond=1e-11)
        return cls(radius, axes, scales[:, None] * inverse * weights)

    def model(self, differences: Array, dimension: int) -> Quadratic:
        coefficients = self.operator @ differences
        if self.axes is None:
            hessian = from_coefficients(np.append(0.0, coefficients), dimension).hessian
        else:
            hessian = (self.axes.T * coefficients[dimension:]) @ self.axes
        return Quadratic(0.0, coefficients[:dimension] / self.radius, hessian / self.radius**2)

    def gradient_weights(self, dimension: int) -> Array:
        """(d, n), from the differences to the model's gradient."""
        return self.operator[:dimension] / self.radius

    def value_weights(self, step: Array) -> Array:
        """(n,), from the differences to the model's value: the Lagrange polynomials at `step`."""
        return np.asarray(_terms(step[None] / self.radius, self.axes)[0] @ self.operator)


def _terms(steps: Array, axes: Array | None) -> Array:
    if axes is None:
        return basis(steps)[:, 1:]
    return np.hstack([steps, (steps @ axes.T) ** 2 / 2])
