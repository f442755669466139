"""The objective at points that the descent has chosen."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.history import DONE
from leadline_solvers.space import Array


def read(context: StepContext, points: Array) -> Array:
    """NaN where no run has succeeded."""
    history, values = context.history, np.full(len(points), np.nan)
    for index, x in enumerate(points):
        if rows := [row for row in context.runs_at(x) if history.status[row] == DONE]:
            values[index] = context.targets.per_run(history.values[rows[:1]])[0, 0]
    return values


def obtain(context: StepContext, points: Array, search: int) -> Array | None:
    """None until all have ended. Those that have no run yet are asked for."""
    sites = [context.history.at(x * context.ranges) for x in points]
    missing = {x.tobytes(): x for x, site in zip(points, sites, strict=True) if not site.rows}
    seeds = context.state.explorer.seeds = context.sound(context.state.explorer.seeds)
    context.ask(list(missing.values()), seeds.model_copy(), search)
    return None if missing or any(site.pending for site in sites) else read(context, points)
