"""The expected gain in hypervolume from one run (Emmerich, Giannakoglou and Naujoks, 2006)."""

import numpy as np
from scipy.special import ndtr

from leadline_solvers.auto.global_search.output import OutputModel
from leadline_solvers.history import Indices
from leadline_solvers.space import Array

_STEP = 1e-3
"""In heights: over which a warp's slope is taken below the front."""


class Improvement:
    """What the front leaves undominated is cut into boxes. With independent models, the expected
    volume that a run gains in a box is a product of expected lengths, one for each objective."""

    def __init__(
        self, objectives: list[OutputModel], front: Array, floor: Array, reference: Array
    ) -> None:
        """No gain is counted below `floor`, which may be −∞."""
        front = front[(front < reference).all(axis=1)]
        levels = np.maximum(np.vstack([np.sort(front, axis=0), reference]), floor)
        ranks = np.argsort(np.argsort(front, axis=0, kind="stable"), axis=0) + 1
        self._low, self._high = boxes(ranks)
        self._heights, self._slopes = [], []
        for one, own, least in zip(objectives, levels.T, floor, strict=True):
            first = one.height(least if least > -np.inf else own[0]) - _STEP * (least == -np.inf)
            heights = np.append(first, one.height(own))
            rises = np.diff(own, prepend=max(least, one.value(first)))
            self._slopes.append(rises / np.maximum(np.diff(heights), 1e-300))
            heights[0] = heights[0] if least > -np.inf else -np.inf
            self._heights.append(heights)

    def expected(self, means: Array, errors: Array) -> Array:
        """(n,) from (n, objectives) heights. Volumes are of the objectives themselves: a warp is
        taken to be straight between neighbouring values of the front."""
        volumes = np.ones((len(self._low), len(means)))
        for j, (heights, slopes) in enumerate(zip(self._heights, self._slopes, strict=True)):
            z = np.clip((heights[:, None] - means[:, j]) / errors[:, j], -30, None)
            below = errors[:, j] * (z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))
            lengths = np.zeros_like(below)
            parts = np.maximum(np.diff(below, axis=0), 0) * slopes[:, None]
            np.cumsum(parts, axis=0, out=lengths[1:])
            volumes *= lengths[self._high[:, j]] - lengths[self._low[:, j]]
        return np.asarray(volumes.sum(axis=0))


def boxes(ranks: Indices) -> tuple[Indices, Indices]:
    """The corners of disjoint boxes that fill what n points leave undominated. Coordinates are
    ranks from 1 to n; 0 stands for −∞, and n + 1 for the reference.

    It sweeps up the last objective. A point ends the part of each open box that it dominates.
    """
    count, size = ranks.shape
    rising = [([0] * size, [count + 1] * size)]
    ended = []
    for point in ranks[np.argsort(ranks[:, -1])].tolist():
        before, rising = rising, []
        for low, high in before:
            if any(own >= top for own, top in zip(point, high, strict=True)):
                rising.append((low, high))
                continue
            for j in range(size - 1):
                if low[j] < point[j]:
                    rising.append((low, [*high[:j], point[j], *high[j + 1 :]]))
                    low = [*low[:j], point[j], *low[j + 1 :]]
            ended.append((low, [*high[:-1], point[-1]]))
    corners = np.array(ended + rising, dtype=np.intp)
    return corners[:, 0], corners[:, 1]
