"""Estimates of the smoothed function F, and the interval for a decrease in it (§4.1.1)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import norm
from scipy.special import stdtrit

from leadline_solvers.published.amis.samples import SuccessfulRuns
from leadline_solvers.solver import Task
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic

_PROBES = 256


@dataclass(frozen=True)
class Smoothed:
    """The estimate of F at one point."""

    value: float
    """(2.20)"""
    standard_error: float
    """Infinite while a single sample holds nearly all the weight."""
    size: float
    """The effective sample size, nₑ."""

    @property
    def scatter(self) -> float:
        """The standard deviation of one sample drawn here; 0 until two samples show it."""
        return self.standard_error * math.sqrt(self.size) if self.size >= 2 else 0.0


def smoothed(drawn: SuccessfulRuns, x: Array, sigma: float) -> Smoothed:
    weights = drawn.weights(x, sigma)
    size = 1 / float(weights @ weights)
    # Differences from one nearby value keep a large offset from swamping the sums.
    anchor = drawn.values[weights.argmax()]
    mean = weights @ (drawn.values - anchor)
    # Σ w̄²(f − F̄)² is the estimate's variance as it stands; the paper divides it by nₑ again.
    error = float(norm(weights * (drawn.values - anchor - mean), check_finite=False))
    error = error * math.sqrt(size / (size - 1)) if size >= 1.5 else math.inf
    return Smoothed(float(anchor + mean), error, size)


def decrease_margin(here: Smoothed, there: Smoothed, alpha: float) -> float:
    """Half the width of the 1 − α interval for F(xₖ) − F(sₖ), with Welch's degrees of freedom."""
    error = math.hypot(here.standard_error, there.standard_error)
    if not 0 < error < math.inf:
        return error
    freedom = 1 / sum((one.standard_error / error) ** 4 / (one.size - 1) for one in (here, there))
    return -error * float(stdtrit(freedom, alpha / 2))


def hidden_decrease(task: Task, model: Quadratic, x: Array, trial: Array, sigma: float) -> float:
    """The part of the model's decrease that samples cannot show, since the box cuts them off.

    Clipping makes f look flat beyond a bound, which gives F a false minimum on it. Adding this
    to the measured decrease continues f past the bound as the model does.
    """
    if min((np.minimum(p - task.lower, task.upper - p)).min() for p in (x, trial)) > 4 * sigma:
        return 0.0
    offsets = sigma * task.rng().standard_normal((_PROBES, len(x)))

    def mean_at(steps: Array) -> float:
        return float(((model.gradient + steps @ model.hessian / 2) * steps).sum(axis=1).mean())

    def cut_off(center: Array) -> float:
        y = center + np.vstack([offsets, -offsets])
        return mean_at(y - x) - mean_at(task.clip(y) - x)

    return cut_off(x) - cut_off(trial)
