"""Slices and a contour through the answer, for charts."""

import numpy as np

from leadline_core.values import Value
from leadline_solvers.analysis.findings import Contour, Slice
from leadline_solvers.analysis.landscape import Goal, Landscape
from leadline_solvers.analysis.ranges import levels
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

NORMAL = 1.96
_SLICE_POINTS = 41
_CONTOUR_POINTS = 25


def typed(land: Landscape, axis: int, values: Array) -> list[Value]:
    """One axis's coordinates as the user's values, the answer's own exactly."""
    name, here = land.space.names[axis], land.window.answer
    x = np.tile(here, (len(values), 1))
    x[:, axis] = values
    numbers, grid = land.space.numbers(x)[:, axis].tolist(), land.space.grids.get(axis)
    found: list[Value] = numbers if grid is None else [grid.value(one) for one in numbers]
    exact = land.problem.parameters[name].typed(land.answer.parameters[name])
    return [exact if at == here[axis] else one for at, one in zip(values, found, strict=True)]


def slice_along(land: Landscape, goal: Goal, axis: int) -> Slice:
    values = levels(land, axis, _SLICE_POINTS)
    (estimate, low, high), feasible = _section(land, goal, [axis], values[:, None])
    return Slice(
        values=typed(land, axis, values),
        estimate=estimate.tolist(),
        low=low.tolist(),
        high=high.tolist(),
        feasible=feasible.tolist(),
    )


def contour(land: Landscape, goal: Goal, across: int, up: int) -> Contour:
    xs, ys = (levels(land, axis, _CONTOUR_POINTS) for axis in (across, up))
    values = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    (estimate, low, high), feasible = _section(land, goal, [across, up], values)
    return Contour(
        x=land.space.names[across],
        y=land.space.names[up],
        x_values=typed(land, across, xs),
        y_values=typed(land, up, ys),
        estimate=estimate.reshape(len(ys), -1).tolist(),
        error=((high - low) / 2).reshape(len(ys), -1).tolist(),
        feasible=feasible.reshape(len(ys), -1).tolist(),
    )


def _section(land: Landscape, goal: Goal, axes: list[int], values: Array) -> tuple[Array, Mask]:
    """(3, k) estimates and their intervals' ends in the user's sign, and feasibility."""
    model, sign = goal.near, goal.objective.sign
    assert model is not None
    x, allowed = land.moved(land.window.answer, axes, values)
    mean, error = model.change(x)
    heights = mean + np.multiply.outer([0, -sign * NORMAL, sign * NORMAL], error)
    feasible = allowed & (land.excess(x, [0.0])[0] <= 0)
    level = sign * goal.level if goal.reported is None else goal.reported
    return np.maximum(level + sign * model.rise(heights), land.floor), feasible
