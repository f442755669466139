"""Which few points stand for a front. Values are (n, objectives), and lower is better."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from leadline_solvers.fronts.answer import MOST_POINTS
from leadline_solvers.fronts.hypervolume import Extent, blended, nondominated, sensible
from leadline_solvers.history import Indices
from leadline_solvers.space import Array

_RAYS = {2: 400, 3: 1200, 4: 1500}
"""By the number of objectives: a dozen or more for each chosen point."""


def choose(
    values: Array,
    stated: Array,
    sweeps: int = 1,
    most: int = MOST_POINTS,
    first: Indices | None = None,
) -> Indices:
    """The nondominated points within the `stated` references, or all if none is. Of too many it
    takes `first`, the ends, and those that keep most of the hypervolume. Sorted by the first
    objective."""
    kept = nondominated(values)
    if (met := (values[kept] <= stated).all(axis=1)).any():
        kept = kept[met]
    if len(kept) > most:
        core = kept[sensible(values[kept])]
        first = kept[:0] if first is None else np.intersect1d(first, kept)
        kept = np.union1d(core, first) if len(core) >= most else kept
        shares = Extent.of(values[kept], stated).shares(values[kept])
        kept = kept[_largest_subset(shares, np.searchsorted(kept, first), most, sweeps)]
    return np.asarray(kept[np.lexsort(values[kept].T[::-1])])


def balanced(values: Array) -> int:
    """The point whose worst objective, as a share of its range, is least bad."""
    return int(np.argmin(blended(_in_ranges(values)).max(axis=1).round(9)))


def spread_from(values: Array, first: list[int], count: int) -> list[int]:
    """`first`, and then always the point farthest from those taken, up to `count` in all."""
    shares, taken = _in_ranges(values), list(first)
    gaps = np.min([np.linalg.norm(shares - shares[index], axis=1) for index in taken], axis=0)
    while len(taken) < min(count, len(values)):
        gaps[taken] = -1
        taken.append(int(np.argmax(gaps.round(9))))
        gaps = np.minimum(gaps, np.linalg.norm(shares - shares[taken[-1]], axis=1))
    return taken[:count]


def thinned(values: Array, count: int) -> Indices:
    """Of nondominated points, the ends and a spread of the rest. It is quicker than `choose`."""
    if len(values) <= count:
        return np.arange(len(values))
    ends = np.unique(values.argmin(axis=0)).tolist()
    return np.sort(spread_from(values, ends, count))


def distances(values: Array, index: int) -> Array:
    """From one of the points, in shares of the front's ranges."""
    shares = _in_ranges(values)
    return np.asarray(np.linalg.norm(shares - shares[index], axis=1))


def _in_ranges(values: Array) -> Array:
    """A stated reference may be far off, and says nothing of the front's shape."""
    return Extent.of(values, np.full(values.shape[1], np.inf)).shares(values)


def _largest_subset(shares: Array, first: Indices, most: int, sweeps: int) -> list[int]:
    """Greedily, and then by exchanges.

    A hypervolume is the mean, over rays from the reference point, of the farthest reach along each
    to the power of the dimension (Deng and Zhang, 2019). Every candidate's gain is then one sum.
    """
    size = shares.shape[1]
    room, rays = np.maximum(1 - shares, 0).astype(np.float32) ** size, _rays(size)
    reaches = room[:, :1] * rays[0]
    for axis in range(1, size):
        np.minimum(reaches, room[:, axis : axis + 1] * rays[axis], out=reaches)
    chosen: list[int] = np.union1d(first, blended(shares).argmin(axis=0)).tolist()
    fixed = len(chosen)

    def best_with(others: list[int]) -> int:
        gains = np.maximum(reaches, reaches[others].max(axis=0)).sum(axis=1)
        gains[others] = -1
        return int(np.argmax(gains))

    while len(chosen) < most:
        chosen.append(best_with(chosen))
    for place in list(range(fixed, most)) * sweeps:
        chosen[place] = best_with(chosen[:place] + chosen[place + 1 :])
    return chosen


@cache
def _rays(size: int) -> Array:
    """(size, rays): even directions in the positive orthant, each entry to the power −size."""
    count = _RAYS[size]
    steps = np.arange(count) + 0.5
    # A Kronecker sequence is the same on every machine and in every release of SciPy.
    unit = [steps / count, *(steps * rate % 1 for rate in ((5**0.5 - 1) / 2, 2**0.5, 3**0.5))]
    if size == 4:
        directions = ndtri((1 + np.array(unit)) / 2)
    else:
        angles, height = np.pi / 2 * unit[size - 2], unit[0] * (size == 3)
        ring = np.sqrt(1 - height**2)
        directions = np.array([ring * np.cos(angles), ring * np.sin(angles), height][:size])
    directions /= np.linalg.norm(directions, axis=0)
    return np.asarray(np.maximum(directions, 1e-6) ** -size, dtype=np.float32)
