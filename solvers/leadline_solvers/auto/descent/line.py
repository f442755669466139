"""A line search by parabolas. Lengths are multiples of the quasi-Newton step."""

import numpy as np

from leadline_solvers.auto.descent.settings import DescentSettings
from leadline_solvers.space import Array


def next_length(
    lengths: Array, rises: Array, slope: float, settings: DescentSettings
) -> float | None:
    """The next to try, or None if the best so far will do. A failed run's rise is NaN."""
    if len(lengths) >= settings.trials:
        return None
    order = np.argsort(lengths)
    t = np.append(0.0, lengths[order])
    y = np.append(0.0, np.where(np.isnan(rises), np.inf, rises)[order])
    best = int(np.argmin(y))
    if not best:
        return max(_vertex(t[1], y[1], slope), settings.shrinkage * float(t[1]))
    around = slice(min(best, len(t) - 2) - 1, best + 2)
    if len(t) == 2:
        length = _vertex(t[1], y[1], slope)
    elif np.isinf(y[around]).any():
        return None
    else:
        length = _vertex_of_three(t[around], y[around])
    length = min(length, settings.growth * t[-1])
    return None if (np.abs(length - t) <= settings.precision * t[best]).any() else float(length)


def _vertex_of_three(t: Array, y: Array) -> float:
    slopes, middles = np.diff(y) / np.diff(t), (t[1:] + t[:-1]) / 2
    bend = (slopes[1] - slopes[0]) / (middles[1] - middles[0])
    return float(middles[0] - slopes[0] / bend) if bend > 0 else np.inf


def _vertex(length: float, rise: float, slope: float) -> float:
    """Of the parabola with this slope at 0 and this rise at `length`."""
    excess = rise - slope * length
    return float(-slope * length**2 / (2 * excess)) if excess > 0 else np.inf
