"""Quadratic models of differences from the centre, as linear maps of those differences."""

import math
from dataclasses import dataclass

import numpy as np

from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic, basis, from_coefficients

_CURVATURE_SCALE = 1e-3
"""Where failed points leave the fit open, this makes it explain the rest by slopes."""


@dataclass(frozen=True)
class InterpolationFit:
    """Interpolation, or least squares where there are more points than coefficients."""

    radius: float
    axes: Array | None
    """The basis in which the Hessian is diagonal (Definition 2); None for a full Hessian."""
    operator: Array
    """From the n differences to the coefficients."""

    @classmethod
    def at(
        cls, steps: Array, weights: Array, radius: float, axes: Array | None
    ) -> "InterpolationFit":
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

    def corrected(self, model: Quadratic, steps: Array, differences: Array) -> Quadratic:
        """The best fit that has the cross terms of `model`, which points off the axes feel."""
        rest = self.model(differences - np.array([model(step) for step in steps]), steps.shape[1])
        return Quadratic(0.0, model.gradient + rest.gradient, model.hessian + rest.hessian)

    def gradient_weights(self, dimension: int) -> Array:
        """(d, n), from the differences to the model's gradient."""
        return self.operator[:dimension] / self.radius

    def value_weights(self, step: Array) -> Array:
        """(n,), from the differences to the model's value: the Lagrange polynomials at `step`."""
        return np.asarray(_terms(step[None] / self.radius, self.axes)[0] @ self.operator)


def no_axes(dimension: int) -> Array:
    """The `axes` of a linear model (Definition 10), which has curvature along none."""
    return np.empty((0, dimension))


def _terms(steps: Array, axes: Array | None) -> Array:
    if axes is None:
        return basis(steps)[:, 1:]
    return np.hstack([steps, (steps @ axes.T) ** 2 / 2])


def with_cross_terms(model: Quadratic, axes: Array, earlier: Array) -> Quadratic:
    """Add the entries of an earlier Hessian that are off the diagonal in the basis `axes`.

    They vanish on the axes, so the model still interpolates its stencil. Each is kept within the
    geometric mean of its two diagonal entries, as in any definite matrix.
    """
    roots = np.sqrt(np.abs(np.diag(axes @ model.hessian @ axes.T)))
    cross = np.clip(axes @ earlier @ axes.T, -np.outer(roots, roots), np.outer(roots, roots))
    np.fill_diagonal(cross, 0.0)
    return Quadratic(model.constant, model.gradient, model.hessian + axes.T @ cross @ axes)


def clarity(model: Quadratic, shares: Array, step: Array, lower: Array, upper: Array) -> float:
    """The root of the step's first-order decrease over what gradient noise alone would promise.

    `shares` (d, n) are those of the model's gradient. For a linear model this is ‖G‖ over its
    standard error; curvature discounts the directions in which a step cannot go far.
    """
    size = max(float(np.abs(model.gradient).max()), float(np.abs(shares).max()))
    if not shares.any():
        return math.inf
    gradient, hessian, shares = model.gradient / size, model.hessian / size, shares / size
    sure = np.abs(gradient) > 2 * np.linalg.norm(shares, axis=1)
    free = ~(sure & np.where(gradient > 0, step <= lower, step >= upper))
    if not free.any():
        return math.inf
    if not (length := float(step[free] @ step[free])):
        return math.inf if step.any() else 0.0
    multiplier = max(-float((gradient + hessian @ step)[free] @ step[free]) / length, 0.0)
    curvatures, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
    stiffness = np.maximum(curvatures, 0.0) + multiplier
    stiffness = np.maximum(stiffness, 1e-12 * stiffness.max() + 1e-150)
    promised = float((((axes.T @ shares[free]) ** 2).sum(axis=1) / stiffness).sum())
    return math.sqrt(max(-float(gradient @ step), 0.0) / promised) if promised else math.inf
