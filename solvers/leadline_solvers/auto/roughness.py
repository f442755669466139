"""Tells noise and roughness, which are best smoothed over, from shape that a model has missed."""

import numpy as np
from scipy.special import chdtri

from leadline_solvers.auto.observations import Observations
from leadline_solvers.auto.state import Grain, Region
from leadline_solvers.auto.turn import Turn
from leadline_solvers.space import Array

_GRAIN_SPACING = 0.04
"""In radii."""
_REPEATS = 4


def most_noise(turn: Turn, region: Region, known: Observations, bound: float) -> float:
    """The most that a model of the objective may put down to the noise of one run."""
    if region.radius < region.sharp_below:
        return bound if turn.noisy else 0.0
    if turn.noisy or (grain := region.grain) is None:
        return np.inf
    if grain.size is None:
        found = [known.mean[known.at(x) & known.done, 0] for x in grain.points]
        if not all(map(len, found)):
            return np.inf
        changes = np.diff([values[0] for values in found])
        # A third difference cancels the curvature; a flat tread hides the steps around it.
        grain.size = abs(float(np.diff(changes, 2)[0])) if changes.all() else np.inf
    return 2 * grain.size


def noise_bound(turn: Turn) -> float:
    """An upper confidence bound on the objective's noise, from repeated runs."""
    deviations, freedom = turn.noise
    if not deviations[0] or turn.task.objective.measure != "mean":
        return np.inf
    return float(deviations[0] * np.sqrt(max(2, freedom / chdtri(freedom, 0.97))))


def swings(turn: Turn, region: Region, near: Array) -> Array:
    """(terms,), about the largest difference between runs at one point, of which the lower was
    like the `near` means. Where both were high, it is the point that is bad and not the draw."""
    if not turn.noisy:
        return np.zeros(near.shape[1])
    known = turn.known[turn.known.done]
    sites = turn.history.site[known.row]
    order = np.argsort(sites, kind="stable")
    repeats = np.flatnonzero(np.diff(sites[order]) == 0)
    pairs, groups = known.mean[order[[repeats, repeats + 1]]], known[known.count > 1]
    # One outlier among m runs gives a deviation of its size over √m, and moves their mean by 1/m.
    root = np.sqrt(groups.count)[:, None]
    sizes = np.vstack([np.ptp(pairs, axis=0), groups.deviation * np.minimum(root, 3)])
    lows = np.vstack([pairs.min(axis=0), groups.mean - groups.deviation / root])
    usual = np.sort(near, axis=0)[len(near) // 10]
    found = np.where(lows - usual < 0.1 * sizes, sizes, 0).max(axis=0, initial=0.0)
    # What an ordinary seed adds at every point is no rare draw.
    if region.standing and region.standing.seeded:
        found[found < 8 * np.median(np.abs(near - usual), axis=0)] = 0
    return np.asarray(found)


def check_outlier(turn: Turn, region: Region, x: Array | None) -> None:
    """Now and then, repeat a wild run: it may be a steep wall, or a rare draw that counts."""
    stencil, state = 2 * turn.task.dimension + 4, turn.state
    if x is not None and len(turn.history) > 1.3 * state.probed_at + 2 * stencil:
        state.probed_at = len(turn.history)
        region.runs += turn.ask([x], state.new_seeds(1), region.number)


def measure_noise(turn: Turn, region: Region, x: Array) -> None:
    """Once in a study, for a search that needs `noise_bound` to be tight."""
    if region.sharp_below and turn.noise[1] < 3 and not turn.state.noise_measured:
        turn.state.noise_measured = True
        region.runs += turn.ask([x], turn.state.new_seeds(_REPEATS), region.number)


def measure_grain(turn: Turn, region: Region, x: Array, axes: Array) -> list[Array]:
    """Points that show if a noiseless simulator is rough close to x, where it has been run."""
    known = region.grain and region.radius > region.grain.radius / 5
    if known or region.radius < region.sharp_below:
        return []
    task = turn.task
    move = _GRAIN_SPACING * axes @ turn.rng.standard_normal(len(x)) / np.sqrt(len(x))
    move[2 * np.abs(move) > np.minimum(x - task.lower, task.upper - x)] = 0
    line = task.clip(x + np.outer([-1, 0, 1, 2], move))
    region.grain = Grain(points=line.tolist(), radius=region.radius)
    return list(line[[0, 2, 3]]) if move.any() else []
