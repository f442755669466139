"""How far one run can fall from the usual ones, by all the repeats of a study.

A few runs at the answer cannot show a tail. Only differences between runs at one point count here:
a value that merely stands out from its neighbours may be a cliff of the function.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leadline_solvers.history import History
from leadline_solvers.space import Array

_MEDIAN_STEP = 0.954
"""The median difference between two normal draws, in standard deviations."""
_BEYOND_NORMAL = 1.3
"""Standard deviations past the largest of so many normal draws, from where a draw is a tail's."""
_SURELY = 2.5
_NEAREST = 5
"""Where a point's runs tie, the repeats at so many points of like value stand in."""


@dataclass(frozen=True)
class Tails:
    """Distances from the usual value; 0 on a side where nothing exceeds normal noise."""

    down: float = 0.0
    up: float = 0.0
    ordinary: float = 0.0
    """Up to this distance, a few repeats may have taken normal noise for a tail."""


def repeats(histories: Sequence[History], column: int) -> list[Array]:
    """The values at each point that has run more than once, in the order asked."""
    return [
        history.values[history.settled(site), column]
        for history in histories
        for site in history.sites
        if site.done > 1 and not site.pending
    ]


def usual_deviation(groups: Sequence[Array]) -> float:
    """The standard deviation of the usual runs, which rare ones do not move."""
    steps = np.abs(np.concatenate([[], *map(np.diff, groups)]))
    return float(np.quantile(steps, 0.5, method="lower")) / _MEDIAN_STEP if len(steps) else 0.0


def tails(own: Array, others: Sequence[Array]) -> Tails:
    """For the point whose runs are `own`; `others` are the `repeats` of the study."""
    usual, groups = float(np.median(own)), [own, *others]
    down, up = (max(_leap(side * one, side * usual) for one in groups) for side in (-1, 1))
    if len(np.unique(own)) <= 2 < len(own) + (np.ptp(own) == 0):
        # Counts and load cases tie by chance, and then their spread says nothing.
        varied = sorted((one for one in others if np.ptp(one)), key=lambda one: abs(one[0] - usual))
        gap = max((float(np.ptp(one)) for one in varied[:_NEAREST]), default=0.0)
        return Tails(max(down, gap), max(up, gap))
    count = sum(map(len, groups))
    normal = usual_deviation(groups) * (math.sqrt(2 * math.log(count)) + _BEYOND_NORMAL)
    return Tails(down if down > normal else 0.0, up if up > normal else 0.0, _SURELY * normal)


def _leap(values: Array, usual: float) -> float:
    """How far the highest is above the rest. Where those are far from `usual` too, it is the point
    that differs and not the draw, and its noise may be of another size."""
    if len(values) < 2:
        return 0.0
    *rest, top = np.sort(values).tolist()
    level = rest[(len(rest) - 1) // 2]
    return top - level if 2 * abs(level - usual) <= top - level else 0.0
