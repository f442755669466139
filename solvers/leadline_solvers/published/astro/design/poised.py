"""The design points of vanilla ASTRO-DF: Algorithm 7 of Shashaani's dissertation.

Except in `around`, points are steps from the centre in units of the radius. The centre is in every
set, and is left out of the arrays.
"""

import numpy as np
from scipy.linalg import qr

from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import basis

_SEPARATION, _EQUIVALENCE = 0.2, 0.05
"""θ and θ′"""
_LEAST_PIVOT = 0.3
"""A stored point replaces a new one only where that one's Lagrange polynomial is this large."""
_TOWARDS_BOUND = 0.5
"""The `share` of the way to a bound that a point goes. Simulators often break down there."""


def around(
    center: Array,
    radius: float,
    lower: Array,
    upper: Array,
    visited: Array,
    critical: bool,
    linear: bool,
    share: float = _TOWARDS_BOUND,
) -> Array:
    """A poised set in the task's coordinates, in which reused points are exactly as visited."""
    low, high, old = ((x - center) / radius for x in (lower, upper, visited))
    steps, reused = select(share * low, share * high, old, critical, linear)
    points = center + radius * steps
    points[list(reused)] = visited[list(reused.values())]
    return points


def select(
    lower: Array, upper: Array, stored: Array, critical: bool, linear: bool = False
) -> tuple[Array, dict[int, int]]:
    """A poised set, and for each of its places that reuses a point, that row of `stored`."""
    steps = poised_set(lower, upper, linear)
    pool = _pool(stored, 4 * len(steps))
    chosen = _equivalents(steps, stored, pool)
    for place, row in chosen.items():
        steps[place] = stored[row]
    if not critical:
        _complete_from_pool(steps, stored, pool, chosen, linear)
    return steps, chosen


def poised_set(lower: Array, upper: Array, linear: bool = False) -> Array:
    """Step 1. Pivoting maximizes each Lagrange polynomial in turn, over a star of directions."""
    dimension = len(lower)
    if linear:
        ahead, behind = np.minimum(upper, 1), np.maximum(lower, -1)
        return np.diag(np.where(ahead >= -behind, ahead, behind))
    axes, (first, second) = np.eye(dimension), np.triu_indices(dimension, 1)
    diagonals = np.vstack([axes[first] + axes[second], axes[first] - axes[second]]) * 0.5**0.5
    star = np.vstack([axes, -axes, diagonals, -diagonals])
    star = np.clip(star, lower, upper)
    star = np.vstack([star, star / 2])
    terms = basis(star)[:, 1:]
    order = qr(terms.T, mode="r", pivoting=True)[1]
    return np.asarray(star[order[: terms.shape[1]]])


def _pool(stored: Array, most: int) -> list[int]:
    """Steps 2 to 6: visited points in the trust region that keep their distance, latest first."""
    distances = np.linalg.norm(stored, axis=1)
    rows = np.flatnonzero((distances >= _SEPARATION) & (distances <= 1 + 1e-6))[::-1]
    pool: list[int] = []
    while len(rows) and len(pool) < most:
        pool.append(int(rows[0]))
        rows = rows[np.linalg.norm(stored[rows] - stored[rows[0]], axis=1) >= _SEPARATION]
    return pool


def _equivalents(steps: Array, stored: Array, pool: list[int]) -> dict[int, int]:
    """Steps 7 to 11. The points taken leave the pool."""
    chosen = {}
    for place, step in enumerate(steps):
        distances = np.linalg.norm(stored[pool] - step, axis=1)
        if pool and distances.min() <= _EQUIVALENCE * np.linalg.norm(step):
            chosen[place] = pool.pop(int(distances.argmin()))
    return chosen


def _complete_from_pool(
    steps: Array, stored: Array, pool: list[int], chosen: dict[int, int], linear: bool
) -> None:
    """Steps 18 to 21. New points stay where the pool runs out or would spoil the set."""
    if not pool:
        return
    old, new = (each if linear else basis(each)[:, 1:] for each in (stored[pool], steps))
    lagrange = old @ np.linalg.pinv(new)
    members = np.vstack([np.zeros(steps.shape[1]), steps[list(chosen)]])
    spread = np.linalg.norm(stored[pool][:, None] - members, axis=2).sum(axis=1)
    for _ in pool:
        best = int(spread.argmax())
        spread[best] = -np.inf
        pivots = np.abs(lagrange[best])
        pivots[list(chosen)] = 0.0
        place = int(pivots.argmax())
        if pivots[place] >= _LEAST_PIVOT:
            chosen[place], steps[place] = pool[best], stored[pool[best]]
            spread += np.linalg.norm(stored[pool] - steps[place], axis=1)
            column = lagrange[:, place] / lagrange[best, place]
            lagrange -= np.outer(column, lagrange[best])
            lagrange[:, place] = column
