"""The first stage of a local search in many parameters: gradient, direction, line search.

A quadratic in d parameters has about d²/2 coefficients. Where a local model cannot get as many
observations, the curvature that it has not learned blurs its gradient. Short differences are free
of that, and each gradient then teaches the curvature along the last step.
"""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.descent import hessian, line, values
from leadline_solvers.auto.state import BestPoint, Descent, TrustRegion
from leadline_solvers.history import Mask
from leadline_solvers.space import Array


def suits(context: StepContext) -> bool:
    task, size, settings = context.task, context.dimension, context.settings
    if context.noisy or context.domain or task.constraints or task.objective.measure != "mean":
        return False
    return (
        (size + 1) * (size + 2) / 2 > settings.descent.affordable * context.local_capacity
        and context.allowance.budget >= settings.descent.fewest_gradients * (size + 1)
        and context.allowance.parallelism <= settings.descent.workers * size
    )


def begin(context: StepContext, x: Array) -> Descent | None:
    """None unless the objective has proved smooth."""
    found = context.state.smoothness
    if not (found and found.spacing and suits(context)):
        return None
    return Descent(path=[x.tolist()], spacings=[found.spacing], curvature=found.curvature)


def advance(context: StepContext, region: TrustRegion) -> bool:
    """Ask for the next runs, unless some are awaited. False if it is the local model's turn: the
    descent has ended, or it rests until a raised budget pays for another gradient."""
    before = context.asked
    while (descent := region.descent) and context.asked == before:
        if not suits(context):
            _end(region, descent)
        elif descent.lengths:
            if not _search_line(context, region, descent):
                break
        elif not _affords_gradient(context, descent):
            descent.resting = True
            return False
        elif not _turn(context, region, descent):
            break
    region.runs += context.asked - before
    return region.descent is not None


def _affords_gradient(context: StepContext, descent: Descent) -> bool:
    """And a run to use it."""
    points = _stencil(context, np.array(descent.path[-1]), descent.spacings[-1])
    return context.runs_left > sum(not context.runs_at(x) for x in points)


def _turn(context: StepContext, region: TrustRegion, descent: Descent) -> bool:
    """Measure the gradient and choose a direction. False while runs are awaited."""
    if descent.resting and region.incumbent:
        descent.path[-1] = region.incumbent.x
    descent.resting = False
    points = _stencil(context, np.array(descent.path[-1]), descent.spacings[-1])
    if values.obtain(context, points, region.number) is None:
        return False
    if _aim(context, descent):
        descent.lengths = _first_lengths(context)
    else:
        _end(region, descent)
    return True


def _search_line(context: StepContext, region: TrustRegion, descent: Descent) -> bool:
    """Try another length, or move to the best. False while runs are awaited."""
    settings, spacing = context.settings.descent, descent.spacings[-1]
    lengths, direction = np.array(descent.lengths), np.array(descent.direction)
    points = context.clip(descent.path[-1] + np.outer([0, *lengths], direction))
    if (heights := values.obtain(context, points, region.number)) is None:
        return False
    length = line.next_length(lengths, heights[1:] - heights[0], descent.slope, settings)
    shortest = spacing / np.linalg.norm(direction)
    if length and length > shortest and context.runs_left:
        descent.lengths.append(length)
        return True
    best = int(np.argmin(np.nan_to_num(heights, nan=np.inf)))
    _record(region, descent, points[best], heights[best], heights[0] - heights[best])
    descent.blocked = descent.blocked + 1 if np.isnan(heights).any() else 0
    finer, moved_since = spacing / settings.refinement, descent.spacings[-2:-1] == [spacing]
    if descent.blocked >= settings.blocked:
        _end(region, descent)
    elif best and lengths[best - 1] > shortest:
        _move(context, descent, points[best], spacing)
    elif moved_since and finer > settings.spacings[0]:
        # The differences' own error may be what misleads it.
        _move(context, descent, points[best], finer)
    else:
        _end(region, descent)
    return True


def _stencil(context: StepContext, x: Array, spacing: float) -> Array:
    """x, and a step from it along each axis."""
    inward = np.where(x + spacing > context.upper, -spacing, spacing)
    return context.clip(np.vstack([x, x + np.diag(inward)]))


def _gradient(context: StepContext, x: Array, spacing: float) -> Array:
    """NaN along an axis whose run failed."""
    points = _stencil(context, x, spacing)
    heights, steps = values.read(context, points), points[1:].diagonal() - x
    return np.asarray((heights[1:] - heights[0]) / np.where(steps == 0, np.nan, steps))


def _aim(context: StepContext, descent: Descent) -> bool:
    """Set the quasi-Newton direction along the bounds that hold; False if none leads down."""
    path, spacings = np.array(descent.path), np.array(descent.spacings)
    gradients = np.array([_gradient(context, *at) for at in zip(path, spacings, strict=True)])
    x, unit = path[-1], np.abs(np.nan_to_num(gradients[-1])).max()
    if not 0 < unit < np.inf:
        return False
    gradient, changes = np.nan_to_num(gradients[-1]) / unit, np.diff(gradients, axis=0) / unit
    alike = (np.diff(spacings) == 0) & (np.abs(np.nan_to_num(changes)).max(axis=1) < 1e50)
    steps = np.diff(path, axis=0) * ~np.isnan(changes)
    matrix = hessian.estimate(steps[alike], np.nan_to_num(changes[alike]), context.settings.descent)
    if matrix is None:
        longest = context.settings.first_radius * np.sqrt(len(x))
        matrix = np.eye(len(x)) * max(descent.curvature / unit, np.linalg.norm(gradient) / longest)
    direction = _newton(context, x, gradient, matrix)
    descent.direction, descent.slope = direction.tolist(), float(gradient @ direction * unit)
    return -np.inf < descent.slope < 0


def _newton(context: StepContext, x: Array, gradient: Array, matrix: Array) -> Array:
    """Parameters are held on a bound where the slope, or else the step, would cross it."""

    def crosses(move: Array) -> Mask:
        return np.asarray(np.where(move > 0, x >= context.upper, (move < 0) & (x <= context.lower)))

    held = crosses(-gradient)
    while True:
        free, direction = np.flatnonzero(~held), np.zeros(len(x))
        direction[free] = -np.linalg.lstsq(matrix[np.ix_(free, free)], gradient[free], 1e-15)[0]
        if not (more := crosses(direction)).any():
            return direction
        held |= more


def _first_lengths(context: StepContext) -> list[float]:
    """1, and for idle workers 2, ½, 4 and so on."""
    count = np.clip(context.idle_points(1), 1, context.settings.descent.at_once)
    return [2.0 ** ((k + 1) // 2 * (1 if k % 2 else -1)) for k in range(count)]


def _move(context: StepContext, descent: Descent, x: Array, spacing: float) -> None:
    kept = max(context.settings.descent.memory // len(x), 2)
    descent.path = [*descent.path, x.tolist()][-kept:]
    descent.spacings = [*descent.spacings, spacing][-kept:]
    descent.direction, descent.lengths = [], []


def _record(region: TrustRegion, descent: Descent, x: Array, value: float, gain: float) -> None:
    region.center, region.predicted = x.tolist(), float(gain)
    region.iterations += 1
    descent.gained += float(gain)
    found = BestPoint(x=x.tolist(), value=float(value), error=0.0)
    if not region.incumbent or value < region.incumbent.value:
        region.incumbent = found
    if gain > 0:
        region.record, region.recorded_at = found, region.runs


def _end(region: TrustRegion, descent: Descent) -> None:
    """The local model takes over, in a region as wide as the last few steps were long."""
    if travelled := np.linalg.norm(np.array(descent.path[-4:]) - region.center, axis=1).max():
        region.radius = min(region.radius, float(travelled))
    region.descent = None
