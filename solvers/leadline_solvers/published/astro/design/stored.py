"""The visited points that a model can use again."""

import numpy as np

from leadline_solvers.published.astro.context import AstroContext
from leadline_solvers.solver import Task

_MEMORY, _LEAST_MEMORY = 20, 200
"""Looking back a fixed number of iterations, or of points, keeps the cost of a run constant."""


def in_region(context: AstroContext, task: Task, design_size: int) -> list[int]:
    """A row of each recent point in the trust region that has a value, the latest last."""
    history = context.history
    first = max(len(history.sites) - max(_MEMORY * design_size, _LEAST_MEMORY), 0)
    points = history.points[first:]
    distances = np.linalg.norm(points - context.center, axis=1) / context.region.radius
    inside = (distances > 0) & (distances <= 1 + 1e-6) & (task.clip(points) == points).all(axis=1)
    sites = (history.sites[first + index] for index in np.flatnonzero(inside))
    return [
        site.rows[0]
        for site in sites
        if site.done and not (context.runs.keeps_failing(site) or context.is_penalized(site))
    ]


def besides(context: AstroContext, task: Task, design: list[int]) -> list[int]:
    """Those of them that are not in `design` and have no run pending; up to four times as many."""
    site_of = context.history.site
    taken = set(site_of[design].tolist())
    rows = [row for row in in_region(context, task, len(design)) if site_of[row] not in taken]
    return [row for row in rows if not context.runs.site(row).pending][-4 * len(design) :]
