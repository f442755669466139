"""The loop that ASTRO and ASTRO-DF share: the opening, sample sizes, κ and stopping."""

import math
from abc import abstractmethod
from typing import ClassVar, TypeVar

import numpy as np

from leadline_solvers.history import History
from leadline_solvers.published.astro.context import AstroContext
from leadline_solvers.published.astro.listings.listing import Listing
from leadline_solvers.published.astro.options import SearchOptions
from leadline_solvers.published.astro.pilots import Pilots
from leadline_solvers.published.astro.replications import Replications
from leadline_solvers.published.astro.sampling import Sampler, batch_size, is_waiting
from leadline_solvers.published.astro.state import Search, SearchRegion
from leadline_solvers.solver import Allowance, Solver, Step, Task
from leadline_solvers.space import Array
from leadline_solvers.trust_region.opening import best_known

SIGNIFICANT = 2.0
"""Standard errors beyond which a difference is not put down to noise."""

_OPENING_RUNS = 3
"""Enough equal values to show a noiseless simulator."""
_NOISE_CHECKS = (1, 4, 16, 64, 256)
"""Noise may vanish at one point, so in these iterations a noiseless centre is run twice."""
_RADIUS = 0.2
_CLARITY = 1.25
"""κ aims at this signal-to-noise ratio of the model."""
_CALM = 0.7
"""A new κ asks for no less than this share of the present standard error."""
_GROWTH, _DECAY = 3, 0.8
"""How far the sample size may rise and fall from one iteration to the next."""
_APPROACH, _CLOSE = 0.75, 0.05
"""A step covers this share of the way to a bound, unless that is within this share of Δ."""

OptionsT = TypeVar("OptionsT", bound=SearchOptions)


class TrustRegionSearch(Solver[OptionsT, Search]):
    """A phase returns False when it cannot go on, for want of budget or because it stopped."""

    state_type = Search
    name: ClassVar[str]
    gradients: ClassVar[bool]
    fewest_iterations: ClassVar[int]
    """No iteration but the last costs more than the budget over this."""

    def __init__(self, task: Task, options: OptionsT) -> None:
        super().__init__(task, options)
        self.max_radius = min(options.max_radius, float(np.linalg.norm(task.upper - task.lower)))
        self._radius = min(options.radius or max(_RADIUS, 2 * options.min_radius), self.max_radius)
        iteration_cost = self._points() * options.min_replications
        self._pilots = Pilots(task, options, self.max_radius, self._draws_starts(), iteration_cost)

    @abstractmethod
    def _listing(self) -> Listing[OptionsT]:
        """The method as published, which then takes every step."""

    @abstractmethod
    def _design(self, context: AstroContext) -> bool:
        """Choose the points of the next model, and begin to sample them."""

    @abstractmethod
    def _model(self, context: AstroContext) -> bool:
        """Build the model, minimize it, and begin to sample the candidate."""

    @abstractmethod
    def _update(self, context: AstroContext) -> bool:
        """Move or stay, set the radius, and end the iteration."""

    @abstractmethod
    def _points(self) -> int:
        """New points in an iteration, the candidate included."""

    @abstractmethod
    def _inflation(self, iteration: int) -> float:
        """λ_k / λ₀"""

    @abstractmethod
    def _draws_starts(self) -> bool:
        """Whether pilot runs also begin at random points."""

    def _idle_options(self) -> list[str]:
        """For the user: the options that were given, and can change nothing in this study."""
        return []

    def start(self) -> Search:
        return Search(region=SearchRegion(center=self.task.start.tolist(), radius=self._radius))

    def step(self, state: Search, history: History, allowance: Allowance) -> Step[Search]:
        if self.options.published:
            return self._listing().step(state, history, allowance)
        if state.stage is not None and is_waiting(state.stage, history):
            return Step(state)
        if state.phase == "open":
            state.first_row = len(history)
        gradients_from = state.first_row if self.gradients else None
        runs = Replications(
            history, self.task.common_random_numbers, allowance.runs_left, gradients_from
        )
        sampler = Sampler(state, runs, batch_size(history, allowance), self.gradients)
        context = AstroContext(state, history, allowance.budget, runs, sampler)
        while not runs.requests and self._advance(context):
            pass
        return Step(
            state,
            runs.requests,
            context.incumbent,
            context.diagnostics,
            context.stop,
            context.failure,
            context.choice,
        )

    def _advance(self, context: AstroContext) -> bool:
        stage = context.state.stage
        if stage is not None and not context.sampler.is_complete(stage):
            return not context.runs.requests and not is_waiting(stage, context.history)
        phases = {
            "open": self._open,
            "settle": self._settle,
            "design": self._design,
            "model": self._model,
            "update": self._update,
            "choose": self._pilots.choose,
        }
        return phases[context.state.phase](context)

    def _open(self, context: AstroContext) -> bool:
        """Replicate the start, and the best point of an earlier history if there is one."""
        start, known = self.task.start, best_known(self.task, context.history)
        points = [start] if (known == start).all() else [start, known]
        if began := context.sampler.begin(points, _OPENING_RUNS, _OPENING_RUNS):
            context.state.phase = "settle"
        return began

    def _settle(self, context: AstroContext) -> bool:
        """Take the better opening point, and decide on pilot runs."""
        state, best = context.state, context.lowest_of_stage()
        if best is None:
            context.failure = "no run at the start succeeded" if context.runs.runs_left else None
            state.stage, state.phase = None, "open"
            return False
        state.region.center = context.history.x[context.stage.rows[best]].tolist()
        state.stage, state.phase, state.iteration_row = None, "design", len(context.history)
        context.recommend()
        remarks = [self._pilots.consider(context), *self._idle_options()]
        if any(remarks):
            context.choice = "; ".join(filter(None, [self.name, *remarks]))
        return True

    def _sample_design(self, context: AstroContext, points: list[Array]) -> bool:
        """Begin the stage of a model whose centre is `points[0]`."""
        if not context.runs.runs_left:
            return False
        if context.history.noisy:
            count, most = self._sample_sizes(context, points)
            began = count > 0 and context.sampler.begin(
                points, count, most, self._tolerance(context)
            )
        else:
            check = context.history.noisy is None or context.region.iteration in _NOISE_CHECKS
            began = context.sampler.begin(points, 1, 1, first_count=1 + check)
        if began:
            context.state.phase = "model"
        return began

    def _sample_sizes(self, context: AstroContext, points: list[Array]) -> tuple[int, int]:
        """The count to begin with, 0 if the rest of the budget is too little, and the highest."""
        region, runs, end = context.region, context.runs, context.state.pilot_end
        floor, limit = int(self._floor(region)), self._limit(context)
        if end is not None:
            limit = min(limit, max(floor, (end - len(context.history)) // self._points()))
        busy = math.ceil(context.sampler.batch / max(len(points) - 1, 1))
        count = min(max(floor, busy, math.ceil(_DECAY * region.replications)), limit)
        most = min(max(count + busy - 1, _GROWTH * region.replications), limit)
        held = sum(min(runs.held(context.history.at(x)), count) for x in points)
        affordable = (runs.runs_left + held) // (len(points) + 1)
        if affordable < 0.6 * count:
            return 0, 0
        if affordable < 1.6 * count:
            # The last iteration takes what would not pay for another.
            return affordable, affordable
        return count, min(most, affordable)

    def _sample_candidate(self, context: AstroContext, x: Array) -> bool:
        """With common seeds it gets the model's count; else (4) reads its own variance."""
        count, stage = context.region.replications, context.stage
        tolerance = None if context.runs.paired or self.gradients else stage.tolerance
        most = max(stage.most, context.sampler.batch)
        if began := context.sampler.begin(
            [context.center, self.task.clip(x)], count, most, tolerance
        ):
            context.state.phase = "update"
        return began

    def _box(self, context: AstroContext) -> tuple[Array, Array]:
        """Limits on a step. It ends on a bound only from close by: simulators break down there."""
        near = _CLOSE * min(context.region.radius, _RADIUS)
        lower, upper = (side - context.center for side in (self.task.lower, self.task.upper))
        return (
            np.where(lower < -near, _APPROACH * lower, lower),
            np.where(upper > near, _APPROACH * upper, upper),
        )

    def _limit(self, context: AstroContext) -> int:
        """The most replications a point that the budget allows."""
        return max(context.budget // (self.fewest_iterations * self._points()), 1)

    def _floor(self, region: SearchRegion) -> float:
        """λ_k"""
        return self.options.min_replications * self._inflation(region.iteration)

    def _scale(self, region: SearchRegion) -> float:
        """Δ_k^β / √λ_k, where β is 1 for gradients and 2 for values."""
        return region.radius ** (1 if self.gradients else 2) / math.sqrt(self._floor(region))

    def _tolerance(self, context: AstroContext) -> float | None:
        """The right-hand side of (4)."""
        return (context.region.kappa or 0.0) * self._scale(context.region) or None

    def _end_iteration(
        self, context: AstroContext, outcome: str, radius: float, x: Array | None
    ) -> bool:
        """Go on with `radius`, from x if there is one, and with the κ that this model calls for."""
        state, region, forecast = context.state, context.region, context.forecast
        wanted = forecast.error * max(forecast.clarity / _CLARITY, _CALM)
        region.kappa = wanted / self._scale(region) if 0 < wanted < math.inf else None
        if len(context.history) == state.iteration_row:
            # No run was new, so with this radius the same iteration could come for ever.
            radius = min(radius, 0.75 * region.radius)
        if x is not None or radius != region.radius:
            state.design = []
        region.center = region.center if x is None else x.tolist()
        region.radius = min(radius, self.max_radius)
        region.iteration += 1
        state.stage, state.forecast, state.ceiling, state.phase = None, None, None, "design"
        state.iteration_row = len(context.history)
        context.diagnostics = {
            "outcome": outcome,
            "radius": region.radius,
            "replications": region.replications,
            "step": forecast.length,
            "pilot": None if state.pilot_end is None else len(state.pilots) + 1,
        }
        context.recommend()
        return self._goes_on(context)

    def _goes_on(self, context: AstroContext) -> bool:
        state, region, rows = context.state, context.region, len(context.history)
        converged = region.radius < self.options.min_radius * max(1, np.abs(context.center).max())
        if state.pilot_end is not None:
            if converged or rows >= state.pilot_end:
                self._pilots.end_one(context)
        elif converged:
            spent = region.replications >= self._limit(context) or rows == state.restart_row
            if spent or not context.history.noisy:
                context.stop = "the trust region shrank below its least radius"
                return False
            # These few seeds agree on the point; more may not.
            region.radius, region.kappa, state.restart_row = self._radius, None, rows
            region.replications *= 4
        return True
