"""The steps of Algorithm 4 in Menhorn, Augustin, Bungartz and Marzouk (2022), on smoothed values."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from leadline_solvers.kernels.quadratic import Quadratic, minimum_frobenius
from leadline_solvers.snowpac import subproblems
from leadline_solvers.snowpac.nodes import choose_nodes
from leadline_solvers.snowpac.smoothing import WINDOW, Neighbourhood
from leadline_solvers.snowpac.state import SnowpacState, Trial
from leadline_solvers.snowpac.subproblems import Models, Region, violation
from leadline_solvers.solver import Task
from leadline_solvers.space import Array

ACCEPT, EXPAND = 0.1, 0.7
"""η₁ and η₂"""
GROW, SHRINK, RETREAT = 2.0, 0.6, 0.8
"""γ_inc, γ_dec and ω"""
NOISE_RADIUS = 2**0.5
"""λ_t"""
CONFIDENCE = 2.0
"""t_ν"""
CRITICAL = 0.3
THETA = 0.5
PATH = 1.5
PURE = True
_MAX_RADIUS = 1e6
_MAX_FLOOR = 0.5
_ROUNDING = 1e-5


@dataclass(frozen=True)
class Surrogates:
    """Minimum-Frobenius models of every term around the centre, for steps in radii."""

    models: Models
    gaps: Array
    """Directions in which the nodes are not poised."""
    errors: Array
    """By term, the largest standard error among the nodes inside the region."""


def build_models(near: Neighbourhood, radius: float) -> Surrogates:
    steps = (near.points - near.points[0]) / radius
    nodes = choose_nodes(steps[1:], bool(near.errors.any()))
    rows = np.concatenate([[0], nodes.indices + 1])
    models = Models.of(minimum_frobenius(steps[rows], near.values[rows]))
    models = Models(near.values[0], models.gradients, models.hessians)
    inside = rows[np.linalg.norm(steps[rows], axis=1) <= 1.01]
    return Surrogates(models, nodes.gaps, near.errors[inside].max(axis=0))


def noise_floor(built: Surrogates, radius: float, reach: float) -> float:
    """λ_t √ε̄ of Algorithm 2, with each error in units of its model's change over a unit step.

    A constraint that cannot become active in the region has no say.
    """
    models = built.models
    scales = np.linalg.norm(models.gradients, axis=1) / radius
    scales += np.linalg.norm(models.hessians, axis=(1, 2)) / radius**2
    matters = models.constants + models.variation() + CONFIDENCE * built.errors >= 0
    matters[0] = (models.constants[1:] <= CONFIDENCE * built.errors[1:]).all()
    relative = CONFIDENCE * built.errors / np.maximum(scales, 1e-100)
    floor = NOISE_RADIUS * np.sqrt(relative[matters].max(initial=0.0))
    return min(max(float(floor), THETA * reach), GROW * radius, _MAX_FLOOR)


def safety_margins(built: Surrogates, near: Neighbourhood, confidence: float) -> Array:
    """By constraint, so many standard errors that all hold together with this confidence."""
    errors = near.errors[0, 1:]
    active = np.count_nonzero(near.values[0, 1:] + 6 * errors > 0)
    return np.asarray(ndtri(confidence ** (1 / max(active, 1))) * errors)


def region_around(near: Neighbourhood, failing: Array, task: Task, radius: float) -> Region:
    """A failing point is fenced off halfway, unless the simulator has worked just behind it."""
    centre = near.points[0]
    failed, worked = (failing - centre) / radius, (near.points - centre) / radius
    squares = (failed**2).sum(axis=1)
    failed, squares = (part[(squares > 0) & (squares < 4)] for part in (failed, squares))
    along = worked @ failed.T / squares
    behind = (along > 1) & (along**2 * squares > 0.9 * (worked**2).sum(axis=1)[:, None])
    fences = (2 * failed / squares[:, None])[~behind.any(axis=0)]
    return Region((task.lower - centre) / radius, (task.upper - centre) / radius, fences)


def trial_step(
    state: SnowpacState, built: Surrogates, region: Region, margins: Array, centre: Array
) -> Trial:
    """STEP 0 and STEP 1: a step by (24) or (26), and whether the centre looks critical."""
    models = built.models
    objective = Quadratic(0.0, models.gradients[0], models.hessians[0])
    constraints = models[1:]
    margins = margins + _ROUNDING * constraints.variation()
    # (7): the inner boundary path bends steps away from the limits.
    limits = constraints.raised(margins, np.array(state.path) * state.radius**2)
    step = subproblems.restore(limits, region)
    short = limits(step) > _ROUNDING * constraints.variation()
    if short.any() and (constraints(step) < 0).all() and step @ step < 0.8:
        # The feasible set is too narrow for the margins.
        narrower = np.where(short, np.minimum(margins, -constraints(step) / 2), margins)
        limits, margins = limits.raised(narrower - margins), narrower
    if PURE and state.rejections and (constraints.constants > 0).any():
        shortest = Quadratic(0.0, -1e-3 * step, np.eye(len(step)))
        step = subproblems.descend(shortest, limits, region, step)
    elif (constraints(step) <= 0).all():
        step = subproblems.descend(objective, limits, region, step)
    restoring = bool((constraints.constants > 0).any()) or (
        objective.reduction(step) <= 0 and bool((limits.constants > 0).any())
    )
    return Trial(
        x=(centre + state.radius * step).tolist(),
        changes=models.changes(step).tolist(),
        margins=margins.tolist(),
        restoring=restoring,
        critical=bool(step @ step < CRITICAL**2)
        and _is_critical(models, limits, region, restoring),
        poised=not len(built.gaps),
    )


def _is_critical(models: Models, limits: Models, region: Region, restoring: bool) -> bool:
    """The criticality measure, by (25) or (27), against all that the model can change."""
    weights = np.zeros(len(models.constants))
    if restoring and (models.constants[1:] > 0).any():
        excess = np.maximum(limits.constants, 0)
        weights[1:] = (2 * excess + subproblems.INTERIOR_PULL) * (excess > 0)
    else:
        weights[0] = 1.0
    measure = subproblems.criticality(weights @ models.gradients, limits, region)
    return measure <= CRITICAL * float(weights @ models.variation())


def acceptance_ratio(trial: Trial, old: Array, new: Array) -> float:
    """Algorithm 3, from the values at the centre and at the trial point."""
    if trial.restoring:
        before = violation(old[1:] + trial.margins)
        actual = before - violation(new[1:] + trial.margins)
        predicted = before - violation((old + trial.changes)[1:] + trial.margins)
    else:
        actual, predicted = old[0] - new[0], -trial.changes[0]
    return float(actual / predicted) if predicted > 0 else float(actual > 0)


def judge(
    state: SnowpacState, trial: Trial, near: Neighbourhood, row: int | None
) -> tuple[str, float]:
    """STEP 2 and STEP 3: the trial's fate, and the factor for the radius."""
    if row is None:
        return "failed", SHRINK
    old, new = near.values[0], near.values[row]
    length = float(np.linalg.norm(near.points[row] - near.points[0]))
    if length > 0:
        # The path follows the error that the constraints' models have just shown.
        error = np.abs(new - old - trial.changes)[1:] / (length * state.radius)
        state.path = ((np.array(state.path) + PATH * error) / 2).tolist()
    if (old[1:] <= 0).all() and (new[1:] > 0).any():
        return "infeasible", RETREAT if trial.poised else 1.0
    ratio = acceptance_ratio(trial, old, new)
    if length == 0 or ratio < ACCEPT:
        fate, factor = "rejected", SHRINK if trial.poised else 1.0
    else:
        fate, factor = "accepted", 1.0
        if EXPAND <= ratio < 2 and length > 0.9 * state.radius:
            factor = GROW
    if trial.critical and trial.poised:
        factor = min(factor, SHRINK if near.errors.any() else max(2 * length / state.radius, 0.1))
    return fate, factor


def next_radius(radius: float, factor: float, floor: float, task: Task) -> float:
    """Algorithm 2."""
    largest = min(float(np.linalg.norm(task.upper - task.lower)), _MAX_RADIUS)
    return min(max(factor * radius, floor), largest)


def best_row(values: Array) -> int:
    """The lowest objective among the feasible rows, or else the least violation."""
    excess = np.maximum(values[:, 1:], 0)
    return int(np.lexsort((values[:, 0], (excess**2 + 1e-4 * excess).sum(axis=1)))[0])
