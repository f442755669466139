"""The subproblems (24) to (27), on quadratic models of the objective and the constraints."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from leadline_solvers.history import Mask
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic
from leadline_solvers.trust_region.subproblem import minimize_in_region

INTERIOR_PULL = 1e-4
"""λ_g"""
_TOLERANCE = 1e-6

Cost = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True)
class Models:
    """Several quadratics of the step, which is in radii."""

    constants: Array
    gradients: Array
    hessians: Array

    @classmethod
    def of(cls, models: list[Quadratic]) -> "Models":
        return cls(
            np.array([model.constant for model in models]),
            np.array([model.gradient for model in models]),
            np.array([model.hessian for model in models]),
        )

    def __call__(self, step: Array) -> Array:
        return self.constants + self.changes(step)

    def __getitem__(self, rows: slice | Mask) -> "Models":
        return Models(self.constants[rows], self.gradients[rows], self.hessians[rows])

    def changes(self, step: Array) -> Array:
        return (self.gradients + self.hessians @ step / 2) @ step

    def slopes(self, step: Array) -> Array:
        return self.gradients + self.hessians @ step

    def variation(self) -> Array:
        """A bound on each one's change within the region."""
        curvatures = np.linalg.norm(self.hessians, axis=(1, 2))
        return np.asarray(np.linalg.norm(self.gradients, axis=1) + curvatures / 2)

    def raised(self, by: Array, curvatures: Array | float = 0.0) -> "Models":
        """Each plus a constant and a multiple of ‖s‖²."""
        bowls = 2 * np.multiply.outer(curvatures, np.eye(self.gradients.shape[1]))
        return replace(self, constants=self.constants + by, hessians=self.hessians + bowls)


@dataclass(frozen=True)
class StepRegion:
    """The unit ball, cut by the bounds and by fences · s ≤ 1."""

    lower: Array
    upper: Array
    fences: Array


def violation(values: Array) -> float:
    """The objective of (26)."""
    excess = np.maximum(values, 0)
    return float(excess @ excess + INTERIOR_PULL * excess.sum())


def violation_slopes(values: Array) -> Array:
    """Its derivative by each value, as in (27)."""
    return np.where(values > 0, 2 * values + INTERIOR_PULL, 0.0)


def descend(objective: Quadratic, limits: Models, region: StepRegion, start: Array) -> Array:
    """(24), or (25) for a linear objective. No limit may end above 0 or its value at `start`."""
    limits = limits.raised(-np.maximum(limits(start), 0))
    free = minimize_in_region(objective, 1.0, region.lower, region.upper)
    if (limits(free) <= 0).all() and (region.fences @ free <= 1).all():
        return free
    size = objective.reduction(free) - min(objective.reduction(start), 0)
    if size <= 0:
        return start
    gradient, hessian = objective.gradient / size, objective.hessian / size

    def cost(step: Array) -> tuple[float, Array]:
        curved = hessian @ step
        return float((gradient + curved / 2) @ step), gradient + curved

    return _solve(cost, limits, region, start)


def restore(limits: Models, region: StepRegion) -> Array:
    """(26), with the slack τ that lets a violated limit stay as it is."""
    start = np.zeros(limits.gradients.shape[1])
    slack = np.maximum(limits.constants, 0)
    size = min(violation(slack), float((2 * slack + INTERIOR_PULL) @ limits.variation()))
    if size <= 0:
        return start

    def cost(step: Array) -> tuple[float, Array]:
        excess = np.maximum(limits(step), 0) * (slack > 0)
        return violation(excess) / size, violation_slopes(excess) @ limits.slopes(step) / size

    return _solve(cost, limits.raised(-slack), region, start)


def shorten(step: Array, limits: Models, region: StepRegion) -> Array:
    """The shortest step that does as well by the limits, for when the models are in doubt."""
    return descend(Quadratic(0.0, np.zeros_like(step), np.eye(len(step))), limits, region, step)


def criticality(gradient: Array, limits: Models, region: StepRegion) -> float:
    """(8): the decrease that the slope promises within the limits."""
    linear = Quadratic(0.0, gradient, np.zeros((len(gradient),) * 2))
    return linear.reduction(descend(linear, limits, region, np.zeros_like(gradient)))


def _solve(cost: Cost, limits: Models, region: StepRegion, start: Array) -> Array:
    """SLSQP from a feasible start; the answer is feasible too, and no worse."""
    sizes = limits.variation()
    reachable = (limits.constants + sizes > 0) & (sizes > 0)
    limits, sizes = limits[reachable], sizes[reachable]

    def room(step: Array) -> Array:
        return np.concatenate([-limits(step) / sizes, 1 - region.fences @ step, [1 - step @ step]])

    def room_slopes(step: Array) -> Array:
        return -np.vstack([limits.slopes(step) / sizes[:, None], region.fences, 2 * step])

    lower, upper = np.maximum(region.lower, -2), np.minimum(region.upper, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        found = minimize(
            cost,
            start,
            jac=True,
            method="SLSQP",
            bounds=list(zip(lower, upper, strict=True)),
            constraints={"type": "ineq", "fun": room, "jac": room_slopes},
            options={"maxiter": 60, "ftol": 1e-8},
        ).x
    least = np.minimum(room(start), 0) - _TOLERANCE
    for share in (1.0, 0.99, 0.9, 0.7, 0.5, 0.25, 0.1):
        step: Array = np.clip(start + share * (found - start), lower, upper)
        if (room(step) >= least).all() and cost(step)[0] <= cost(start)[0]:
            return step
    return start
