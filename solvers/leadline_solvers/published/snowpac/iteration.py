"""The steps of Algorithm 4 in Menhorn, Augustin, Bungartz and Marzouk (2022)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtri

from leadline_solvers.published.snowpac import subproblems
from leadline_solvers.published.snowpac.nodes import choose_nodes
from leadline_solvers.published.snowpac.smoothing import Neighbourhood
from leadline_solvers.published.snowpac.state import SnowpacState, TrialStep
from leadline_solvers.published.snowpac.subproblems import Models, StepRegion, violation
from leadline_solvers.solver import Task
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic, minimum_frobenius

ACCEPT, EXPAND = 0.1, 0.7
"""η₁ and η₂"""
GROW, SHRINK, RETREAT = 2.0, 0.6, 0.8
"""γ_inc, γ_dec and ω"""
NOISE_RADIUS = 2**0.5
"""λ_t"""
ERROR_BOUND = 2.0
"""t_ν"""
_CRITICAL = 0.3
_PATH = 1.5
_MAX_RADIUS = 1e6
_MAX_FLOOR = 0.5
_ROUNDING = 1e-5
"""Of a constraint's change over the region: a margin wider than the subproblem's tolerance."""

Fate = Literal["accepted", "rejected", "infeasible", "failed"]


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
    nodes = choose_nodes(steps[1:], near.noisy)
    rows = np.concatenate([[0], nodes.indices + 1])
    fitted = Models.of(minimum_frobenius(steps[rows], near.values[rows]))
    models = Models(near.values[0], fitted.gradients, fitted.hessians)
    inside = rows[np.linalg.norm(steps[rows], axis=1) <= 1.01]
    return Surrogates(models, nodes.gaps, near.errors[inside].max(axis=0))


def is_critical(models: Models, limits: Models, region: StepRegion) -> bool:
    """STEP 0: the criticality measure of (25) or (27) is small beside the model's whole change."""
    weights = np.zeros(len(models.constants))
    if (models.constants[1:] > 0).any():
        weights[1:] = subproblems.violation_slopes(limits.constants)
    else:
        weights[0] = 1.0
    measure = subproblems.criticality(weights @ models.gradients, limits, region)
    return measure <= _CRITICAL * float(weights @ models.variation())


def trial_step(
    state: SnowpacState, built: Surrogates, region: StepRegion, margins: Array, centre: Array
) -> TrialStep:
    """STEP 1: (26) as far as the limits need it, then (24) from there."""
    models, constraints = built.models, built.models[1:]
    objective = Quadratic(0.0, models.gradients[0], models.hessians[0])
    infeasible = bool((constraints.constants > 0).any())
    margins = margins + _ROUNDING * constraints.variation()
    # (7): the inner boundary path bends steps away from the limits.
    limits = constraints.raised(margins, np.array(state.path) * state.radius**2)
    step = subproblems.restore(limits, region)
    narrowed = _within_reach(margins, constraints, limits, step)
    limits = limits.raised(narrowed - margins)
    if infeasible and state.rejections:
        step = subproblems.shorten(step, limits, region)
    elif (constraints(step) <= 0).all():
        step = subproblems.descend(objective, limits, region, step)
    retreats = objective.reduction(step) <= 0 and bool((limits.constants > 0).any())
    return TrialStep(
        x=(centre + state.radius * step).tolist(),
        changes=models.changes(step).tolist(),
        margins=narrowed.tolist(),
        restoring=infeasible or retreats,
        critical=bool(step @ step < _CRITICAL**2) and is_critical(models, limits, region),
        poised=not len(built.gaps),
    )


def judge(state: SnowpacState, trial: TrialStep, near: Neighbourhood) -> tuple[Fate, float]:
    """STEP 2 and STEP 3: the trial's fate, and the radius's factor by (10).

    The radius is not blamed while the nodes are badly poised.
    """
    row = near.row_at(np.array(trial.x))
    if row is None:
        return "failed", SHRINK
    old, new = near.values[0], near.values[row]
    length = float(np.linalg.norm(near.points[row] - near.points[0])) / state.radius
    if length > 0:
        _adapt_path(state, (new - old - trial.changes)[1:], length)
    if (old[1:] <= 0).all() and (new[1:] > 0).any():
        return "infeasible", RETREAT if trial.poised else 1.0
    ratio = acceptance_ratio(trial, old, new)
    fate: Fate = "accepted" if ratio >= ACCEPT else "rejected"
    if trial.poised and trial.critical:
        return fate, SHRINK if near.noisy else max(2 * length, 0.1)
    if fate == "rejected":
        return fate, SHRINK if trial.poised else 1.0
    return fate, GROW if EXPAND <= ratio < 2 and length > 0.9 else 1.0


def acceptance_ratio(trial: TrialStep, old: Array, new: Array) -> float:
    """Algorithm 3, from the values at the centre and at the trial point."""
    if trial.restoring:
        before = violation(old[1:] + trial.margins)
        actual = before - violation(new[1:] + trial.margins)
        predicted = before - violation((old + trial.changes)[1:] + trial.margins)
    else:
        actual, predicted = old[0] - new[0], -trial.changes[0]
    return float(actual / predicted) if predicted > 0 else float(actual > 0)


def next_radius(radius: float, factor: float, floor: float, task: Task) -> float:
    """Algorithm 2."""
    largest = min(float(np.linalg.norm(task.upper - task.lower)), _MAX_RADIUS)
    return min(max(factor * radius, floor), largest)


def noise_floor(built: Surrogates, radius: float, reach: float) -> float:
    """λ_t √ε̄ of Algorithm 2, with each error in units of its model's change over a unit step.

    A smaller region than half the `reach` would only magnify the noise.
    """
    models, bounds = built.models, ERROR_BOUND * built.errors
    scales = np.linalg.norm(models.gradients, axis=1) / radius
    scales += np.linalg.norm(models.hessians, axis=(1, 2)) / radius**2
    violated = (models.constants > bounds)[1:]
    matters = models.constants + models.variation() + bounds >= 0
    matters[0] = not violated.any()
    relative = (bounds / np.maximum(scales, 1e-100))[matters].max(initial=0.0)
    if violated.any() and not scales[1:][violated].any():
        # On a plateau the way out is farther off.
        relative = np.inf
    return min(max(NOISE_RADIUS * float(relative) ** 0.5, reach / 2), GROW * radius, _MAX_FLOOR)


def safety_margins(near: Neighbourhood, confidence: float) -> Array:
    """By constraint, so many standard errors that the active ones all hold with this confidence."""
    errors = near.errors[0, 1:]
    active = np.count_nonzero(near.values[0, 1:] + 3 * ERROR_BOUND * errors > 0)
    return np.asarray(ndtri(confidence ** (1 / max(int(active), 1))) * errors)


def region_around(near: Neighbourhood, failing: Array, task: Task, radius: float) -> StepRegion:
    """A failing point is fenced off halfway, unless the simulator has worked just behind it."""
    centre = near.points[0]
    failed, worked = (failing - centre) / radius, (near.points - centre) / radius
    squares = (failed**2).sum(axis=1)
    failed, squares = (part[(squares > 0) & (squares < 4)] for part in (failed, squares))
    along = worked @ failed.T / squares
    behind = (along > 1) & (along**2 * squares > 0.9 * (worked**2).sum(axis=1)[:, None])
    fences = (2 * failed / squares[:, None])[~behind.any(axis=0)]
    return StepRegion((task.lower - centre) / radius, (task.upper - centre) / radius, fences)


def best_row(values: Array) -> int:
    """The lowest objective among the feasible rows, or else the least violation."""
    return min(range(len(values)), key=lambda row: (violation(values[row, 1:]), values[row, 0]))


def _within_reach(margins: Array, constraints: Models, limits: Models, step: Array) -> Array:
    """Narrower margins, if restoration ended inside a feasible set that has no room for them."""
    if step @ step > 0.8 or (constraints(step) >= 0).any():
        return margins
    unmet = limits(step) > _ROUNDING * constraints.variation()
    return np.where(unmet, np.minimum(margins, -constraints(step) / 2), margins)


def _adapt_path(state: SnowpacState, errors: Array, length: float) -> None:
    """The inner boundary path follows the errors that the constraints' models have just shown."""
    curvatures = _PATH * np.abs(errors) / (length * state.radius**2)
    state.path = ((np.array(state.path) + curvatures) / 2).tolist()
