"""Where a local search stands, and the step that its models propose from there."""

import numpy as np

from leadline_solvers.auto.local_search.lattice import Lattice
from leadline_solvers.auto.local_search.models import LocalModels
from leadline_solvers.auto.local_search.subproblem import Subproblem
from leadline_solvers.auto.local_search.window import NOISE
from leadline_solvers.auto.state import Trial
from leadline_solvers.history import Mask
from leadline_solvers.space import Array


class LocalStep:
    """Points are in the region's coordinates, and values in the scale of the objective's model."""

    def __init__(self, models: LocalModels) -> None:
        self.models, self.surrogate, self.model = models, models.surrogate, models.objective
        self._settings = models.settings
        self.penalties: dict[int, float] = {}
        """For `TrustRegion.penalties`."""
        self.trials: list[Trial] = []
        """Those that are still running."""
        self._origin = np.zeros((1, models.context.dimension))
        self._margins = self.surrogate.margins(self._origin)[:, 0]
        self._ratios = np.array(
            [other.scale / self.model.scale for other in self.surrogate.constraints]
        )
        self._penalties = self._first_penalties()
        self.reach = self._judge_trials()
        """The trust radius."""
        self.base_x = self._best_known()
        self.base = models.coordinates.local(self.base_x)
        self.normals, self.limits = self._walls()
        target = self._solve()
        if models.lattice:
            self._add_known_walls(models.lattice, target)
        self.multipliers, self.pressures = self.surrogate.multipliers(
            target, self.normals, self.limits, self._margins, self.reach
        )
        if models.terms:
            self._reprice(target)
        self.target, self.gain, self.error = self._shorten(target)
        self.length = float(np.linalg.norm(self.target - self.base))

    def scatter(self, count: int) -> float:
        """The noise of a test of the step by `count` runs."""
        model = self.model
        variance = model.variances[NOISE] + model.tilt * self.length**2
        for multiplier, other in zip(self.multipliers, self.surrogate.constraints, strict=True):
            variance += multiplier**2 * other.variances[NOISE]
        return float(np.sqrt(variance / count))

    def margin_share(self) -> float:
        """The widest margin of an active constraint, over that constraint's range nearby."""
        window, active = self.models.window, self.multipliers > 0
        if not active.any():
            return 0.0
        fitted = self.surrogate.excess(
            np.vstack([self.base, window.s[window.norms < self._settings.close**2]])
        )
        return float((self._margins / (np.ptp(fitted, axis=1) + 1e-12))[active].max())

    def _merit(self, s: Array) -> Array:
        excess = self.surrogate.excess(s) + self._margins[:, None]
        mean = self.model.mean(s)
        if not self.models.context.noisy:
            mean = np.maximum(mean, self.model.floor(s))
        return np.asarray(mean + self._penalties @ np.maximum(excess, 0))

    def _shunned(self, s: Array) -> Mask:
        """With constraints, a high objective may be the price of feasibility."""
        return self.models.shunned(s) & (not self.models.terms)

    def _first_penalties(self) -> Array:
        if not self.models.terms:
            return np.zeros(0)
        stored = np.array([self.models.region.penalties.get(j, 0.0) for j in self.models.terms])
        slopes = np.linalg.norm(self.surrogate.normals(self._origin[0]), axis=1) + 1e-6
        exchange = np.linalg.norm(self.model.gradient(self._origin)) / slopes
        return np.asarray(np.maximum(stored * self._ratios, exchange) + 1e-3)

    def _judge_trials(self) -> float:
        """The ratio test, on the refitted model so that noise is smoothed out of it."""
        known, reach = self.models.known, 1.0
        for trial in self.models.region.trials:
            here = known.at(trial.x)
            if known.pending[here].any():
                self.trials.append(trial)
            elif not known.done[here].any():
                reach = min(reach, self._settings.retreat)
            elif trial.predicted and self.models.warp == self.models.region.warp:
                reach = self._judge(trial, reach)
        return reach

    def _judge(self, trial: Trial, reach: float) -> float:
        before, after = self._merit(
            self.models.coordinates.local(np.array([trial.origin, trial.x]))
        )
        ratio = (before - after) * self.model.scale / trial.predicted
        length = trial.length / self.models.region.radius
        settings = self._settings
        # With many parameters one step says little about the radius.
        weight = 1 / (1 + len(trial.x) / settings.one_step_tells)
        bad, good = settings.ratios
        if ratio > good and length > settings.short_step:
            return max(reach, min(settings.advance * length, 2))
        if ratio > good:
            return float(min(reach, settings.closing**weight))
        if ratio < bad:
            shrink = np.clip(settings.retreat * length, settings.sharpening, 1)
            return min(reach, float(shrink ** (settings.retreat * weight)))
        return reach

    def _best_known(self) -> Array:
        """The centre, unless an observed point is clearly better; near failures, a proven one."""
        models, window = self.models, self.models.window
        if not (models.context.noisy or models.smooths or models.context.task.constraints):
            return np.asarray(models.seen.x[np.argmin(models.values[:, 0])])
        best = np.lexsort(
            (self._merit(window.s), window.norms > self._settings.jump**2, self._shunned(window.s))
        )[:4]
        points, center = models.seen.x[best], models.coordinates.center
        if not models.risky or models.known.done[models.known.at(center)].any():
            points = np.vstack([center, points])
        s = models.coordinates.local(points)
        feared = self._merit(s) + self._settings.stickiness * self.model.difference_errors(s)
        return np.asarray(points[np.lexsort((feared, self._shunned(s)))[0]])

    def _walls(self) -> tuple[Array, Array]:
        normals, limits = self.models.coordinates.walls(
            self.base, self._settings.nearby * self.reach
        )
        if wall := self.models.wall:
            return np.vstack([normals, wall[0]]), np.append(
                limits, max(wall[1], float(wall[0] @ self.base))
            )
        return normals, limits

    def _solve(self) -> Array:
        """The margins depend on the step, so it is taken again where they turn out wider."""
        surrogate, lattice = self.surrogate, self.models.lattice
        held = lattice.restrictions(self.base, self.reach, lattice.held) if lattice else None
        problem = (surrogate, self.base, self.reach, self.normals, self.limits)
        self._margins = surrogate.margins(self.base[None])[:, 0]
        target = Subproblem(*problem, self._margins, held).solve()
        there = self._settings.margin_kept * surrogate.margins(target[None])[:, 0]
        if (there > self._margins).any():
            self._margins = np.maximum(self._margins, there)
            return Subproblem(*problem, self._margins, held).solve()
        return target

    def _add_known_walls(self, lattice: Lattice, target: Array) -> None:
        """For the multipliers. What is held is a wall from either side."""
        there = lattice.restrictions(target, 1.0, lattice.held)
        normals, room = there.walls(np.zeros(len(target)))
        near = room < self._settings.nearby * self.reach
        normals = np.vstack([normals[near], there.normals, -there.normals])
        room = np.append(room[near], np.zeros(2 * len(there.normals)))
        self.normals = np.vstack([normals, self.normals])
        self.limits = np.append(normals @ target + room, self.limits)

    def _on_lattice(self, lattice: Lattice, path: Array) -> Array:
        """Sites near the path and around its ends; and for the best of them, what the continuous
        parameters can add once the grids are held."""
        coordinates, context = self.models.coordinates, self.models.context
        x, found = lattice.sites(path)
        if not lattice.moving.any():
            return coordinates.local(x[found])
        around = (
            lattice.around(s, context.rng, self._settings.candidates) for s in (path[0], self.base)
        )
        sites = coordinates.local(np.vstack([x[found], *around]))
        sites = sites[
            np.linalg.norm(sites - self.base, axis=1) < self._settings.nearby * self.reach
        ]
        if (grids := lattice.held | lattice.moving).all() or not len(sites):
            return np.asarray(sites)
        others = sites[np.argsort(self._merit(sites), kind="stable")]
        _, first = np.unique(
            coordinates.point(others)[:, grids].round(9), axis=0, return_index=True
        )
        for s in [*sites[:1], *others[np.sort(first)[: self._settings.completions]]]:
            given = (
                self.reach,
                *self._walls(),
                self._margins,
                lattice.restrictions(s, self.reach, grids),
            )
            x, found = lattice.sites(Subproblem(self.surrogate, s, *given).solve()[None])
            sites = np.vstack([sites, coordinates.local(x[found])])
        return np.asarray(sites)

    def _reprice(self, target: Array) -> None:
        """Raise the penalties until a step toward feasibility counts as a gain."""
        ends = np.array([self.base, target])
        self._penalties = np.maximum(self._penalties, 2 * self.multipliers)
        before, after = np.maximum(self.surrogate.excess(ends) + self._margins[:, None], 0).T
        rise, relief = np.diff(self.model.mean(ends))[0], self._penalties @ (before - after)
        if 1e-6 * rise < relief < 2 * rise:
            self._penalties *= 2 * rise / relief
        kept = np.maximum(2 * self.multipliers, self._penalties / 2) / self._ratios
        self.penalties = dict(zip(self.models.terms, kept.tolist(), strict=True))

    def _shorten(self, target: Array) -> tuple[Array, float, float]:
        """The part of the step that the model is sure enough of, its gain, and the gain's error."""
        path = self.models.coordinates.clip(
            self.base + np.outer([0, *self._settings.step_shares], target - self.base)
        )
        if self.models.lattice:
            path = np.vstack(
                [self.base, self.base, self._on_lattice(self.models.lattice, path[1:])]
            )
        merits, errors = self._merit(path), self.model.difference_errors(path)
        gains = np.where(self._shunned(path), -np.inf, merits[0] - merits)
        pick = 1 + int(np.argmax((gains - self._settings.step_caution * errors)[1:]))
        return path[pick], max(float(gains[pick]), 0.0), float(errors[pick])
