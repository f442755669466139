"""The least misfit that the model sees within a radius."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from leadline_solvers.auto.least_squares.neighbourhood import Neighbourhood
from leadline_solvers.calibration.regression import Expansion
from leadline_solvers.history import Mask
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic
from leadline_solvers.trust_region.subproblem import minimize_in_region

_FRACTIONS = 0.5 ** np.arange(7)


@dataclass(frozen=True)
class StepProblem:
    """In the neighbourhood's coordinates, from its centre."""

    near: Neighbourhood
    radius: float
    lower: Array
    upper: Array
    doubt: Array
    """(d, d): s · doubt · s is what errors in the slopes add to the expected misfit."""
    margins: Array
    """(c,) by which to keep inside the measured constraints."""
    wall: tuple[Array, float] | None
    """See `Neighbourhood.wall`."""

    def point(self) -> Array | None:
        """Of the domain. Parameters on grids are rounded, and the others then make up for that."""
        near, domain = self.near, self.near.context.task.domain
        x = near.point(self.solve())
        if domain is not None and (gridded := domain.discrete[near.free]).any():
            rounded = near.local(domain.snap(x))
            lower, upper = (np.where(gridded, rounded, side) for side in (self.lower, self.upper))
            radius = float(np.hypot(self.radius, np.linalg.norm(rounded[gridded])))
            x = near.point(replace(self, radius=radius, lower=lower, upper=upper).solve())
        admitted = near.admitted(x[None])
        return admitted[0] if len(admitted) else None

    def solve(self) -> Array:
        domain = self.near.context.task.domain
        s = self._within_bounds()
        if len(self.margins) or self.wall or (domain and len(domain.known)):
            room, equal = self._room(s)
            if equal.any() or (room < 0).any():
                return self._within_constraints()
        return s

    def costs(self, s: Array) -> Array:
        return np.asarray(self.near.model.totals(s) + ((s @ self.doubt) * s).sum(axis=1))

    def _within_bounds(self) -> Array:
        """Gauss-Newton steps on the model, and Newton's from the first that disappoints."""
        model, fixed = self.near.model, np.clip(0.0, self.lower, self.upper)
        s, newton, free = fixed.copy(), False, self.lower < self.upper
        radius = float(np.sqrt(max(self.radius**2 - fixed @ fixed, 0.0)))
        first = cost = float(self.costs(s[None])[0])
        rounds = self.near.settings.iterations * (1 if model.misfit.is_squares else 3)
        for _ in range(rounds if radius and free.any() else 0):
            found = model.expansion(s)
            slope, hessian = (
                found.gradient + 2 * self.doubt @ s,
                found.gauss_newton + 2 * self.doubt,
            )
            if newton:
                hessian = hessian + 2 * model.components.hessian(s, found.pull)
            about_center = Quadratic(
                0.0, (slope - hessian @ (s - fixed))[free], hessian[np.ix_(free, free)]
            )
            move = np.zeros(len(s))
            move[free] = (
                minimize_in_region(about_center, radius, self.lower[free], self.upper[free])
                - s[free]
            )
            expected = -float(slope @ move + move @ hessian @ move / 2)
            if not expected > 1e-4 * min(first - cost, cost):
                break
            costs = self.costs(s + _FRACTIONS[:, None] * move)
            best = int(np.argmin(costs))
            if costs[best] >= cost and newton:
                break
            newton |= not 0.5 < (cost - costs[0]) / expected < 1.5 and model.misfit.is_squares
            if costs[best] < cost:
                s, cost = s + _FRACTIONS[best] * move, float(costs[best])
        return np.asarray(s)

    def _within_constraints(self) -> Array:
        """By SLSQP, in coordinates that make the Hessian the identity. Where no step is feasible,
        the last variable, the worst violation, is as small as it can be."""
        start, model = np.clip(0.0, self.lower, self.upper), self.near.model
        first = model.expansion(start)
        axes, unit = self._conditioned(first)
        normals = self._normals(start) @ axes
        lengths, equal = np.linalg.norm(normals, axis=1) + 1e-300, self._room(start)[1]
        soft = (np.arange(len(lengths)) < len(self.margins)) * 1.0
        sides = np.concatenate([start - self.lower, self.upper - start])
        walls = np.vstack([axes, -axes])
        reached = (sides < self.radius) & walls.any(axis=1)
        heights = np.linalg.norm(walls[reached], axis=1)
        sides, walls = sides[reached] / heights, walls[reached] / heights[:, None]
        equalities = equal & normals.any(axis=1)

        def cost(z: Array) -> tuple[float, Array]:
            s, price = start + axes @ z[:-1], self.near.settings.violation_price
            found = model.expansion(s)
            slope = (found.gradient + 2 * self.doubt @ s) @ axes / unit
            value = (found.total + s @ self.doubt @ s - first.total) / unit
            return float(value + price * z[-1]), np.append(slope, price)

        def room(z: Array) -> Array:
            s = start + axes @ z[:-1]
            limits = self._room(s)[0] / lengths + soft * z[-1]
            return np.concatenate(
                [limits, sides + walls @ z[:-1], [1 - s @ s / self.radius**2, z[-1]]]
            )

        def slopes(z: Array) -> Array:
            s = start + axes @ z[:-1]
            ball = -2 * s @ axes / self.radius**2
            rows = np.vstack([self._normals(s) @ axes / lengths[:, None], walls, ball, 0 * ball])
            return np.column_stack([rows, np.concatenate([soft, np.zeros(len(walls) + 1), [1]])])

        rest = np.ones(len(walls) + 2, dtype=bool)
        kinds = {"ineq": np.append(~equal, rest), "eq": np.append(equalities, ~rest)}
        constraints = [
            {
                "type": kind,
                "fun": lambda z, k=kept: room(z)[k],
                "jac": lambda z, k=kept: slopes(z)[k],
            }
            for kind, kept in kinds.items()
            if kept.any()
        ]
        z = np.zeros(axes.shape[1] + 1)
        z[-1] = max(-(room(z)[: len(self.margins)]).min(initial=0.0), 0.0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options = {"maxiter": 4 * self.near.settings.iterations, "ftol": 1e-12}
            z = minimize(
                cost, z, jac=True, method="SLSQP", constraints=constraints, options=options
            ).x
        s = start + axes @ np.nan_to_num(z[:-1], posinf=0.0, neginf=0.0)
        return np.asarray(
            np.clip(s / max(np.linalg.norm(s) / self.radius, 1.0), self.lower, self.upper)
        )

    def _conditioned(self, found: Expansion) -> tuple[Array, float]:
        """(d, free axes) along which a unit changes the cost alike, and by how much."""
        free = self.lower < self.upper
        sizes, turn = np.linalg.eigh((found.gauss_newton + 2 * self.doubt)[np.ix_(free, free)])
        damping = (
            float(np.linalg.norm(found.gradient)) / self.radius
            + 1e-6 * sizes.max(initial=0)
            + 1e-300
        )
        axes = (
            np.eye(len(free))[:, free] @ turn * self.radius / np.sqrt(1 + np.abs(sizes) / damping)
        )
        return axes, damping * self.radius**2

    def _room(self, s: Array) -> tuple[Array, Mask]:
        """Of the measured constraints, the wall and each side of the known ones, and which of
        them must be 0 rather than at least that."""
        near, domain = self.near, self.near.context.task.domain
        parts = [-near.model.limits(s[None])[0] - self.margins]
        if self.wall:
            parts.append(np.array([self.wall[1] - self.wall[0] @ s]))
        equal = [np.zeros(sum(map(len, parts)), dtype=bool)]
        if domain and len(known := domain.known):
            values = known.values(near.point(s[None]))[0]
            low, high = np.isfinite(known.low), np.isfinite(known.high) & ~known.equal
            parts += [(values - known.low)[low], (known.high - values)[high]]
            equal += [known.equal[low], known.equal[high]]
        return np.nan_to_num(np.concatenate(parts), nan=-1.0), np.concatenate(equal)

    def _normals(self, s: Array) -> Array:
        """The slopes of `_room`."""
        near, domain = self.near, self.near.context.task.domain
        parts = [-near.model.components.slopes(s)[:, near.model.size :].T]
        if self.wall:
            parts.append(-self.wall[0][None])
        if domain and len(known := domain.known):
            slopes = known.slopes(near.point(s[None]))[0][:, near.free] * near.ranges
            parts += [
                slopes[np.isfinite(known.low)],
                -slopes[np.isfinite(known.high) & ~known.equal],
            ]
        return np.vstack(parts)
