"""The loop that ASTRO and ASTRO-DF share: the opening, pilot runs, sample sizes and stopping."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from leadline_solvers.astro.replications import Replications
from leadline_solvers.astro.sampling import Sampler, batch_size, is_waiting
from leadline_solvers.astro.state import Forecast, Region, Search, Stage
from leadline_solvers.history import History
from leadline_solvers.solver import Allowance, Diagnostics, Incumbent, Options, Solver, Step, Task
from leadline_solvers.space import Array
from leadline_solvers.validation import fault_at

SIGNIFICANT = 2.0
"""Standard errors beyond which a difference is not put down to noise."""

_OPENING_RUNS = 3
"""Enough equal values to show a noiseless simulator."""
_RADIUS = 0.2
_PILOT_RADII = (0.05, 0.005, 0.5)
_PILOT_SHARE = 0.01
_LEAST_PILOT = 50
_CLARITY = 1.5
"""κ aims at this signal-to-noise ratio."""
_CALM = 0.7
"""The least factor on the standard error that a new κ asks for."""
_GROWTH, _DECAY = 3, 0.8
"""How far the sample size may rise and fall from one iteration to the next."""

Length = Annotated[float, Field(ge=1e-12, le=1e12)]


class SearchOptions(Options):
    radius: Length | None = None
    """The first trust-region radius, Δ₀. If absent, pilot runs choose it, or it is 0.2."""
    min_radius: Length = 1e-8
    """The search has converged below this radius."""
    max_radius: Length = 1e6
    """Δ_max; never more than the diagonal of the bounds."""
    min_replications: Annotated[int, Field(ge=2, le=1_000_000)] = 2
    """λ₀, the fewest runs at a point of a noisy simulator, as far as the budget allows."""
    pilots: bool = True
    """Spend 1% of the budget on each of a few short searches, and go on from the best."""

    @model_validator(mode="after")
    def _radii_in_order(self) -> Self:
        if self.min_radius >= self.max_radius:
            raise fault_at("min_radius", f"must be below max_radius {self.max_radius}")
        if self.radius is not None and not self.min_radius < self.radius <= self.max_radius:
            limits = f"above min_radius {self.min_radius} and at most max_radius {self.max_radius}"
            raise fault_at("radius", f"must be {limits}")
        return self


@dataclass
class Turn:
    """One call of `step`: what it works with, and what it has to report."""

    state: Search
    history: History
    allowance: Allowance
    runs: Replications
    sampler: Sampler
    incumbent: Incumbent | None = None
    diagnostics: Diagnostics | None = None
    stop: str | None = None
    failure: str | None = None

    @property
    def center(self) -> Array:
        return np.array(self.state.region.center)

    @property
    def stage(self) -> Stage:
        assert self.state.stage is not None
        return self.state.stage

    @property
    def forecast(self) -> Forecast:
        assert self.state.forecast is not None
        return self.state.forecast


OptionsT = TypeVar("OptionsT", bound=SearchOptions)


class TrustRegionSearch(Solver[OptionsT, Search]):
    """A phase returns False when it cannot go on, for want of budget or because it stopped."""

    state_type = Search
    gradients: ClassVar[bool]
    fewest_iterations: ClassVar[int]
    """No iteration costs more than the budget over this."""

    def __init__(self, task: Task, options: OptionsT) -> None:
        super().__init__(task, options)
        self.max_radius = min(options.max_radius, float(np.linalg.norm(task.upper - task.lower)))
        self._radius = min(options.radius or max(_RADIUS, 2 * options.min_radius), self.max_radius)

    @abstractmethod
    def _design(self, turn: Turn) -> bool:
        """Choose the points of the next model, and begin to sample them."""

    @abstractmethod
    def _model(self, turn: Turn) -> bool:
        """Build the model, minimize it, and begin to sample the candidate."""

    @abstractmethod
    def _update(self, turn: Turn) -> bool:
        """Move or stay, set the radius, and end the iteration."""

    @abstractmethod
    def _points(self) -> int:
        """New points in an iteration."""

    @abstractmethod
    def _inflation(self, iteration: int) -> float:
        """λ_k / λ₀"""

    @abstractmethod
    def _draws_starts(self) -> bool:
        """Whether pilot runs also begin at random points."""

    def start(self) -> Search:
        return Search(region=Region(center=self.task.start.tolist(), radius=self._radius))

    def step(self, state: Search, history: History, allowance: Allowance) -> Step[Search]:
        if state.stage is not None and is_waiting(state.stage, history):
            return Step(state)
        if state.phase == "open":
            state.first_row = len(history)
        gradients_from = state.first_row if self.gradients else None
        runs = Replications(
            history, self.task.common_random_numbers, allowance.runs_left, gradients_from
        )
        sampler = Sampler(state, runs, batch_size(history, allowance), self.gradients)
        turn = Turn(state, history, allowance, runs, sampler)
        while not runs.requests and self._advance(turn):
            pass
        return Step(state, runs.requests, turn.incumbent, turn.diagnostics, turn.stop, turn.failure)

    def _advance(self, turn: Turn) -> bool:
        state = turn.state
        if state.stage is not None and not turn.sampler.is_complete(state.stage):
            return not is_waiting(state.stage, turn.history)
        phases = {
            "open": self._open,
            "settle": self._settle,
            "design": self._design,
            "model": self._model,
            "update": self._update,
            "choose": self._choose,
        }
        return phases[state.phase](turn)

    def _open(self, turn: Turn) -> bool:
        """Replicate the start, and the best point of an earlier history if there is one."""
        history, points = turn.history, [self.task.start]
        if history.done_count:
            done = history.done & (self.task.clip(history.x) == history.x).all(axis=1)
            counts = np.bincount(history.site[done], minlength=len(history.sites))
            sums = np.bincount(history.site[done], history.objective[done], len(history.sites))
            best = int(np.where(counts, sums / np.maximum(counts, 1), np.inf).argmin())
            if counts[best] and (history.points[best] != self.task.start).any():
                points.append(history.points[best].copy())
        if not turn.sampler.begin(points, _OPENING_RUNS, _OPENING_RUNS):
            return False
        turn.state.phase = "settle"
        return True

    def _settle(self, turn: Turn) -> bool:
        """Take the better opening point, and decide on pilot runs."""
        state, best = turn.state, self._best_of_stage(turn)
        if best is None:
            if turn.runs.runs_left:
                turn.failure = "no run at the start succeeded"
            state.stage, state.phase = None, "open"
            return False
        state.region.center = turn.history.x[turn.stage.rows[best]].tolist()
        state.stage, state.phase, state.iteration_row = None, "design", len(turn.history)
        self._recommend(turn)
        share = _PILOT_SHARE * turn.allowance.budget
        cost = self._points() * self.options.min_replications
        worth = share >= max(cost, 2 * batch_size(turn.history, turn.allowance), _LEAST_PILOT)
        if self.options.pilots and worth and turn.history.noisy and self._pilot_count() > 1:
            self._begin_pilot(turn)
        return True

    def _pilot_radii(self) -> list[float]:
        if self.options.radius is not None:
            return [self._radius]
        least = 2 * self.options.min_radius
        return [min(max(radius, least), self.max_radius) for radius in _PILOT_RADII]

    def _pilot_count(self) -> int:
        return len(self._pilot_radii()) * (2 if self._draws_starts() else 1)

    def _begin_pilot(self, turn: Turn) -> None:
        """§5.1.3: each radius from the start, then each from a random point."""
        state, radii, number = turn.state, self._pilot_radii(), len(turn.state.pilots)
        center = turn.center if not number else self.task.start
        if number >= len(radii):
            low, high = np.maximum(self.task.lower, -1), np.minimum(self.task.upper, 1)
            center = self.task.rng(number).uniform(low, high)
        state.region = Region(center=center.tolist(), radius=radii[number % len(radii)])
        state.pilot_end = len(turn.history) + round(_PILOT_SHARE * turn.allowance.budget)
        state.design = []

    def _end_pilot(self, turn: Turn) -> None:
        state = turn.state
        state.pilots.append(state.region)
        if len(state.pilots) < self._pilot_count() and turn.runs.runs_left:
            self._begin_pilot(turn)
        else:
            state.pilot_end, state.design, state.phase = None, [], "choose"

    def _choose(self, turn: Turn) -> bool:
        """Go on from the pilot run that ended lowest, on equal numbers of replications."""
        state = turn.state
        ends = {tuple(pilot.center): pilot for pilot in state.pilots}
        if state.stage is None:
            count = 2 * max(pilot.replications for pilot in state.pilots)
            return turn.sampler.begin([np.array(center) for center in ends], count, count)
        state.region = list(ends.values())[self._best_of_stage(turn) or 0]
        state.pilots, state.stage, state.phase = [], None, "design"
        self._recommend(turn)
        return True

    def _best_of_stage(self, turn: Turn) -> int | None:
        runs, sites = turn.runs, [turn.runs.site(row) for row in turn.stage.rows]
        places = [place for place, site in enumerate(sites) if runs.successes(site)]
        if not places:
            return None
        base = sites[places[0]]
        rises = [runs.difference(sites[place], base, turn.stage.count) for place in places]
        return places[int(np.argmin([math.inf if r is None else float(r) for r in rises]))]

    def _sample_design(self, turn: Turn, points: list[Array]) -> bool:
        """Begin the stage of a model whose centre is `points[0]`."""
        region, history = turn.state.region, turn.history
        if history.noisy:
            count, most = self._sample_sizes(turn, points)
            began = count > 0 and turn.sampler.begin(points, count, most, self._tolerance(region))
        else:
            # Noise may vanish at one point, so the centre is run twice now and then.
            check = history.noisy is None or region.iteration in (1, 4, 16, 64, 256)
            began = turn.runs.runs_left > 0 and turn.sampler.begin(points, 1, 1, None, 1 + check)
        if began:
            turn.state.phase = "model"
        return began

    def _sample_sizes(self, turn: Turn, points: list[Array]) -> tuple[int, int]:
        """The count to begin with, 0 if the rest of the budget is too little, and the highest."""
        state, region, runs = turn.state, turn.state.region, turn.runs
        floor = int(self.options.min_replications * self._inflation(region.iteration))
        limit = max(turn.allowance.budget // (self.fewest_iterations * self._points()), 1)
        if state.pilot_end is not None:
            limit = min(limit, max(floor, (state.pilot_end - len(turn.history)) // self._points()))
        batch = batch_size(turn.history, turn.allowance)
        busy = math.ceil(batch / max(len(points) - 1, 1))
        count = min(max(floor, busy, math.ceil(_DECAY * region.replications)), limit)
        most = min(max(count + busy - 1, _GROWTH * region.replications), limit)
        held = sum(min(runs.held(turn.history.at(x)), count) for x in points)
        affordable = (runs.runs_left + held) // (len(points) + 1)
        if affordable < 0.6 * count or not runs.runs_left:
            return 0, 0
        if affordable < 1.6 * count:
            # The last iteration takes what would not pay for another.
            return affordable, affordable
        return count, min(most, affordable)

    def _sample_candidate(self, turn: Turn, x: Array) -> bool:
        """The candidate gets the model's count, and so meets the same rule."""
        count, batch = turn.state.region.replications, batch_size(turn.history, turn.allowance)
        if not turn.sampler.begin([turn.center, x], count, max(count, batch)):
            return False
        turn.state.phase = "update"
        return True

    def _scale(self, region: Region) -> float:
        """Δ_k^β / √λ_k, where β is 1 for gradients and 2 for values."""
        floor = self.options.min_replications * self._inflation(region.iteration)
        return region.radius ** (1 if self.gradients else 2) / math.sqrt(floor)

    def _tolerance(self, region: Region) -> float | None:
        return None if region.kappa is None else region.kappa * self._scale(region) or None

    def _end_iteration(self, turn: Turn, outcome: str, radius: float, x: Array | None) -> bool:
        """Go on with `radius`, from x if there is one."""
        state, region, forecast = turn.state, turn.state.region, turn.forecast
        wanted = forecast.error * max(forecast.clarity / _CLARITY, _CALM)
        region.kappa = wanted / self._scale(region) if 0 < wanted < math.inf else None
        if len(turn.history) == state.iteration_row and x is None:
            # Nothing new was learnt, so the same iteration would come again.
            radius = min(radius, 0.75 * region.radius)
        if x is not None or radius != region.radius:
            state.design = []
        region.center = region.center if x is None else x.tolist()
        region.radius = min(radius, self.max_radius)
        region.iteration += 1
        state.stage, state.forecast, state.ceiling, state.phase = None, None, None, "design"
        state.iteration_row = len(turn.history)
        turn.diagnostics = {
            "outcome": outcome,
            "radius": region.radius,
            "replications": region.replications,
            "step": forecast.length,
            "pilot": None if state.pilot_end is None else len(state.pilots) + 1,
        }
        self._recommend(turn)
        return self._goes_on(turn)

    def _goes_on(self, turn: Turn) -> bool:
        state, region = turn.state, turn.state.region
        converged = region.radius < self.options.min_radius * max(1, np.abs(turn.center).max())
        if state.pilot_end is not None:
            if converged or len(turn.history) >= state.pilot_end:
                self._end_pilot(turn)
        elif converged:
            limit = turn.allowance.budget // (self.fewest_iterations * self._points())
            if not turn.history.noisy or region.replications >= limit:
                turn.stop = "the trust region shrank below its least radius"
                return False
            # These few seeds agree on the point; more may not.
            region.radius, region.kappa = self._radius, None
            region.replications = 4 * region.replications
        return True

    def _recommend(self, turn: Turn) -> None:
        """The centre, unless an earlier pilot run ended lower."""
        means = [
            (mean, center)
            for region in (turn.state.region, *turn.state.pilots)
            if (mean := turn.runs.mean(turn.history.at(center := np.array(region.center))))
            is not None
        ]
        if means:
            mean, center = min(means, key=lambda pair: float(pair[0]))
            known = mean.shares.shape[1] > 1 or turn.history.noisy is False
            turn.incumbent = Incumbent(center, float(mean), mean.error if known else None)
