"""Rare draws: losses or windfalls that only some seeds bring, and a few runs easily miss."""

import numpy as np

from leadline_solvers.history import Indices
from leadline_solvers.space import Array

_APART = 10.0
"""A rare draw lies this many times farther from the usual runs than they do from each other."""
_TAIL = 0.025


def widened(
    interval: tuple[float, float], values: Array, groups: Indices, others: Array
) -> tuple[float, float]:
    """A 95% interval for the mean of `values`, with room for draws that they do not hold.

    `others` are runs at other points, named by `groups`. Where one of a group is like `values` and
    another is far from it, such a draw may be as common as missing it in all `values` allows.
    """
    if not len(others):
        return interval
    order = np.argsort(groups, kind="stable")
    firsts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    lows, highs = (ufunc.reduceat(others[order], firsts) for ufunc in (np.minimum, np.maximum))
    gaps, usual, spread = highs - lows, float(np.median(values)), float(np.ptp(values))
    # Two values are often close by chance, which their own interval allows for.
    far = gaps > _APART * max(spread, (interval[1] - interval[0]) / 2)
    below, above = np.abs(lows - usual), np.abs(highs - usual)
    far &= (np.minimum(below, above) < gaps / _APART) | (not spread)
    down, up = (float(gaps[far & side].max(initial=0)) for side in (above < below, below <= above))
    share = 1 - _TAIL ** (1 / len(values))
    return interval[0] - share * down, interval[1] + share * up
