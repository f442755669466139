"""Measures of an output's distribution, estimated from independent replications."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from leadline_solvers.problem import Constraint, Objective
from leadline_solvers.space import Array


@dataclass(frozen=True)
class Estimate:
    """In the user's units and sign. One replication gives no interval."""

    value: float
    interval: tuple[float, float] | None


def estimate(values: Array, quantity: Objective | Constraint) -> Estimate:
    """The quantity's measure of `values`, with a 95% interval."""
    if quantity.measure != "mean":
        raise NotImplementedError(quantity.measure)
    count = len(values)
    # Centring on one value keeps the mean of equal values exact.
    deviations = values - values[0]
    mean = float(values[0] + deviations.mean())
    if count < 2:
        return Estimate(mean, None)
    half = float(stdtrit(count - 1, 0.975) * deviations.std(ddof=1) / np.sqrt(count))
    return Estimate(mean, (mean - half, mean + half))
