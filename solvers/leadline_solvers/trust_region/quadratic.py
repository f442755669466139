"""Quadratic models, and their fit to a set of points."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.space import Array


@dataclass(frozen=True)
class Quadratic:
    """m(s) = constant + gradient·s + s·hessian·s / 2, where s is the step from the centre."""

    constant: float
    gradient: Array
    hessian: Array

    def __call__(self, step: Array) -> float:
        return self.constant - self.reduction(step)

    def reduction(self, step: Array) -> float:
        """m(0) − m(step), free of the constant's rounding."""
        return -float(self.gradient @ step + step @ self.hessian @ step / 2)


def basis(steps: Array) -> Array:
    """(n, d) steps in the basis 1, sᵢ, then sᵢsⱼ for i ≤ j, scaled so that the Euclidean norm of
    the last coefficients is the Hessian's Frobenius norm."""
    first, second = np.triu_indices(steps.shape[1])
    products = steps[:, first] * steps[:, second] * np.where(first == second, 0.5, np.sqrt(0.5))
    return np.hstack([np.ones((len(steps), 1)), steps, products])


def from_coefficients(coefficients: Array, dimension: int) -> Quadratic:
    """The model with these coefficients of `basis`."""
    first, second = np.triu_indices(dimension)
    entries = coefficients[dimension + 1 :] * np.where(first == second, 1.0, np.sqrt(0.5))
    hessian = np.zeros((dimension, dimension))
    hessian[first, second] = hessian[second, first] = entries
    return Quadratic(float(coefficients[0]), coefficients[1 : dimension + 1].copy(), hessian)


def minimum_frobenius(steps: Array, values: Array) -> list[Quadratic]:
    """For each column of `values` (n, k), the interpolant at `steps` (n, d) with the least Hessian.

    With the identity for `values` these are the Lagrange polynomials. Badly placed points get a
    least-squares answer rather than an error.
    """
    count, dimension = steps.shape
    scale = float(np.linalg.norm(steps, axis=1).max()) or 1.0
    scaled = steps / scale
    linear = np.hstack([np.ones((count, 1)), scaled])
    system = np.block(
        [[(scaled @ scaled.T) ** 2 / 2, linear], [linear.T, np.zeros((dimension + 1,) * 2)]]
    )
    # Interpolating the differences keeps a large offset from swamping them.
    right = np.vstack([values - values[0], np.zeros((dimension + 1, values.shape[1]))])
    solution = np.linalg.lstsq(system, right, rcond=1e-14)[0]
    return [
        Quadratic(
            float(column[count] + offset),
            column[count + 1 :] / scale,
            (scaled.T * column[:count]) @ scaled / scale**2,
        )
        for column, offset in zip(solution.T, values[0], strict=True)
    ]
