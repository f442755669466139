"""The model mₖ: weighted regression (§2.3), widened as needed (§4.1.2), or interpolation (§4.3)."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.published.amis.samples import (
    SuccessfulRuns,
    log_density,
    normalized,
    squared_distances,
)
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import (
    Quadratic,
    basis,
    from_coefficients,
    minimum_frobenius,
)

WIDEN = 1.5
"""γ_r"""
MAX_SIGMA = 1e4
MAX_CONDITION = 1e12
"""κ_max"""
NEGLIGIBLE = 1e-16
"""Samples with less than this share of the largest weight are skipped (§2.5)."""


@dataclass(frozen=True)
class RegressionFit:
    model: Quadratic
    sigma: float | None
    """σ_r; None for an interpolant."""


def coefficient_count(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


def fit(samples: SuccessfulRuns, x: Array, sigma: float) -> RegressionFit | None:
    """Steps 1 and 2. None if no widening conditions the regression: it needs new samples."""
    drawn, count = samples.drawn, coefficient_count(len(x))
    if len(drawn) >= count and (model := regress(drawn, drawn.weights(x, sigma), x, sigma)):
        return RegressionFit(model, sigma)
    if len(drawn) < count and len(np.unique(samples.x, axis=0)) < count:
        return _interpolate(samples, x)
    return _widen(samples, x, sigma)


def regress(samples: SuccessfulRuns, weights: Array, x: Array, sigma: float) -> Quadratic | None:
    """(2.14), or None if cond(K) exceeds κ_max."""
    if np.count_nonzero(weights > weights.max() / MAX_CONDITION) < coefficient_count(len(x)):
        return None
    kept = weights > NEGLIGIBLE * weights.max()
    roots, anchor = np.sqrt(weights[kept]), samples.values[weights.argmax()]
    design = basis((samples.x[kept] - x) / sigma) * roots[:, None]
    normal = design.T @ design  # (2.17)
    spectrum = np.linalg.eigvalsh(normal)
    if spectrum[0] * MAX_CONDITION <= spectrum[-1]:
        return None
    right = design.T @ (roots * (samples.values[kept] - anchor))
    scaled = from_coefficients(np.linalg.solve(normal, right), len(x))  # (2.18)
    return Quadratic(scaled.constant + anchor, scaled.gradient / sigma, scaled.hessian / sigma**2)


def _widen(samples: SuccessfulRuns, x: Array, sigma: float) -> RegressionFit | None:
    """§4.1.2. This model no longer estimates F's derivatives, so any run may serve in it: one of
    unknown distribution weighs as much as a typical draw."""
    distances, dimension = squared_distances(samples.y, x), len(x)
    typical = log_density(np.array(dimension * sigma**2), sigma, dimension)
    log_source = np.where(np.isnan(samples.log_source), typical, samples.log_source)
    # Beyond the farthest sample the weights hardly change, and K only gets worse.
    widest = min(WIDEN * max(float(distances.max()) ** 0.5, sigma), MAX_SIGMA)
    while (sigma := sigma * WIDEN) <= widest:
        weights = normalized(log_density(distances, sigma, dimension) - log_source)
        if model := regress(samples, weights, x, sigma):
            return RegressionFit(model, sigma)
    return None


def _interpolate(samples: SuccessfulRuns, x: Array) -> RegressionFit | None:
    """(4.3), through the mean value at each point."""
    points, index = np.unique(samples.x, axis=0, return_inverse=True)
    if len(points) <= len(x):
        return None
    values = np.bincount(index.ravel(), samples.values) / np.bincount(index.ravel())
    return RegressionFit(minimum_frobenius(points - x, values[:, None])[0], None)
