"""What a run at a point is worth, from the posterior's mean and standard error there."""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from leadline_solvers.gp.kernels import Array


def log_expected_improvement(mean: Array, error: Array, target: float) -> Array:
    """Of a fall below the target. The logarithm still ranks points where the improvement itself
    would underflow (Ament et al., 2023)."""
    z = np.clip((target - mean) / error, -1e6, 1e6)
    near, far = np.maximum(z, -1), np.minimum(z, -1)
    direct = np.log(np.exp(-(near**2) / 2) / np.sqrt(2 * np.pi) + near * ndtr(near))
    rest = np.where(far > -1e3, 1 + far * np.sqrt(np.pi / 2) * erfcx(-far / np.sqrt(2)), far**-2)
    tail = np.log(rest / np.sqrt(2 * np.pi)) - far**2 / 2
    return np.asarray(np.where(z > -1, direct, tail) + np.log(error))


def log_probability_below(mean: Array, error: Array, limit: float = 0.0) -> Array:
    return np.asarray(log_ndtr(np.clip((limit - mean) / error, -1e6, 1e6)))
