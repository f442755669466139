"""Rare draws: losses or windfalls that only some seeds bring, and a few runs easily miss."""

import numpy as np
from scipy.spatial import KDTree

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


def suspects(x: Array, values: Array, neighbours: int, power: int) -> tuple[Indices, Indices]:
    """Distinct points (n, d), with their values (n, outputs), by how far each stands out from most
    of its neighbours; and the nearest neighbour of each in that order.

    The higher the `power`, the more it looks among close points, where a small effect shows.
    """
    distances, near = (found[:, 1:] for found in KDTree(x).query(x, min(neighbours + 1, len(x))))
    changes = np.abs(values[near] - values[:, None]) / (np.ptp(values, axis=0) + 1e-300)
    scores = np.median(changes.max(axis=2) / (distances + 1e-12) ** power, axis=1)
    order = np.argsort(-scores, kind="stable")
    return order, near[order, 0]
