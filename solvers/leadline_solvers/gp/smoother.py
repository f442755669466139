"""A Gaussian process at its own data, where its mean is a linear smoother of the values."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.gp.kernels import Array
from leadline_solvers.gp.posterior import inverse_factor

NUGGET = 1e-12
"""Of each prior variance, in place of `JITTER`. A smoother's prior may be far wider than its noise,
and all that is added here passes for noise."""


@dataclass(frozen=True)
class Observations:
    """Each of shape (n,)."""

    values: Array
    variances: Array
    """Of the values' sampling errors."""
    noise: Array
    """The variances that the process allows them, which may be more."""


@dataclass(frozen=True)
class Smoothing:
    """The posterior at each data point. Its mean is S·values for a matrix S."""

    mean: Array
    variance: Array
    own_weight: Array
    """The diagonal of S."""
    sampling_variance: Array
    """Of the mean, from the sampling errors of the values."""
    bias: Array
    """For data resampled around the mean: the limit of the bootstrap is S·mean − mean."""
    surprise: float
    """The largest leave-one-out residual, in its standard deviations."""


def smooth(kernel: Array, seen: Observations) -> Smoothing:
    """For the (n, n) prior covariance `kernel`."""
    inverse, _ = _inverse(kernel, seen.noise)
    noise = seen.noise + NUGGET * kernel.diagonal()
    smoother = np.eye(len(inverse)) - noise[:, None] * inverse
    own_weight = np.clip(smoother.diagonal(), 0, 1)
    mean = smoother @ seen.values
    sampling = smoother**2 @ seen.variances
    surprise = float((np.abs(inverse @ seen.values) / np.sqrt(inverse.diagonal())).max())
    bias = smoother @ mean - mean
    return Smoothing(mean, own_weight * noise, own_weight, sampling, bias, surprise)


def negative_evidence(kernel: Array, seen: Observations) -> tuple[float, Array]:
    """Minus the log marginal likelihood, up to a constant, and twice its (n, n) gradient by the
    covariance."""
    inverse, log_determinant = _inverse(kernel, seen.noise)
    weights = inverse @ seen.values
    value = float(weights @ seen.values + log_determinant) / 2
    return value, inverse - np.outer(weights, weights)


def _inverse(kernel: Array, noise: Array) -> tuple[Array, float]:
    """(K + N)⁻¹ and the logarithm of the determinant of K + N."""
    whitener = inverse_factor(kernel + np.diag(noise), NUGGET)
    return whitener.T @ whitener, -2 * float(np.log(whitener.diagonal()).sum())
