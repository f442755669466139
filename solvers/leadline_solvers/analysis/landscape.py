"""The models of a study's objectives and constraints around its answer."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from leadline_core.values import Value
from leadline_solvers.analysis import window as windows
from leadline_solvers.analysis.equalities import Equalities
from leadline_solvers.analysis.fitting import Fitter
from leadline_solvers.analysis.settings import AnalysisSettings
from leadline_solvers.analysis.sites import Record, Response, Sites
from leadline_solvers.analysis.surrogate import Surrogate
from leadline_solvers.analysis.window import Window
from leadline_solvers.domain.domain import Domain
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.fronts.answer import labels
from leadline_solvers.history import Mask
from leadline_solvers.measures import Term, one_sided
from leadline_solvers.problem import Objective, Problem
from leadline_solvers.space import Array, Space


@dataclass(frozen=True)
class Goal:
    """An objective. A model that failed its validation is left out of `near`."""

    objective: Objective
    name: str
    response: Response
    level: float
    """At the answer; lower is better."""
    reported: float | None
    """The study's own figure for that, in the user's sign."""
    tolerance: float
    wide: Surrogate | None = None
    near: Surrogate | None = None


@dataclass(frozen=True)
class Barrier:
    """One side of a measured constraint; or, with no term, the runs that fail."""

    term: Term | None
    response: Response
    model: Surrogate | None = None

    @property
    def level(self) -> float:
        """At the answer; NaN if unknown."""
        if self.model is None or (self.response.measured[0] and self.term is not None):
            return float(self.response.values[0])
        return self.model.level

    @property
    def level_error(self) -> float:
        """The standard error of `level`."""
        if self.term is None:
            return 0.0
        if self.response.measured[0]:
            return float((self.response.noise or 0.0) / np.sqrt(self.response.counts[0]))
        return self.model.level_error if self.model else 0.0

    @property
    def is_flag(self) -> bool:
        """Whether it is flat where it holds, so that its limit lies on no slope."""
        values = self.response.values[self.response.measured]
        return bool(np.count_nonzero(values == values.min(initial=0)) > max(len(values) / 4, 1))

    @property
    def room(self) -> float:
        """How far it may rise. An answer at its limit may stay there."""
        values = self.response.values
        if self.term is not None and self.is_flag and (values > 0).any() and self.level <= 0:
            return float(max((values[values > 0].min() - self.level) / 2, -self.level))
        return max(-self.level, 0.0)


class Landscape:
    def __init__(
        self,
        problem: Problem,
        answer: Recommendation,
        records: Sequence[Record],
        tolerance: float | None,
        settings: AnalysisSettings,
    ) -> None:
        self.problem, self.answer, self.settings = problem, answer, settings
        self.space = space = Space(problem.parameters)
        self.domain = Domain(space, problem.known)
        self.sites = sites = Sites(problem, space, answer.parameters, records)
        equal = {at: one for at, one in problem.known.items() if one.ends[0] == one.ends[1]}
        self._equalities = Equalities(self.domain, list(equal.values()), sites.x[0])
        self._others = Domain(space, {at: c for at, c in problem.known.items() if at not in equal})
        self.tied = self._equalities.tied
        self.floor = 0.0 if problem.fit else -np.inf
        """No objective can be lower."""
        self.start = sites.find(answer.start.parameters if answer.start else self._stated_start())
        self._exact = answer.interval is not None and answer.interval[0] == answer.interval[1]
        objectives: list[Objective] = [*problem.objectives] or [problem.objective]
        self.goals = [
            self._goal(*one, tolerance) for one in zip(objectives, labels(objectives), strict=True)
        ]
        self.barriers = [
            Barrier(term, sites.response(term, self._exact))
            for index, limit in enumerate(problem.limits)
            for side in one_sided(limit)
            for term in [Term(side, problem.outputs.index(side.output), f"constraints.{index}")]
        ]
        self.region = self.window = windows.region(self.domain, sites.x, settings)
        self.unmodelled = 0
        """Constraints that some sample breaks or nears, beyond those that there was time for."""
        measured = min(int(goal.response.measured.sum()) for goal in self.goals)
        listed = self.domain.points
        self.exhaustive = listed is not None and measured >= len(listed)
        """Every possible point was run, so that nothing needs to be predicted."""
        self.needed = 0 if self.exhaustive else settings.points_needed(len(space.names))
        self.measured, self.enough = measured, measured >= self.needed
        self.ample = measured >= settings.ample * self.needed
        if self.enough:
            self._fit_goals(tolerance is None)
        if any(goal.near for goal in self.goals):
            self._fit_barriers()

    def moved(self, base: Array, axes: Sequence[int], values: Array) -> tuple[Array, Mask]:
        """Points with these axes set to `values` (k, len(axes)), and whether they keep the known
        constraints. Other parameters give way as little as an equality demands."""
        x = np.array(np.broadcast_to(base, (len(values), base.shape[-1])))
        x[:, list(axes)] = values
        x, holds = self._equalities.restored(x, axes, self.window.width)
        return x, holds & self._others.allows(x)

    def excess(self, x: Array, errors: Sequence[float], spare: float = 0.0) -> Array:
        """(len(errors), k): above 0 where a constraint breaks or runs fail, with so many standard
        errors added. A noisy constraint may rise by `spare` of its standard errors in any case."""
        worst = np.full((len(errors), len(x)), -1.0)
        for barrier in self.barriers:
            if (model := barrier.model) is not None:
                mean, error = model.change(x, unseen=False)
                if barrier.term is None or barrier.is_flag:
                    # A step is followed only roughly, everywhere; that is no sign of a step.
                    error = error / 3
                rises = model.rise(mean + np.multiply.outer(errors, error))
                size = float(np.ptp(model.rise(model.span))) or 1.0
                room = np.array([[-barrier.level]])
                if self.answer.feasible is not False:
                    room = barrier.room - barrier.level_error * np.array(errors)[:, None]
                    room = np.maximum(room, spare * barrier.level_error)
                worst = np.maximum(worst, (rises - room) / size - 1e-9)
        return worst

    def feasible_sites(self) -> Mask:
        holds = [~(one.response.values > 0) for one in self.barriers if one.term is not None]
        return np.asarray(np.all([self.sites.counts > 0, *holds], axis=0))

    def model(self, response: Response, window: Window, effort: float) -> Surrogate | None:
        """Of anything but an objective."""
        fitter = Fitter(self.sites, response, window, self.settings, lowest_matter=False)
        return fitter.fit(effort) if len(fitter.rows) >= 2 else None

    def _stated_start(self) -> dict[str, Value]:
        return self.space.parameters(np.zeros(len(self.space.names)))

    def _goal(self, objective: Objective, name: str, tolerance: float | None) -> Goal:
        term = Term(objective, self.problem.outputs.index(objective.output), "objective")
        response = self.sites.response(term, self._exact)
        reported = None if self.problem.objectives else self.answer.estimate
        return Goal(
            objective, name, response, float(response.values[0]), reported, tolerance or 0.0
        )

    def _fit_goals(self, find_tolerance: bool) -> None:
        effort = 1 / max(len(self.goals) / 2, len(self.space.names) / 40, 1)
        self._fit_region(effort, find_tolerance)
        if narrower := windows.within_reason(self.region, self.window, self.settings):
            self.region = narrower
            self._fit_region(effort, find_tolerance)
        self.goals = [replace(goal, near=self._near(goal, effort)) for goal in self.goals]

    def _fit_region(self, effort: float, find_tolerance: bool) -> None:
        for index, goal in enumerate(self.goals):
            wide = Fitter(self.sites, goal.response, self.region, self.settings, True).fit(effort)
            level = goal.level if goal.response.measured[0] else wide.level
            goal = replace(goal, wide=wide, level=level)
            if find_tolerance:
                goal = replace(goal, tolerance=self._tolerance(goal, wide))
            self.goals[index] = goal
        gaps = [abs(goal.response.values - goal.level) / goal.tolerance for goal in self.goals]
        distances = np.where(self.region.holds(self.sites.x), np.max(gaps, axis=0), np.nan)
        self.window = windows.near(self.region, self.sites.x, distances, self.settings)

    def _near(self, goal: Goal, effort: float) -> Surrogate | None:
        model = goal.wide
        assert model is not None
        if self.window is not self.region and not self._resolves(goal, model):
            closer = Fitter(self.sites, goal.response, self.window, self.settings, True).fit(effort)
            model = closer if self.trusts(closer) else model
        return model if self.trusts(model) else None

    def _resolves(self, goal: Goal, model: Surrogate) -> bool:
        """Whether the region's model follows the window's samples well enough to be kept."""
        response = goal.response
        rows = np.flatnonzero(response.measured & self.window.holds(self.sites.x))[-400:]
        mean, error = model.change(self.sites.x[rows])
        actual = response.values[rows] - model.level
        allowed = 0.2 * goal.tolerance + 0.02 * np.abs(actual)
        allowed += 2 * (response.noise or 0.0) / np.sqrt(response.counts[rows])
        missed = np.abs(model.rise(mean) - actual) + model.rise(mean + error) - model.rise(mean)
        return self.trusts(model) and bool(np.mean(missed <= allowed) >= 0.85)

    def trusts(self, model: Surrogate) -> bool:
        return self.exhaustive or model.validation.quality != "none"

    def _tolerance(self, goal: Goal, model: Surrogate) -> float:
        """A hundredth of the value, kept in proportion to what the study gained, and no finer
        than the noise lets two points be compared."""
        settings, response, region = self.settings, goal.response, self.region
        gaps = np.abs(response.values[response.measured] - goal.level)
        if self.trusts(model):
            # The samples themselves crowd at the answer, and say little of an ordinary setting.
            unit = np.random.default_rng(0).random((400, len(region.answer)))
            changes = model.mean(self.domain.from_unit(unit, region.lower, region.upper))
            gaps = np.minimum(np.abs(model.rise(changes)), gaps.max())
        else:
            gaps = gaps[gaps >= np.quantile(gaps, 0.75)]
        typical = float(np.median(gaps))
        gaps = gaps[gaps > 1e-6 * typical]
        gain = ordinary = float(np.quantile(gaps, settings.ordinary)) if len(gaps) else 0.0
        if self.start and response.values[self.start] > goal.level:
            gain = min(gain, float(response.values[self.start]) - goal.level)
        least, most = settings.share_of_gain
        share = min(settings.share_of_value * abs(goal.level), most * ordinary)
        plain = max(least * gain, share)
        if (fit := self.answer.fit) and fit.degrees_of_freedom:
            # Exact data leave a misfit of rounding errors, which no model of it could resolve.
            statistical = settings.misfit_rise * goal.level / fit.degrees_of_freedom
            plain = min(plain, max(statistical, plain / 100))
        noise = model.noise if response.noise is None else response.noise
        if self.trusts(model):
            noise = min(noise, model.difference_noise)
        blur = noise * min(2 / max(response.counts[0], 1) ** 0.5, 1.0)
        blur = min(blur, settings.most_blur * typical)
        if self.answer.confirmed and self.answer.interval and len(self.goals) == 1:
            # Noise that grows with the value is far less at the answer than at its neighbours.
            blur = min(blur, self.answer.interval[1] - self.answer.interval[0])
        return float(max(plain, blur, 1e-12 * abs(goal.level), 1e-150))

    def _fit_barriers(self) -> None:
        def nearness(barrier: Barrier) -> float:
            values = barrier.response.values[barrier.response.measured]
            if not len(values) or not np.ptp(values) or values.max() + np.ptp(values) < 0:
                return np.inf
            return float(np.nan_to_num(-barrier.level) / np.ptp(values))

        if self.sites.failed.any():
            self.barriers.append(Barrier(None, self.sites.failures()))
        ranks = [-np.inf if one.term is None else nearness(one) for one in self.barriers]
        feared = [index for index in np.argsort(ranks, kind="stable") if ranks[index] < np.inf]
        most = int(np.clip(120 // len(self.space.names), 2, self.settings.modelled_limits))
        self.unmodelled = len(feared[most:])
        for index in feared[:most]:
            barrier = self.barriers[index]
            model = self.model(barrier.response, self.window, min(2 / len(feared), 0.7))
            if barrier.term is not None or (model and model.validation.quality != "none"):
                self.barriers[index] = replace(barrier, model=model)
