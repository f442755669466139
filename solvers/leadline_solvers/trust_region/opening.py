"""The first runs of a trust-region method that builds its models from single runs."""

import numpy as np

from leadline_solvers.history import History
from leadline_solvers.solver import Request, Task
from leadline_solvers.space import Array

_REPEATS = 3
"""This many equal values show a simulator to be noiseless, which frees the confirmation's runs."""


def first_radius(task: Task) -> float:
    """The start's own size where no parameter has two bounds, else a quarter of the box."""
    return 0.25 if np.isfinite(task.upper - task.lower).any() else 1.0


def axis_points(task: Task, x: Array, radius: float) -> Array:
    """(2d, d): x ± radius·eᵢ. Where a bound leaves too little room, both lie on the other side."""
    up, down = np.minimum(task.upper - x, radius), np.maximum(task.lower - x, -radius)
    far, near = np.where(up >= -down, up, down), np.where(up >= -down, down, up)
    near = np.where(np.abs(near) < np.abs(far) / 4, far / 2, near)
    return task.clip(x + np.vstack([np.diag(far), np.diag(near)]))


def best_known(task: Task, history: History) -> Array:
    """The point with the lowest mean among runs made before the solver began; else the start."""
    done = history.done
    if not done.any():
        return task.start
    sites, index = np.unique(history.site[done], return_inverse=True)
    means = np.bincount(index, history.objective[done]) / np.bincount(index)
    return task.clip(history.points[sites[means.argmin()]])


def repeats(history: History, x: Array) -> Request:
    """Runs at x on several seeds, to learn its value and whether the seed matters."""
    return Request(x, _REPEATS if history.noisy is None else 1, center=x)
