"""What the runs show: the values of all observations, and those that the models get."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.auto.observations import Observations
from leadline_solvers.fronts import selection
from leadline_solvers.fronts.hypervolume import nondominated, stated_references
from leadline_solvers.history import Indices
from leadline_solvers.space import Array


class Evidence:
    """At least one observation must be done. Objectives are in `scaled` units."""

    def __init__(self, context: StepContext, settings: FrontSettings) -> None:
        self._context, self._settings, goals = context, settings, context.targets.goals
        done = context.known[context.known.done]
        if context.noisy:
            latest = np.lexsort((-done.row, -done.count))[: settings.model_points[1]]
            done = done[latest]
        else:
            # An exact repeat adds nothing.
            done = done[np.sort(np.unique(context.history.site[done.row], return_index=True)[1])]
        self.done, values = done, context.targets.values(done, context.history)
        self.raw, self.limits = values[:, :goals], values[:, goals:]
        self.origin = self.raw.min(axis=0)
        self.unit = np.array([_spread(column) for column in (self.raw - self.origin).T])
        self.values = self.scaled(self.raw)
        self.stated = self.scaled(stated_references(context.task.objectives))
        feasible = np.flatnonzero((self.limits <= 0).all(axis=1))
        self.front: Indices = feasible[nondominated(self.values[feasible])]
        """Of `done`. With noise, many are on it by luck."""
        ties = np.count_nonzero(self.values[feasible] == 0, axis=0)
        counts = [len(np.unique(own[own > 0])) < np.sum(own > 0) / 2 for own in self.values.T]
        self.floor = np.where((ties > 1) & ~np.array(counts) & settings.floors, 0.0, -np.inf)
        """A least value that several runs share is likely the least there is, unless most values
        are shared, as counts are."""

    def scaled(self, values: Array) -> Array:
        """0 at the least value so far, and 1 at the median."""
        step = self._settings.resolution
        with np.errstate(over="ignore"):
            shares = (values - self.origin) / self.unit
        shares = np.where(np.isinf(values), values, np.clip(shares, -1e100, 1e100))
        mantissas, exponents = np.frexp(np.round(shares / step) * step)
        return np.asarray(np.ldexp(np.round(mantissas / step) * step, exponents))

    def unscaled(self, values: Array) -> Array:
        return np.asarray(self.origin + self.unit * values)

    def window(self, box: SearchBox) -> Indices:
        """Of `done`. In a long noiseless study a third lies along the front, a third around one of
        its points, so that the models are precise there, and the rest anywhere."""
        context, most = self._context, self._settings.model_points[self._context.noisy]
        u = box.unit(self.done.x)
        inside = np.abs(u).max(axis=1) <= 0.5 + context.settings.beyond_box
        if inside.sum() <= most:
            return np.flatnonzero(inside)
        along = self.front[selection.thinned(self.values[self.front], most // 3)]
        focus = context.rng.choice(along) if len(along) else context.best_of(self.done)[0]
        priority = context.rng.random(len(u)) + 2 * ~inside
        priority[along] = -1
        priority[np.argsort(np.linalg.norm(u - u[focus], axis=1), kind="stable")[: most // 3]] = -1
        return np.sort(np.argsort(priority, kind="stable")[:most])

    def failures(self) -> Observations:
        """The latest that say something of their place."""
        known = self._context.known
        failed = np.flatnonzero(self._context.failed_by_place(known))
        return known[failed[-self._settings.model_points[0] // 2 :]]


def _spread(rises: Array) -> float:
    return float(np.median(rises) or rises.max() or 1.0)
