"""A descent's view of the runs around its centre: its coordinates, and its model."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.least_squares.state import Descent
from leadline_solvers.auto.local_search.failures import wall
from leadline_solvers.auto.observations import Observations
from leadline_solvers.calibration.kriging import Points
from leadline_solvers.calibration.regression import Regression, Window, nearest
from leadline_solvers.history import Mask
from leadline_solvers.space import Array


def free_axes(context: StepContext, held: bool) -> Mask:
    if (domain := context.task.domain) is None:
        return np.ones(context.dimension, dtype=bool)
    return ~(domain.discrete if held else domain.categorical)


def residuals_of(context: StepContext, known: Observations) -> Array:
    """(n, m), each observation's mean."""
    stored, means = context.history.residuals, []
    for first, size in zip(known.row.tolist(), known.size.tolist(), strict=True):
        runs = [stored[row] for row in range(first, first + size) if row in stored]
        means.append(runs[0] if len(runs) == 1 else np.mean(runs, axis=0))
    return np.array(means)


def totals_of(context: StepContext, known: Observations) -> Array:
    """The runs' own misfits, before any root is taken. Noise adds to them."""
    misfit = context.history.misfit
    return known.mean[:, 0] ** (2 if misfit and misfit.root else 1)


class Neighbourhood:
    """x = centre + ranges · s along the free axes. Only runs that agree on the others count."""

    def __init__(self, context: StepContext, descent: Descent) -> None:
        self.context, self.descent = context, descent
        self.settings = context.settings.least_squares
        self.center, self.free = np.array(descent.center), free_axes(context, descent.held)
        self.ranges = np.array(descent.ranges)[self.free]
        self.lower, self.upper = self.local(context.lower), self.local(context.upper)
        known = context.known
        self.known = known[(known.x == self.center)[:, ~self.free].all(axis=1)]

    def local(self, x: Array) -> Array:
        return np.asarray((x - self.center)[..., self.free] / self.ranges)

    def point(self, s: Array) -> Array:
        """Inside the bounds, and exactly on those that s reaches."""
        context, x = self.context, np.tile(self.center, (*s.shape[:-1], 1))
        slack = 1e-9 * np.abs(s)
        moved = np.where(s - slack <= self.lower, -np.inf, x[..., self.free] + s * self.ranges)
        x[..., self.free] = np.where(s + slack >= self.upper, np.inf, moved)
        return context.clip(x)

    def admitted(self, x: Array) -> Array:
        """(n, d) points of the domain near these; perhaps fewer."""
        if (domain := self.context.task.domain) is None:
            return x
        x = domain.admit(x, np.array(self.descent.ranges) * np.where(self.free, 1.0, 1e-9))
        return np.asarray(x[(x == self.center)[:, ~self.free].all(axis=1)])

    @cached_property
    def fitted(self) -> Observations:
        """Those that the model rests on, the nearest first."""
        context, done = self.context, self.known[self.known.done]
        if not context.noisy:
            done = done[np.sort(np.unique(context.history.site[done.row], return_index=True)[1])]
        reach = self.settings.widest_design * self.descent.radius * context.noisy
        given = (reach, context.noisy, self.settings.regression)
        return done[nearest(self.local(done.x), totals_of(context, done), *given)]

    @cached_property
    def model(self) -> Regression:
        context, fitted = self.context, self.fitted
        assert context.history.misfit is not None
        limits = context.targets.values(fitted, context.history)[:, 1:]
        seed = fitted.seed if context.common_seeds else np.full(len(fitted), -1)
        window = Window(
            self.local(fitted.x), residuals_of(context, fitted), limits, seed, fitted.count
        )
        given = (self.descent.shape, context.noisy, self.settings.regression)
        return Regression(window, context.history.misfit, *given)

    def planned(self, s: Array, seed: ArrayLike, count: ArrayLike) -> Points:
        """Observations that are yet to be made."""
        model, size = self.model, len(s)
        sizes = np.clip(model.totals(s) * model.scale**2 / model.level, 1.0, 1e12)
        seeds = np.broadcast_to(seed if self.context.common_seeds else -1, size).astype(np.intp)
        return Points(s, seeds, np.broadcast_to(count, size).astype(float), sizes)

    def limit_errors(self, s: Array) -> Array:
        """(points, c), in the units of `Regression.limits`."""
        if not self.context.task.constraints:
            return np.zeros((len(s), 0))
        return np.sqrt(self.model.variances(s)[:, self.model.size :])

    def violation(self, s: Array) -> float:
        """Without noise that of the centre's run; else how far s is from being surely feasible."""
        if not self.context.noisy:
            return float(np.maximum(self.fitted.mean[0, 1:], 0).sum())
        return float(self._violations(s[None])[0])

    def best_of(self, s: Array) -> int:
        """The point with the least expected misfit, of those that are surely feasible."""
        model = self.model
        expected = model.totals(s) + self.settings.wariness * model.variances(s) @ model.weights(
            s[0]
        )
        return int(np.lexsort((expected, self._violations(s)))[0])

    def slope_doubt(self) -> Array:
        """(d, d), see `StepProblem.doubt`."""
        model, origin = self.model, np.zeros(len(self.ranges))
        errors = model.components.layout.errors(Points.truth(origin[None]), origin)
        return (
            self.settings.wariness
            * model.components.covariance(errors, model.weights(origin))[:-1, :-1]
        )

    def sensitivity(self) -> float:
        """See `Descent.sensitivity`. A logarithmic parameter's size is its range."""
        zero = np.nan if self.context.task.zero is None else self.context.task.zero
        effects = self.steepness() * np.fmin(np.abs(self.center - zero), self.descent.ranges)
        return float(np.quantile(effects[self.free] ** 2, 0.5, method="lower"))

    def steepness(self) -> Array:
        """See `Descent.steepness`; 0 along the axes that are not free."""
        square, norms = self.model.expansion(0 * self.ranges).gauss_newton / 2, 0 * self.center
        norms[self.free] = np.sqrt(square.diagonal()) * self.model.scale / self.ranges
        return np.asarray(norms)

    def _violations(self, s: Array) -> Array:
        feared = self.model.limits(s) + self.settings.answer_margin * self.limit_errors(s)
        return np.asarray(np.maximum(feared, 0).sum(axis=1))

    @cached_property
    def failed(self) -> Array:
        """(n, d) where runs failed that would have been fitted."""
        s = self.local(self.known.x[self.context.failed_by_place(self.known)])
        reach = max(float(np.linalg.norm(self.model.window.s[-1])), 3 * self.descent.radius)
        return np.asarray(s[np.linalg.norm(s, axis=1) <= reach][-len(self.fitted) :])

    @cached_property
    def wall(self) -> tuple[Array, float] | None:
        """normal · s ≤ limit keeps off a region where runs fail. The centre is on its safe side."""
        if len(self.failed) < 2:
            return None
        s, unit = np.vstack([self.model.window.s, self.failed]), self.descent.radius
        near = np.linalg.norm(s, axis=1) <= self.settings.wall_reach * unit
        failed = np.arange(len(s)) >= len(self.fitted)
        found = wall(s[near] / unit, failed[near], self.context.settings)
        return found and (found[0], max(found[1] * unit, 0.0))
