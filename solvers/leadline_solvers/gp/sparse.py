"""Smoothing through inducing points, at a cost that is linear in the number of data points.

The approximations are the subset of regressors (SoR), and the deterministic and the fully
independent training conditionals (DTC, FITC), as Quiñonero-Candela and Rasmussen (2005) state them.
SoR and DTC have the same mean, and differ in their variance alone.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy.linalg import qr

from leadline_solvers.gp.kernels import Array
from leadline_solvers.gp.smoother import NUGGET, Observations, Smoothing

Approximation = Literal["sor", "dtc", "fitc"]
Column = Callable[[int], Array]
"""The prior covariance of one data point with each."""

_EXPLAINED = 1e-3
"""No inducing point is added once all the variance left is below this share of the noise."""


def smooth_sparsely(
    column: Column, diagonal: Array, seen: Observations, approximation: Approximation, most: int
) -> Smoothing:
    """With at most `most` inducing points. `diagonal` holds the prior variances."""
    noise = seen.noise + NUGGET * diagonal
    features, unexplained = inducing_features(column, diagonal, noise, most)
    noise = noise + unexplained if approximation == "fitc" else noise
    root = np.sqrt(noise)[:, None]
    stacked = np.vstack([features / root, np.eye(features.shape[1])])
    basis = qr(stacked, mode="economic", check_finite=False)[0][: len(noise)]
    # S = left · rightᵀ is never formed.
    left, right = basis * root, basis / root
    mean = left @ (right.T @ seen.values)
    variance = (left**2).sum(axis=1) + (0.0 if approximation == "sor" else unexplained)
    sampling = ((left @ ((right.T * seen.variances) @ right)) * left).sum(axis=1)
    bias = left @ (right.T @ mean) - mean
    own_weight = (basis**2).sum(axis=1)
    residuals = np.abs(seen.values - mean) / np.sqrt(noise * np.maximum(1 - own_weight, 1e-9))
    return Smoothing(mean, variance, own_weight, sampling, bias, float(residuals.max()))


def inducing_features(
    column: Column, diagonal: Array, noise: Array, most: int
) -> tuple[Array, Array]:
    """Φ with ΦΦᵀ = Q, the covariance that the inducing points explain, and the diagonal of K − Q.

    Each inducing point is the one with the most unexplained variance for its noise.
    """
    unexplained = diagonal.copy()
    features = np.empty((most, len(unexplained)))
    count = 0
    while count < most:
        shares = np.where(unexplained > 10 * NUGGET * diagonal, unexplained / noise, 0)
        row = int(shares.argmax())
        if count and shares[row] < _EXPLAINED:
            break
        rest = column(row) - features[:count, row] @ features[:count]
        features[count] = rest / np.sqrt(unexplained[row])
        unexplained -= features[count] ** 2
        count += 1
    return features[:count].T, np.maximum(unexplained, 0)
