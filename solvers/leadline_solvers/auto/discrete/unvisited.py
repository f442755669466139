"""Finds a point to run when all that a search proposed have run already."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.space import Array


def fill(context: StepContext, center: Array) -> None:
    """Give idle workers the nearest new points; with noise and none left, new seeds."""
    explorer = context.state.explorer
    seeds = explorer.seeds = context.sound(explorer.seeds)
    if not (wanted := context.idle_points(seeds.count)):
        return
    candidates = _candidates(context, center)
    if context.noisy and not any(context.is_new(x, seeds) for x in candidates):
        seeds = explorer.seeds = context.state.new_seeds(seeds.count)
    for x in candidates:
        wanted -= bool(context.ask([x], seeds))
        if not wanted:
            return


def is_exhausted(context: StepContext) -> bool:
    """Whether every point of a noiseless study's grid has run, or there is only one."""
    points = context.domain.points if context.domain else None
    if points is None or len(context.history.sites) < len(points):
        return False
    if context.noisy and len(points) > 1:
        return False
    return all(context.runs_at(x) for x in points)


def _candidates(context: StepContext, center: Array) -> Array:
    domain, count = context.domain, context.settings.candidates
    assert domain is not None
    if (points := domain.points) is None:
        box, rng = SearchBox(context), context.rng
        levels = rng.normal(size=(4 * count, len(center))) * rng.random((4 * count, 1)) * 2
        walked = domain.moved(np.tile(center, (4 * count, 1)), np.round(levels))
        anywhere = domain.scatter(rng, rng.random((count, len(center))), box.lower, box.upper)
        points = np.unique(np.vstack([domain.admit(walked), anywhere]), axis=0)
    return np.asarray(points[np.argsort(((points - center) ** 2).sum(axis=1), kind="stable")])
