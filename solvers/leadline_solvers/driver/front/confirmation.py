"""Which points of a noisy front are measured on fresh seeds, and what stands afterwards."""

import numpy as np

from leadline_solvers.fronts import selection
from leadline_solvers.fronts.answer import FrontPoint
from leadline_solvers.fronts.hypervolume import Extent, dominates, stated_references
from leadline_solvers.measures import fewest_replications
from leadline_solvers.problem import Problem
from leadline_solvers.space import Array

_FEWEST = 4
"""With fewer runs, an interval is more than twice as wide as their noise alone would make it."""
_MOST_THINNED = 0.02
"""The share of the hypervolume that may go, so that no point of the table seems dominated."""
_CLEAR = 6.0
"""The search's standard errors beyond which a confirmation contradicts it."""


def runs_for_one(problem: Problem) -> int:
    """The fewest that give a point an interval for every objective and constraint."""
    return max(map(fewest_replications, problem.quantities))


def shares(problem: Problem, values: Array, balanced: int, runs: int) -> dict[int, int]:
    """The runs for each point: the balanced one first, then always the farthest from the rest."""
    each = max(_FEWEST, runs_for_one(problem))
    order = selection.spread_from(values, [balanced], max(runs // each, 1))
    each, extra = divmod(runs, len(order))
    return {index: each + (place < extra) for place, index in enumerate(order)}


def survivors(problem: Problem, points: list[FrontPoint], expected: Array, keep: int) -> list[int]:
    """Without the points that are shown to be dominated; `expected` are the search's values.

    Measured figures scatter, so one point may also merely seem to dominate another. One of the two
    then goes if it adds little: an unconfirmed one first, and never the one to `keep`.
    """
    values, low, high = signed(problem, points)
    sure = np.array([point.confirmed for point in points])
    beaten = dominates(high[sure], low[:, None]).any(axis=1) & sure
    kept: list[int] = np.flatnonzero(~beaten).tolist()
    extent = Extent.of(expected[kept], stated_references(problem.objectives))
    least = (1 - _MOST_THINNED) * extent.covered(expected[kept])
    for worse, better in np.argwhere(dominates(values, values[:, None])).tolist():
        if worse in kept and better in kept:
            spared = worse == keep or (sure[worse] and not sure[better])
            rest = [index for index in kept if index != (better if spared else worse)]
            if extent.covered(expected[rest]) >= least:
                kept = rest
    return kept


def contradictions(problem: Problem, points: list[FrontPoint], values: Array, errors: Array) -> int:
    """How many points were measured far worse than the search expected, and by a share of the
    front's range that shows."""
    extent = Extent.of(values, stated_references(problem.objectives))
    room = np.maximum(_CLEAR * errors, _MOST_THINNED * (extent.reference - extent.ideal))
    return int((signed(problem, points)[1] > values + room).any(axis=1).sum())


def is_within_noise(values: Array, errors: Array) -> bool:
    """Whether several points differ by less than a typical interval's width in every objective."""
    widths = 2 * 1.96 * np.median(errors, axis=0)
    return len(values) > 1 and bool((np.ptp(values, axis=0) < widths).all())


def signed(problem: Problem, points: list[FrontPoint]) -> tuple[Array, Array, Array]:
    """Estimates and the ends of their intervals, (n, objectives) each, lower being better."""
    signs = np.array([one.sign for one in problem.objectives])
    values = np.array([list(point.estimates.values()) for point in points]) * signs
    ends = np.array([[i or (-np.inf, np.inf) for i in p.intervals.values()] for p in points])
    ends = np.sort(ends * signs[:, None], axis=2)
    return values, ends[..., 0], ends[..., 1]
