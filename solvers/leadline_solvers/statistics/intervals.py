"""Estimates of a distribution's measures from independent values, each with a 95% interval."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import bdtr, betaincinv, stdtrit

from leadline_solvers.space import Array

_TAIL = 0.025
_NORMAL = 1.959964
_TAIL_VALUES = 5
_SKEW = 1.5
"""A sample's skewness falls short of its distribution's, so it counts for more."""
FEWEST_FOR_MEAN = 2
FEWEST_FOR_SPREAD = 5


@dataclass(frozen=True)
class Estimate:
    """Too few values give no interval, and fewer still no standard error."""

    value: float
    interval: tuple[float, float] | None
    standard_error: float | None = None

    @property
    def bound(self) -> float | None:
        """ε̄: the distance to the interval's farther end."""
        if self.interval is None:
            return None
        return max(self.value - self.interval[0], self.interval[1] - self.value)

    def mapped(self, gain: float, shift: float = 0.0) -> "Estimate":
        """The estimate of gain · measure + shift."""
        value = gain * self.value + shift
        if self.standard_error is None:
            return Estimate(value, None)
        if self.interval is None:
            return Estimate(value, None, abs(gain) * self.standard_error)
        low, high = sorted(gain * end + shift for end in self.interval)
        if not math.isfinite(high - low):
            return Estimate(value, None)
        return Estimate(value, (low, high), abs(gain) * self.standard_error)


def fewest_for_quantile(level: float) -> int:
    """With fewer values, even the most extreme one is too often short of the quantile."""
    return math.ceil(math.log(_TAIL) / math.log1p(-max(min(level, 1 - level), 1e-300)))


def fewest_for_rank(level: float) -> int:
    """With fewer values, the rank of the quantile lies beyond the most extreme one."""
    return math.ceil(1 / max(min(level, 1 - level), 1e-300) - 1e-6) - 1


def fewest_for_tail_mean(level: float) -> int:
    return math.ceil(_TAIL_VALUES / (1 - level) - 1e-6)


def mean(values: Array) -> Estimate:
    deviations, size, centre = _standardized(values)
    if len(values) < FEWEST_FOR_MEAN:
        return Estimate(centre, None)
    return _around(0.0, deviations, len(values) - 1).mapped(size, centre)


def blend(values: Array, share: float, weight: float) -> Estimate:
    """share · mean + weight · standard deviation, with the jackknife's error."""
    deviations, size, centre = _standardized(values)
    count, squares = len(values), float(deviations @ deviations)
    value = weight * math.sqrt(squares / max(count - 1, 1))
    if count < FEWEST_FOR_SPREAD:
        return Estimate(value, None).mapped(size, share * centre)
    others = np.sqrt(np.maximum(squares - deviations**2 * count / (count - 1), 0) / (count - 2))
    influence = share * deviations + weight * (count - 1) * (others.mean() - others)
    return _around(value, influence, _freedom(influence)).mapped(size, share * centre)


def quantile(values: Array, level: float) -> Estimate:
    """The interval lies between two order statistics, and holds for any distribution."""
    ordered, count = np.sort(values), len(values)
    # On average the share `level` of a continuous distribution lies below this rank.
    rank = min(max((count + 1) * level - 1, 0), count - 1)
    below = ordered[math.floor(rank)]
    value = float(below + (rank % 1) * (ordered[math.ceil(rank)] - below))
    if count < max(fewest_for_rank(level), FEWEST_FOR_SPREAD):
        return Estimate(value, None)
    # The rank has a binomial error, and the values' slope around it turns that into theirs.
    rank_error = math.sqrt(count * level * (1 - level))
    under, over = (
        max(math.floor(rank - rank_error), 0),
        min(math.ceil(rank + rank_error), count - 1),
    )
    error = float(ordered[over] - ordered[under]) / (over - under) * rank_error
    if count < fewest_for_quantile(level):
        return Estimate(value, None, error)
    first, last = _ranks(count, level)
    return Estimate(value, (float(ordered[first]), float(ordered[last])), error)


def tail_mean(values: Array, level: float) -> Estimate:
    """The mean of the highest share 1 − level, by Rockafellar and Uryasev's formula."""
    deviations, size, centre = _standardized(values)
    count = len(values)
    rank = min(math.floor(count * level), count - 1)
    threshold = float(np.partition(deviations, rank)[rank])
    excess = np.maximum(deviations - threshold, 0) / (1 - level)
    value = threshold + float(excess.mean())
    if count < fewest_for_tail_mean(level):
        return Estimate(value, None).mapped(size, centre)
    # The error is taken from one rank lower, where every value of the tail has an excess.
    lower = max(rank - 1, 0)
    excess = np.maximum(deviations - np.partition(deviations, lower)[lower], 0) / (1 - level)
    return _around(value, excess - excess.mean(), count - rank - 1).mapped(size, centre)


def proportion(hits: int, count: int) -> Estimate:
    """With Clopper and Pearson's interval."""
    low = float(betaincinv(hits, count - hits + 1, _TAIL)) if hits else 0.0
    high = float(betaincinv(hits + 1, count - hits, 1 - _TAIL)) if hits < count else 1.0
    return Estimate(hits / count, (low, high), (high - low) / (2 * _NORMAL))


def mean_bound(values: Array, extreme: float) -> float:
    """The end of a mean's interval on the side of `extreme`, the farthest that a value can be.

    It is a quantile of the mean under random weights, with `extreme` as one more value (Gaffke,
    2005), here from the beta distribution of the same mean and variance. For values of two kinds
    it is Clopper and Pearson's.
    """
    side = 1.0 if extreme >= values.mean() else -1.0
    signed = side * np.append(values, extreme)
    low, size = float(signed.min()), float(np.ptp(signed))
    if not size:
        return extreme
    shares = (signed - low) / size
    centre = float(shares.mean())
    weight = centre * (1 - centre) * (len(shares) + 1) / float(shares.var()) - 1
    bound = float(betaincinv(centre * weight, (1 - centre) * weight, 1 - _TAIL))
    return side * (low + size * bound)


def _standardized(values: Array) -> tuple[Array, float, float]:
    """Deviations from the mean within ±1, so that no power overflows; their unit; the mean."""
    # Centring on one value keeps the mean of equal values exact.
    shifted = values - values[0]
    offset = float(shifted.mean())
    size = float(np.abs(shifted - offset).max())
    return (shifted - offset) / (size or 1.0), size, float(values[0]) + offset


def _around(value: float, influence: Array, freedom: float) -> Estimate:
    """Student's interval for a value that errs like the mean of `influence`, which is centred.

    A sample that misses a long tail has both a low mean and a low spread, so the end on the side
    of the skew is moved out by the Cornish-Fisher term of the studentized mean (Johnson, 1978).
    """
    count, squares = len(influence), influence * influence
    variance = float(squares.sum()) / (count - 1)
    if variance < 1e-200:
        return Estimate(value, (value, value), 0.0)
    error, reach = math.sqrt(variance / count), float(stdtrit(freedom, 1 - _TAIL))
    skew = 0.0
    if count > 2:
        skew = float(squares @ influence) / variance**1.5 * count / ((count - 1) * (count - 2))
    stretch = _SKEW * skew * (2 * _NORMAL**2 + 1) / (6 * math.sqrt(count))
    low, high = reach + max(-stretch, 0), reach + max(stretch, 0)
    return Estimate(value, (value - low * error, value + high * error), error)


def _freedom(influence: Array) -> float:
    """Satterthwaite's degrees of freedom of a variance, which heavy tails lower."""
    squares = influence * influence
    total, count = float(squares.sum()), len(influence)
    if total < 1e-100:
        return count - 1
    kurtosis = count * float(squares @ squares) / total**2
    return min(2 * count / max(kurtosis - 1, 1e-9), count - 1)


@lru_cache(maxsize=256)
def _ranks(count: int, level: float) -> tuple[int, int]:
    """The nearest ranks, from 0, that each miss the quantile at most 2.5% of the time."""
    at_most = bdtr(np.arange(count), count, level)
    first = int(np.searchsorted(at_most, _TAIL, side="right")) - 1
    last = int(np.searchsorted(at_most, 1 - _TAIL))
    return max(first, 0), min(last, count - 1)
