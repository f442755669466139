"""The models of the objective and the constraints together, and the best step that they see."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize, nnls

from leadline_solvers.auto.discrete.restrictions import Restrictions
from leadline_solvers.auto.local_search.model import LocalModel
from leadline_solvers.auto.settings import Settings
from leadline_solvers.space import Array
from leadline_solvers.trust_region.subproblem import minimize_in_ball


@dataclass(frozen=True)
class Surrogate:
    """Values are in each model's own scale; a constraint's are 0 at its limit."""

    objective: LocalModel
    constraints: list[LocalModel]
    settings: Settings

    def excess(self, s: Array) -> Array:
        """(constraints, k)"""
        rows = [model.mean(s) + model.origin / model.scale for model in self.constraints]
        return np.array(rows).reshape(len(rows), len(s))

    def margins(self, s: Array) -> Array:
        rows = [model.errors(s) for model in self.constraints]
        return self.settings.margin * np.array(rows).reshape(len(rows), len(s))

    def normals(self, s: Array) -> Array:
        """(constraints, d) at one point."""
        return np.array([model.gradient(s[None])[0] for model in self.constraints]).reshape(
            -1, len(s)
        )

    def multipliers(
        self, s: Array, normals: Array, limits: Array, margins: Array, reach: float
    ) -> tuple[Array, Array]:
        """Of the constraints and of the walls that s lies on, by least squares."""
        rows = np.vstack([self.normals(s), normals])
        excess = np.concatenate([self.excess(s[None])[:, 0] + margins, normals @ s - limits])
        active = excess > -self.settings.active * reach * np.linalg.norm(rows, axis=1)
        found = np.zeros(len(rows))
        if active.any():
            ridge = np.diag(self.settings.active / 2 * np.linalg.norm(rows[active], axis=1) + 1e-6)
            pull = np.append(-self.objective.gradient(s[None])[0], np.zeros(len(ridge)))
            found[active] = nnls(np.vstack([rows[active].T, ridge]), pull, maxiter=50 * len(ridge))[
                0
            ]
        return found[: len(margins)], found[len(margins) :]


@dataclass
class Subproblem:
    """The least mean within `reach` of the base and inside the walls normals · s ≤ limits.

    Its variables are the step over `reach` and, with constraints, their worst violation.
    """

    surrogate: Surrogate
    base: Array
    reach: float
    normals: Array
    limits: Array
    margins: Array
    restrictions: Restrictions | None = None

    def solve(self) -> Array:
        """Where no step is feasible, the least infeasible."""
        model, base, reach = self.surrogate.objective, self.base, self.reach
        slope, hessian = model.gradient(base[None])[0], model.hessian(base, reach / 10)
        if self.restrictions and len(held := self.restrictions.normals):
            along = np.eye(len(base)) - np.linalg.pinv(held) @ held
            slope, hessian = along @ slope, along @ hessian @ along
        self._unit = float(np.linalg.norm(slope) * reach + np.abs(hessian).max() * reach**2) or 1.0
        self._level = float(model.mean(base[None])[0])
        self._lengths = reach * np.linalg.norm(self.surrogate.normals(base), axis=1) + 1e-9
        start, gain = self._start(slope, hessian)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                self._cost,
                start,
                jac=self._cost_slope,
                method="SLSQP",
                constraints=[
                    {"type": "ineq", "fun": self._room, "jac": self._room_slope},
                    *(self.restrictions.for_slsqp() if self.restrictions else []),
                ],
                options={
                    "maxiter": self.surrogate.settings.step_iterations[bool(len(self.margins))],
                    "ftol": 1e-3 * gain + 1e-14,
                },
            ).x[: len(base)]
        if not np.isfinite(found).all():
            return base
        return self._point(found / max(1.0, float(np.linalg.norm(found))))

    def _start(self, slope: Array, hessian: Array) -> tuple[Array, float]:
        """Newton's step if it is of any use, and the size of the gain to look for."""
        move = minimize_in_ball(slope, hessian, self.reach)
        gain = -float(slope @ move + move @ hessian @ move / 2) / self._unit
        if len(self.margins):
            violation = -self._room(np.zeros(len(move) + 1)).min()
            return np.append(0 * move, max(violation, 0.0)), 1e-5
        if self.restrictions or (self.normals @ (self.base + move) > self.limits).any():
            return 0 * move, 1e-5
        return move / self.reach * (self._cost(move / self.reach) <= 0), gain

    def _point(self, z: Array) -> Array:
        return self.base + self.reach * z[: len(self.base)]

    def _cost(self, z: Array) -> float:
        change = self.surrogate.objective.mean(self._point(z)[None])[0] - self._level
        return float(
            change / self._unit
            + self.surrogate.settings.violation_price * z[len(self.base) :].sum()
        )

    def _cost_slope(self, z: Array) -> Array:
        slope = self.surrogate.objective.gradient(self._point(z)[None])[0]
        return np.append(
            slope * self.reach / self._unit,
            [self.surrogate.settings.violation_price] * (len(z) - len(slope)),
        )

    def _room(self, z: Array) -> Array:
        s, step, violation = self._point(z), z[: len(self.base)], z[len(self.base) :]
        excess = (self.surrogate.excess(s[None])[:, 0] + self.margins) / self._lengths
        walls = (self.limits - self.normals @ s) / self.reach
        return np.concatenate([violation.sum() - excess, walls, [1 - step @ step], violation])

    def _room_slope(self, z: Array) -> Array:
        size, count = len(self.base), len(self.margins)
        slopes = self.surrogate.normals(self._point(z)) * self.reach / self._lengths[:, None]
        rows = np.zeros((count + len(self.limits) + 1 + len(z) - size, len(z)))
        rows[: count + len(self.limits) + 1, :size] = -np.vstack(
            [slopes, self.normals, 2 * z[:size]]
        )
        rows[:count, size:] = rows[-1, size:] = 1
        return rows
