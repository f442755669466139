"""Time series: where the transient ends, and how uncertain the average of the rest is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from leadline_solvers.space import Array

SHORTEST = 8
"""No transient is sought in fewer samples."""

_BLOCKS = 40
_EVIDENCE = 8.0
_MARGIN = 1.5
_RINGING = 100.0
"""A head that swells the variance by this factor is cut, whichever side it lies on."""
_MOST_COSINES = 24
_FEWEST_COSINES = 3
_SLOW_SHARE = 0.2
_FINEST_BLOCKS = 2048


@dataclass(frozen=True)
class Average:
    """An estimate of a long-run mean."""

    value: float
    error: float
    """The standard error; it means nothing while `freedom` is 0."""
    freedom: int
    """The degrees of freedom of `error`."""
    count: int
    """The samples that went into it."""

    @property
    def interval(self) -> tuple[float, float] | None:
        """95%"""
        if not self.freedom:
            return None
        half = float(stdtrit(self.freedom, 0.975)) * self.error
        return self.value - half, self.value + half


def time_average(series: Array) -> float:
    """The one number that stands for a run's series: its mean after the transient."""
    return _mean(series[transient(series) :])


def transient(series: Array, tolerance: float = 0.0) -> int:
    """How many leading samples to set aside. Over half of them means that it has not settled.

    This is the marginal standard error rule (White, 1997) on block means: cut where the mean of
    the rest looks most certain. That rule alone also trims stationary series, to their calmest
    stretch, so a cut needs evidence. It stops where the decay sinks into the noise, so a margin
    is added. What remains below `tolerance`, as a share of the largest swing, counts as noise.
    """
    if len(series) < SHORTEST:
        return 0
    edges, means = _blocks(_normalized(series)[0], _BLOCKS)
    backwards = means[::-1] - means[-1]
    kept = np.arange(1, len(means) + 1)
    squares = np.cumsum(backwards**2) - np.cumsum(backwards) ** 2 / kept + kept * tolerance**2
    last = len(means) - max(len(means) // 4, SHORTEST // 2)
    # Few blocks can agree by chance, which the two degrees of freedom taken off allow for.
    errors = (squares / (kept * np.maximum(kept - 2, 1)))[::-1][: last + 1]
    cut = int(np.argmin(errors))
    # A head that is merely noisier than the rest lies on both sides of it, and brings no bias.
    sides = np.sign(means[:cut] - means[cut:].mean())
    if abs(sides.sum()) < min(cut, 2 * math.sqrt(cut)) and errors[0] < _RINGING * errors[cut]:
        cut = int(np.argmin(errors[: np.argmax(sides != sides[0]) + 1]))
    if errors[cut] >= errors[0] * math.exp(-_EVIDENCE / (len(means) - cut)):
        return 0
    return int(edges[min(math.ceil(_MARGIN * cut), last)])


def stationary_average(series: Array) -> Average:
    """The mean of a series without a transient, with an error that allows for autocorrelation.

    The slowest cosines of a series vary as much as its mean does, and independently, so their
    mean square gives a Student interval (Müller, 2007). Only cosines much slower than the
    series' memory qualify.
    """
    count = len(series)
    scaled, scale = _normalized(series)
    if count < 2 or scale == 0:
        return Average(_mean(series), 0.0, min(count - 1, _MOST_COSINES), count)
    edges, means = _blocks(scaled, _FINEST_BLOCKS)
    orders = np.arange(1, min(max(count // 3, 1), _MOST_COSINES) + 1)
    cosines = np.cos(np.outer(orders, np.pi * (edges[:-1] + edges[1:]) / (2 * count)))
    squares = 2 * (cosines @ (means * np.diff(edges)) / count) ** 2
    # The longer the memory, the fewer cosines it takes to make up a given share of the variance.
    power = np.cumsum(squares)
    enough = int(np.searchsorted(power, _SLOW_SHARE * float(scaled @ scaled) / count)) + 1
    freedom = min(max(enough, _FEWEST_COSINES), len(orders))
    return Average(_mean(series), scale * math.sqrt(power[freedom - 1] / freedom), freedom, count)


def independent_average(values: Array) -> Average:
    """The mean of independent replications."""
    count = len(values)
    scaled, scale = _normalized(values)
    error = scale * math.sqrt(float(scaled @ scaled) / max(count - 1, 1) / count)
    return Average(_mean(values), error, count - 1, count)


def ensemble_average(runs: Sequence[Array]) -> Average:
    """The mean of independent series, each with its own transient.

    The transient is sought in their mean (Welch, 1983), which shows a bias that hides in the
    noise of each run but would outlast the averaging.
    """
    shortest = min(len(run) for run in runs)
    if 2 * shortest < max(len(run) for run in runs):
        rests = [run[transient(run) :] for run in runs]
    else:
        cut = transient(np.mean([run[:shortest] for run in runs], axis=0))
        rests = [run[cut:] for run in runs]
    average = independent_average(np.array([_mean(rest) for rest in rests]))
    return replace(average, count=sum(len(rest) for rest in rests))


def _mean(series: Array) -> float:
    # Centring on one value keeps the mean of equal values exact.
    return float(series[-1] + (series - series[-1]).mean())


def _normalized(series: Array) -> tuple[Array, float]:
    """Deviations from the mean within ±1, whose squares cannot overflow, and their unit."""
    deviations = series - _mean(series)
    scale = float(np.abs(deviations).max())
    return deviations / (scale or 1.0), scale


def _blocks(series: Array, most: int) -> tuple[NDArray[np.intp], Array]:
    """The edges and the means of consecutive blocks of nearly equal length."""
    blocks = min(most, len(series))
    edges = np.arange(blocks + 1) * len(series) // blocks
    return edges, np.add.reduceat(series, edges[:-1]) / np.diff(edges)
