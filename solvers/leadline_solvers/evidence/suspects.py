"""Runs that stand out from their neighbours. A repeat tells whether their seed is the cause."""

import numpy as np
from scipy.spatial import KDTree

from leadline_solvers.evidence import tails
from leadline_solvers.history import History, Indices
from leadline_solvers.space import Array

LATEST = 2000
"""They are sought among so many points."""
_NEIGHBOURS = 4
_OUTSTANDING = 3.0
"""Times the spread of its neighbours, and times the noise."""
_TYPICAL = 1.8
"""The noise in median leaps. Two or three repeats often understate it."""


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


def untested_leap(search: History, column: int, x: Array) -> int | None:
    """The row of a lone run that would be the largest draw of the noise so far, if it is one."""
    sites = [site for site in search.sites[-LATEST:] if site.first_done is not None]
    if len(sites) <= _NEIGHBOURS:
        return None
    rows = np.array([site.first_done for site in sites])
    points, values = search.x[rows], search.values[rows, column]
    distances, near = (found[:, 1:] for found in KDTree(points).query(points, _NEIGHBOURS + 1))
    around = np.sort(values[near], axis=1)
    leaps = np.abs(values - np.median(around, axis=1))
    spreads = np.minimum(np.ptp(around[:, 1:], axis=1), np.ptp(around[:, :-1], axis=1))
    # A point far from a cluster differs from it by more than its members do from each other.
    remoteness = np.maximum(distances[:, 0] / (distances[near].mean(axis=(1, 2)) + 1e-300), 1)
    groups = tails.repeats([search], column)
    typical = max(tails.usual_deviation(groups), _TYPICAL * float(np.median(leaps)))
    least = _OUTSTANDING * np.maximum(spreads * remoteness**2, typical)
    usual = values[np.argsort(((points - x) ** 2).sum(axis=1))[: _NEIGHBOURS + 1]]
    known = tails.tails(np.median(usual, keepdims=True), groups)
    is_alone = np.array([len(site.rows) == 1 for site in sites])
    is_new = (leaps > 1.5 * max(known.down, known.up)) & (
        2 * np.abs(np.median(around, axis=1) - np.median(usual)) <= leaps
    )
    leaps[~(is_alone & is_new & (leaps > least))] = 0
    return int(rows[np.argmax(leaps)]) if leaps.any() else None
