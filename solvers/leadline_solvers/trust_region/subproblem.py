"""The trust-region subproblem: minimize a quadratic over a ball cut by a box."""

import numpy as np

from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic


def minimize_in_region(model: Quadratic, radius: float, lower: Array, upper: Array) -> Array:
    """A step with ‖s‖ ≤ radius and lower ≤ s ≤ upper, where lower ≤ 0 ≤ upper.

    It is the global minimizer when that of the ball lies in the box. Otherwise it is the best of
    an active-set search and the projected Cauchy step, so the Cauchy decrease always holds.
    """
    step = minimize_in_ball(model.gradient, model.hessian, radius)
    if (lower <= step).all() and (step <= upper).all():
        return step
    cauchy = _projected_cauchy(model, radius, lower, upper)
    starts = (cauchy, np.clip(step, lower, upper), np.clip(-step, lower, upper))
    refined = [_active_set(model, radius, lower, upper, start) for start in starts]
    return max(refined, key=model.reduction)


def minimize_in_ball(gradient: Array, hessian: Array, radius: float) -> Array:
    """The exact minimizer, by Moré and Sorensen's secular equation in the Hessian's eigenbasis."""
    size = max(float(np.abs(gradient).max()) * radius, float(np.abs(hessian).max()) * radius**2)
    if not 0 < size < np.inf:
        return np.zeros_like(gradient)
    curvatures, vectors = np.linalg.eigh(hessian * (radius**2 / size))
    slopes = vectors.T @ (gradient * (radius / size))
    if curvatures[0] > 1e-14 and np.linalg.norm(slopes / curvatures) <= 1:
        return np.asarray(-radius * (vectors @ (slopes / curvatures)))
    gaps = curvatures - min(curvatures[0], 0.0)
    shift = max(float((np.abs(slopes) - gaps).max()), 1e-14)
    for _ in range(60):
        step = -slopes / (gaps + shift)
        length = float(np.linalg.norm(step))
        if length <= 1 + 1e-12:
            break
        shift += (length - 1) * length**2 / float((step**2 / (gaps + shift)).sum())
    if length < 1 and curvatures[0] < -1e-14:
        # The hard case: no slope along the most negative curvature, so follow it to the edge.
        step[0] = np.copysign(np.sqrt(1 - length**2 + step[0] ** 2), step[0])
    return np.asarray(radius * (vectors @ step) / max(length, 1.0))


def _projected_cauchy(model: Quadratic, radius: float, lower: Array, upper: Array) -> Array:
    blocked = np.where(model.gradient > 0, lower >= 0, upper <= 0)
    descent = np.where(blocked, 0.0, -model.gradient)
    if not descent.any():
        return np.zeros_like(descent)
    descent /= np.abs(descent).max()
    lengths = radius / np.linalg.norm(descent) * 0.5 ** np.arange(40)
    steps = np.clip(np.outer(lengths, descent), lower, upper)
    changes = steps @ model.gradient + ((steps @ model.hessian) * steps).sum(axis=1) / 2
    best: Array = steps[changes.argmin()]
    return best


def _active_set(model: Quadratic, radius: float, lower: Array, upper: Array, step: Array) -> Array:
    """Descend from a feasible step, fixing coordinates that hit a bound and freeing the others."""
    free = (lower < step) & (step < upper)
    for _ in range(2 * len(step) + 2):
        room = radius**2 - float(step[~free] @ step[~free])
        if free.any() and room > 0:
            slope = model.gradient[free] + model.hessian[np.ix_(free, ~free)] @ step[~free]
            target = step.copy()
            target[free] = minimize_in_ball(slope, model.hessian[np.ix_(free, free)], room**0.5)
            trial = max(
                np.clip(target, lower, upper),
                _until_bound(step, target, lower, upper),
                key=model.reduction,
            )
            if model.reduction(trial) > model.reduction(step):
                step = trial
                if (target != trial).any():
                    free = (lower < step) & (step < upper)
                    continue
        slope = model.gradient + model.hessian @ step
        if inside := float(step[free] @ step[free]):
            slope = slope + max(-float(slope[free] @ step[free]) / inside, 0.0) * step
        pull = np.where(free | (lower == upper), 0.0, np.where(step <= lower, -slope, slope))
        if pull.max() <= 0:
            break
        free[pull.argmax()] = True
    return step


def _until_bound(step: Array, target: Array, lower: Array, upper: Array) -> Array:
    """The point where the way from `step` to `target` leaves the box."""
    inside = np.clip(target, lower, upper)
    crossing = np.flatnonzero(inside != target)
    if not len(crossing):
        return target
    shares = (inside - step)[crossing] / (target - step)[crossing]
    reached: Array = np.clip(step + shares.min() * (target - step), lower, upper)
    first = crossing[shares.argmin()]
    reached[first] = inside[first]
    return reached
