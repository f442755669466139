"""The statistics: do new values of one output agree with the stored ones, within the noise?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, variance

from scipy import special

_ROUNDING = 1e-6
"""Another compiler or processor may change a result by this share of it."""
_ROUNDING_NEAR_ZERO = 1e-12
"""Of the largest value, since a result near 0 is a difference of larger numbers."""
_COIN_VARIANCE = 0.25
_NEGLIGIBLE = 0.05
"""Of the noise. It is the least standard error of a paired difference."""


@dataclass(frozen=True)
class Values:
    """One output at one point."""

    old: list[float]
    new: list[float]
    pairs: list[tuple[float, float]]
    """(old, new) where both had the same seed."""


def are_equal(points: Sequence[Values]) -> bool:
    """Whether each repeat with a stored run's seed gave that run's value."""
    return all(_is_close(old, new, points) for point in points for old, new in point.pairs)


def p_value(points: Sequence[Values]) -> float:
    """The chance of so large a difference from one model: t-tests, joined by Fisher's method.

    Noise may vary between points by orders of magnitude, so each point has a test of its own.
    """
    variances = [_pooled_variance(point) for point in points]
    if {value for point in points for value in point.old + point.new} <= {0, 1}:
        # A few equal flags do not show that the next one will be equal too.
        variances = [max(own, _COIN_VARIANCE) for own in variances]
    logs = []
    for point, own in zip(points, variances, strict=True):
        if _freedom(point) == 0:
            continue
        if _is_close(fmean(point.old), fmean(point.new), points):
            logs.append(0.0)
        elif own or any(variances):
            logs.append(math.log(_point_p_value(point, own or max(variances)) or 1e-300))
        elif len(point.new) > 1 or not all(map(float.is_integer, point.old + point.new)):
            # Counts repeat by chance, so one new value of theirs proves nothing.
            return 0.0
    return float(special.chdtrc(2 * len(logs), -2 * sum(logs))) if logs else 1.0


def _point_p_value(point: Values, noise: float) -> float:
    old, new = point.old, point.new
    # Welch's error keeps a rare event among few new runs from passing for a shift.
    welch = sum(_variance(values) / len(values) for values in (old, new))
    error = max(noise * (1 / len(old) + 1 / len(new)), welch)
    unpaired = _two_sided(fmean(new) - fmean(old), error, _freedom(point))
    if len(point.pairs) < 3:
        return unpaired
    # Where the seed fixes the noise, differences show a shift far smaller than the noise.
    shifts = [new - old for old, new in point.pairs]
    error = max(variance(shifts) / len(shifts), _NEGLIGIBLE**2 * noise)
    return min(2 * min(unpaired, _two_sided(fmean(shifts), error, len(shifts) - 1)), 1.0)


def _two_sided(difference: float, squared_error: float, freedom: int) -> float:
    statistic = abs(difference) / math.sqrt(squared_error) if squared_error else math.inf
    return float(2 * special.stdtr(freedom, -statistic))


def _freedom(point: Values) -> int:
    return len(point.old) + len(point.new) - 2


def _variance(values: list[float]) -> float:
    return variance(values) if len(values) > 1 else 0.0


def _pooled_variance(point: Values) -> float:
    squares = sum(_variance(values) * (len(values) - 1) for values in (point.old, point.new))
    return squares / max(_freedom(point), 1)


def _is_close(old: float, new: float, points: Sequence[Values]) -> bool:
    largest = max(abs(value) for point in points for value in point.old)
    return math.isclose(old, new, rel_tol=_ROUNDING, abs_tol=_ROUNDING_NEAR_ZERO * largest)
