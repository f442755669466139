"""Where to evaluate besides the trial point: for poisedness, and for the Gaussian processes."""

import numpy as np

from leadline_solvers.published.snowpac.state import SnowpacState
from leadline_solvers.published.snowpac.subproblems import StepRegion
from leadline_solvers.solver import Task
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic
from leadline_solvers.trust_region.subproblem import minimize_in_region

SPREAD = 0.3
"""ζ₂"""


def in_gaps(gaps: Array, region: StepRegion, centre: Array, radius: float) -> list[Array]:
    """For each direction, the point of the region that lies farthest along it, either way."""
    flat = np.zeros((len(centre), len(centre)))
    points = []
    for gap in gaps:
        ends = np.array(
            [
                minimize_in_region(Quadratic(0.0, way, flat), 1.0, region.lower, region.upper)
                for way in (gap, -gap)
            ]
        )
        ends /= (ends @ region.fences.T).max(axis=1, initial=1.0)[:, None]
        points.append(centre + radius * ends[np.abs(ends @ gap).round(6).argmax()])
    return points


def in_region(state: SnowpacState, task: Task, centre: Array, count: int) -> list[Array]:
    """Random points in the outer half of the trust region, where they tell the most."""
    rng = _rng(state, task)
    steps = rng.normal(size=(count, task.dimension))
    steps *= rng.uniform(0.5, 1, (count, 1)) / np.linalg.norm(steps, axis=1, keepdims=True)
    return _inside(task, centre, state.radius * steps)


def enrichment(
    state: SnowpacState, task: Task, centre: Array, count: int, wide: bool
) -> list[Array]:
    """§4.3.3: points in the region, and normal ones around it."""
    normal = (count + state.draws % 2) // 2 if wide else 0
    deviation = max(SPREAD * state.radius**0.5, state.reach) / task.dimension**0.5
    steps = deviation * _rng(state, task).normal(size=(normal, task.dimension))
    state.draws += 1
    return in_region(state, task, centre, count - normal) + _inside(task, centre, steps)


def _rng(state: SnowpacState, task: Task) -> np.random.Generator:
    state.draws += 1
    return task.rng(state.draws)


def _inside(task: Task, centre: Array, steps: Array) -> list[Array]:
    """A step that leaves the box is mirrored; clipping would pile points up on its faces."""
    outside = task.clip(centre + steps) != centre + steps
    return list(task.clip(centre + np.where(outside, -steps, steps)))
