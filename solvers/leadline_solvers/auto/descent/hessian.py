"""The BFGS estimate of the Hessian, from steps and the changes of the gradient over them."""

import numpy as np

from leadline_solvers.auto.descent.settings import DescentSettings
from leadline_solvers.space import Array


def estimate(steps: Array, changes: Array, settings: DescentSettings) -> Array | None:
    """Both are (k, d), oldest first. None if no step has met positive curvature."""
    sizes = np.linalg.norm(steps, axis=1) * np.linalg.norm(changes, axis=1)
    convex = (steps * changes).sum(axis=1) > 1e-10 * sizes
    if not convex.any():
        return None
    steps, changes = steps[convex], changes[convex]
    diagonal = _diagonal(steps, changes, settings)
    # The latest secant sets the size (Shanno and Phua, 1978).
    hessian = np.diag(diagonal * (changes[-1] ** 2 @ (1 / diagonal)) / (steps[-1] @ changes[-1]))
    for step, change in zip(steps, changes, strict=True):
        expected = hessian @ step
        if (curvature := step @ expected) > 0:
            hessian += np.outer(change, change) / (step @ change)
            hessian -= np.outer(expected, expected) / curvature
    return hessian


def _diagonal(steps: Array, changes: Array, settings: DescentSettings) -> Array:
    """Each parameter's own curvature, up to a factor, as far as the parameters seem not to
    interact. Where they do not, one secant gives all of them."""
    products = steps * changes
    contrary = (np.maximum(-products, 0).sum(axis=1) / np.abs(products).sum(axis=1)).mean()
    weights = settings.recency ** np.arange(len(steps))[::-1] / products.sum(axis=1)
    changed, moved = (
        sums + settings.floor * np.median(sums) + 1e-12 * sums.max()
        for sums in (weights @ changes**2, weights @ steps**2)
    )
    return np.asarray(np.sqrt(changed / moved) ** max(1 - contrary / settings.contrary, 0.0))
