"""A Gaussian model whose covariance is a sum of fixed parts, weighted by the evidence."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from leadline_solvers.space import Array

JITTER = 1e-11
LARGEST = 1e12
_SMALLEST = 1e-30
_DAMPING = 0.3
_SETTLED = 0.7
"""The fit ends when no variance changes by more than this, in its logarithm."""


@dataclass(frozen=True)
class Rules:
    grants: Array | float
    """Degrees of freedom that each part gets beyond what it has earned, so that none dies out."""
    most: Array | float = LARGEST
    least_first: Array | float = 0.0
    """The first variance stays above the sum of all of them times these shares."""


@dataclass(frozen=True)
class Fit:
    variances: Array
    """Those of the matrices, then those of the diagonals."""
    level: float
    """The prior variance of a constant."""
    whitener: Array
    """The inverse of the covariance's Cholesky factor."""
    weights: Array
    """The covariance's inverse times the values."""
    evidence: float
    """The log marginal likelihood, up to a constant."""


def fit(
    matrices: Array, diagonals: Array, values: Array, start: Array, rules: Rules, rounds: int
) -> Fit:
    """From parts (j, n, n) and (k, n), by up to `rounds` of MacKay's (1992) fixed-point update."""
    flat, count, variances = matrices.reshape(len(matrices), -1), len(values), start
    on_diagonal = np.vstack([flat[:, :: count + 1], diagonals])
    present = on_diagonal.any(axis=1)
    while True:
        variances = np.maximum(np.minimum(variances, rules.most), _SMALLEST)
        variances[0] = max(variances[0], (rules.least_first * variances).sum())
        total = variances @ on_diagonal
        level = 4 * float(total.min())
        covariance = (variances[: len(flat)] @ flat).reshape(count, count) + level
        whitener = _whitener(covariance, total + level)
        white = whitener @ values
        weights = white @ whitener
        if not rounds:
            evidence = float(np.log(whitener.diagonal()).sum() - white @ white / 2)
            return Fit(variances, level, whitener, weights, evidence)
        inverse = whitener.T @ whitener
        claimed = np.concatenate([flat @ inverse.ravel(), diagonals @ inverse.diagonal()])
        earned = np.concatenate([(matrices @ weights) @ weights, diagonals @ weights**2])
        claimed, earned = (np.maximum(variances * part, 0) for part in (claimed, earned))
        change = (earned + rules.grants * present + _DAMPING) / (claimed + _DAMPING)
        # A part too small to matter would take dozens of rounds to come back by itself.
        change = np.clip(np.maximum(change, present * 0.1 / np.sqrt(claimed + 1e-30)), 0.01, 100)
        variances = variances * change
        rounds = rounds - 1 if np.abs(np.log(change)).max() > _SETTLED else 0


def _whitener(covariance: Array, diagonal: Array) -> Array:
    jitter = JITTER
    while True:
        np.fill_diagonal(covariance, diagonal * (1 + jitter))
        factor, fault = lapack.dpotrf(covariance, lower=True)
        if not fault or jitter > 1:
            return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
        jitter *= 100
