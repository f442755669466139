"""Secant updates of a Hessian approximation B, from a step s and the change y of the gradient."""

import numpy as np

from leadline_solvers.space import Array


def first_guess(step: Array, change: Array) -> Array | None:
    """(y·y / y·s) I; None unless the step showed positive curvature."""
    size = float(np.abs(change).max())
    if not size or (curvature := float(change / size @ step)) <= 0:
        return None
    return np.eye(len(step)) * (size * float(np.sum((change / size) ** 2)) / curvature)


def bfgs(hessian: Array, step: Array, change: Array, damping: float = 0.2) -> Array:
    """With Powell's damping: B stays positive definite, and still learns that it was too large.

    With a `damping` of 0 the step must have shown positive curvature.
    """
    image = hessian @ step
    believed, seen = float(step @ image), float(step @ change)
    if believed <= 0:
        return hessian
    if seen < damping * believed:
        share = (1 - damping) * believed / (believed - seen)
        change, seen = share * change + (1 - share) * image, damping * believed
    removed, added = image / believed**0.5, change / seen**0.5
    return np.asarray(hessian - np.outer(removed, removed) + np.outer(added, added))


def sr1(hessian: Array, step: Array, change: Array) -> Array:
    """The symmetric rank-one update, skipped where its denominator is unsafe."""
    residual = change - hessian @ step
    if not (size := float(np.abs(residual).max())):
        return hessian
    residual /= size
    along = float(residual @ step)
    if abs(along) < 1e-6 * np.linalg.norm(step) * np.linalg.norm(residual):
        return hessian
    return np.asarray(hessian + np.outer(residual, residual) * (size / along))
