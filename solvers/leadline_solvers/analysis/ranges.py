"""How far one parameter may move from the answer."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.analysis.landscape import Goal, Landscape
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_LADDER = np.union1d(np.geomspace(1e-6, 0.1, 14), np.linspace(0, 1, 16)[1:])
_BETWEEN = np.linspace(0, 1, 14)[1:-1]


@dataclass(frozen=True)
class Leeway:
    """In solver coordinates: two ends, or the choices."""

    sure: Array
    possible: Array
    whole: bool
    """Any value in the window will do, and none would gain more than the tolerance either."""
    matters: bool
    """Some value is clearly better, worse or infeasible."""


def levels(land: Landscape, axis: int, count: int) -> Array:
    """Up to so many values of an axis across the window, with the answer's; or all its choices."""
    window, grid = land.window, land.domain.grids.get(axis)
    if grid is not None and grid.categorical:
        count = int(grid.size)
    values = np.linspace(window.lower[axis], window.upper[axis], count)
    return np.union1d(_on_grid(land, axis, values), window.answer[[axis]])


def leeway(land: Landscape, goal: Goal, axis: int) -> Leeway:
    window, here = land.window, land.window.answer[axis]
    if land.domain.categorical[axis]:
        values = levels(land, axis, 0)
        sure, possible, gains = _judge(land, goal, axis, values)
        run = land.sites.x[land.sites.counts > 0, axis]
        sure &= np.isclose(values[:, None], np.append(run, here)).any(axis=1)
        found = (values[sure], values[possible | sure])
        whole = bool(sure.all()) and _is_level(land, goal, axis, values)
        return Leeway(*found, whole, bool((gains | ~possible).any()))
    ends = (window.lower[axis], window.upper[axis])
    ways = [_on_grid(land, axis, here + _LADDER * (end - here)) for end in ends]
    sure, possible, gains = _judge(land, goal, axis, np.concatenate(ways))
    cuts = [
        _last_good(here, way, good)
        for verdicts in (sure, possible)
        for way, good in zip(ways, np.split(verdicts, 2), strict=True)
    ]
    finer = [_on_grid(land, axis, good + _BETWEEN * (bad - good)) for good, bad in cuts]
    verdicts = np.array(_judge(land, goal, axis, np.concatenate(finer))[:2]).reshape(2, 4, -1)
    inner = [_last_good(cuts[i][0], finer[i], verdicts[0, i])[0] for i in (0, 1)]
    outer = [_last_good(cuts[i][0], finer[i], verdicts[1, i])[0] for i in (2, 3)]
    outer = [min(outer[0], inner[0]), max(outer[1], inner[1])]
    whole = bool(sure.all() and ends[0] < ends[1]) and _is_level(
        land, goal, axis, np.concatenate(ways)
    )
    return Leeway(np.array(inner), np.array(outer), whole, bool((gains | ~possible).any()))


def _judge(land: Landscape, goal: Goal, axis: int, values: Array) -> tuple[Mask, Mask, Mask]:
    """Whether each is surely good enough, possibly so, and surely better than the answer."""
    model, margin = goal.near, land.settings.sure
    assert model is not None
    x, allowed = land.moved(land.window.answer, [axis], values[:, None])
    mean, error = model.change(x)
    high, low = model.rise(mean + margin * error), model.rise(mean - margin * error)
    safe, hopeful = (land.excess(x, [margin, -margin]) <= 0) & allowed
    if not land.exhaustive and (model.validation.quality != "good" or land.problem.fit):
        # Where a rough model sees a large gain that the search did not take, it is likely wrong.
        safe &= model.rise(mean) >= -goal.tolerance
    stays = values == land.window.answer[axis]
    return (
        stays | (safe & (high <= goal.tolerance)),
        stays | (hopeful & (low <= goal.tolerance)),
        high < -goal.tolerance,
    )


def _is_level(land: Landscape, goal: Goal, axis: int, values: Array) -> bool:
    """Whether no value is better or worse by the tolerance. A user will stop thinking about such
    a parameter, so it takes a wider margin than a range does."""
    assert goal.near is not None
    mean, error = goal.near.change(land.moved(land.window.answer, [axis], values[:, None])[0])
    ends = mean + np.multiply.outer([-1, 1], land.settings.very_sure * error)
    return bool(np.abs(goal.near.rise(ends)).max() <= goal.tolerance)


def _last_good(origin: float, way: Array, good: Mask) -> tuple[float, float]:
    """The last value before the first bad one, and that one."""
    if good.all():
        return float(way[-1]), float(way[-1])
    bad = int(np.argmin(good))
    return float(way[bad - 1]) if bad else origin, float(way[bad])


def _on_grid(land: Landscape, axis: int, values: Array) -> Array:
    window = land.window
    values = np.clip(values, window.lower[axis], window.upper[axis])
    if axis not in land.domain.grids:
        return values
    x = np.tile(window.answer, (len(values), 1))
    x[:, axis] = values
    numbers = land.space.numbers(x)
    numbers[:, axis] = land.domain.grids[axis].nearest(numbers[:, axis])
    return np.asarray(land.space.coordinates(numbers)[:, axis])
