"""A line search by parabolas. Lengths are multiples of the quasi-Newton step."""

import numpy as np

from leadline_solvers.auto.descent.settings import DescentSettings
from leadline_solvers.space import Array


def next_length(
    lengths: Array, rises: Array, slope: float, settings: DescentSettings
) -> float | None:
    """The next to try, or None if the best so far will do. A failed run's rise is NaN."""
    order = np.argsort(lengths)
    t, y = np.append(0.0, lengths[order]), np.append(0.0, np.where(np.isnan(rises), np.inf, rises)[order])
    best = int(np.argmin(y))
    if len(lengths) >= settings.trials:
        return None
    if not best:
        return max(_vertex(t[1], y[1], slope), settings.shrinkage * float(t[1]))
    if len(t) == 2:
        length = _vertex(t[1], y[1], slope)
    elif np.isinf(y[around := slice(first := min(best, len(t) - 2) - 1, first + 3)]).any():
        return None
    else:
        slopes, middles = np.diff(y[around]) / np.diff(t[around]), t[around][1:] - np.diff(t[around]) / 2
        bend = (slopes[1] - slopes[0]) / (middles[1] - middles[0])
        length = middles[0] - slopes[0] / bend if bend > 0 else np.inf
    length = min(length, settings.growth * t[-1])
    return None if (np.abs(length - t) <= settings.precision * t[best]).any() else float(length)


def _vertex(length: float, rise: float, slope: float) -> float:
    """Of the parabola with this slope at 0 and this rise at `length`."""
    excess = rise - slope * length
    return float(-slope * length**2 / (2 * excess)) if excess > 0 else np.inf
