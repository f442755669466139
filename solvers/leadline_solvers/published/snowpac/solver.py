"""Algorithm 4 as a state machine: each decision judges one trial point and asks for the next."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from leadline_core.validation import StudyError
from leadline_solvers import measures
from leadline_solvers.history import History
from leadline_solvers.published.snowpac import iteration, placement, smoothing
from leadline_solvers.published.snowpac.evaluations import Evaluations, Reader, is_failing
from leadline_solvers.published.snowpac.iteration import Fate, Surrogates
from leadline_solvers.published.snowpac.requests import Asker, top_ups
from leadline_solvers.published.snowpac.smoothing import Neighbourhood
from leadline_solvers.published.snowpac.state import NowpacOptions, SnowpacOptions, SnowpacState
from leadline_solvers.solver import Allowance, Diagnostics, Incumbent, Solver, Step, Support, Task
from leadline_solvers.space import Array
from leadline_solvers.trust_region.opening import axis_points

_EVALUATIONS = 40
"""For each parameter and one more: what the default sample size leaves room for."""
_FEW_EVALUATIONS = 20
"""Likewise: a quantile's sample gives up its own interval to leave room for so many."""
_FEWEST_EVALUATIONS = 3
"""Likewise: the first models and a few steps."""
_FEWEST_RUNS = 4
_NOISE_OPTIONS = ("smoothing", "approximation", "exact_points", "confidence")

OptionsT = TypeVar("OptionsT", bound=NowpacOptions)


class _PathAugmented(Solver[OptionsT, SnowpacState]):
    """With one run a point and no smoothing, as here, it is Algorithm 1."""

    state_type = SnowpacState

    def __init__(self, task: Task, options: OptionsT) -> None:
        super().__init__(task, options)
        if options.min_radius >= options.radius:
            raise StudyError.at("solver.min_radius", f"must be below radius, {options.radius}")
        self._terms = measures.terms(task.objective, task.constraints)
        self._reader = Reader(self._terms)
        self._confidence = 0.5

    def start(self) -> SnowpacState:
        return SnowpacState(radius=self.options.radius, path=[0.0] * (len(self._terms) - 1))

    def step(
        self, state: SnowpacState, history: History, allowance: Allowance
    ) -> Step[SnowpacState]:
        requests, waiting = top_ups(state, history, allowance.runs_left)
        asker = Asker(self.task, state, history, allowance, self._replications(history, allowance))
        if requests or waiting or (history.pending_count and not asker.affordable):
            return Step(state, requests)
        known = self._reader.read(history)
        if not state.designed or not len(known.sites):
            requests = asker.ask(self._design(state, asker))
            if requests or not len(known.sites):
                return Step(state, requests)
        if not state.units or known.discredit(state.units):
            state.units, state.centre = known.typical_changes().tolist(), None
            state.fits, state.path = {}, [0.0] * len(state.path)
        known = known.divided(np.array(state.units))
        if known.find(state.centre) is None:
            self._choose_centre(state, known)
        return self._iterate(state, known.without_walls(state.centre), asker)

    def _iterate(self, state: SnowpacState, known: Evaluations, asker: Asker) -> Step[SnowpacState]:
        """From STEP 2 of one iteration to STEP 1 of the next."""
        near = self._neighbourhood(known, state)
        near, fate, factor = self._conclude_trial(state, near)
        built, floor, held = self._update_radius(state, near, factor)
        margins = iteration.safety_margins(near, self._confidence)
        incumbent = self._incumbent(state, near, margins)
        diagnostics: Diagnostics | None = fate and {
            "radius": state.radius,
            "noise_floor": floor,
            "step": fate,
            "mode": "restoration" if (near.values[0, 1:] > 0).any() else "minimization",
            "evaluations": len(known.sites),
        }
        if state.radius < self.options.min_radius:
            return Step(state, [], incumbent, diagnostics, self._converged(asker.history))
        centre = near.points[0]
        region = iteration.region_around(near, known.failing, self.task, state.radius)
        trial = iteration.trial_step(state, built, region, margins, centre)
        moves = any(trial.changes)
        trial.x = (self.task.clip(np.array(trial.x)) if moves else centre).tolist()
        points = [np.array(trial.x)] if moves else []
        if fate != "accepted" or trial.critical:
            points += placement.in_gaps(built.gaps, region, centre, state.radius)
        if near.noisy and (held or state.rejections or trial.critical):
            # At a critical point only more data can help, and one model serves several points.
            count = 1 + min(len(known.sites) // 30, 6) if held and trial.critical else 1
            points += placement.enrichment(state, self.task, centre, count, wide=held)
        requests = asker.ask(points, centre)
        state.trial = trial if requests else None
        return Step(state, requests, incumbent, diagnostics)

    def _design(self, state: SnowpacState, asker: Asker) -> list[Array]:
        """The points of the first models; random ones for as long as none has worked."""
        task, history, count = self.task, asker.history, asker.count
        if state.designed:
            state.radius = min(1.5 * state.radius, 1.0)
            return placement.in_region(state, task, task.start, 2)
        points = [task.start]
        # Where that idles no worker, the start goes first: it may show that one run is enough.
        if history.at(task.start).rows or count == 1 or asker.allowance.parallelism > count:
            around = list(axis_points(task, task.start, state.radius))
            points += around if asker.affordable >= 4 * len(around) else around[: task.dimension]
            state.designed = asker.affordable > 0
        return [x for x in points if history.at(x).done < count and not is_failing(history.at(x))]

    def _choose_centre(self, state: SnowpacState, known: Evaluations) -> None:
        """An imported point may lie outside the bounds."""
        inside = (self.task.clip(known.points) == known.points).all(axis=1)
        rows = np.flatnonzero(inside) if inside.any() else np.arange(len(inside))
        best = rows[iteration.best_row(known.values[rows])]
        state.centre, state.trial = int(known.sites[best]), None

    def _conclude_trial(
        self, state: SnowpacState, near: Neighbourhood
    ) -> tuple[Neighbourhood, Fate | None, float]:
        trial, state.trial = state.trial, None
        if trial is None:
            return near, None, 1.0
        fate, factor = iteration.judge(state, trial, near)
        state.rejections = 0 if fate == "accepted" else state.rejections + 1
        if fate == "accepted":
            near = near.around(np.array(trial.x))
            state.centre = int(near.sites[0])
        return near, fate, factor

    def _update_radius(
        self, state: SnowpacState, near: Neighbourhood, factor: float
    ) -> tuple[Surrogates, float, bool]:
        """The new region's models, the noise's floor, and whether that floor holds the radius."""
        before = state.radius
        built = iteration.build_models(near, before)
        floor = iteration.noise_floor(built, before, near.reach)
        state.radius = iteration.next_radius(before, factor, floor, self.task)
        if state.radius != before:
            built = iteration.build_models(near, state.radius)
        held = floor > factor * before
        wider = min(near.reach, 2 * max(state.reach, state.radius), 1.0)
        state.reach = wider if held else state.reach / 2
        return built, floor, held

    def _incumbent(self, state: SnowpacState, near: Neighbourhood, margins: Array) -> Incumbent:
        """The centre, unless a neighbour is safer or, without noise, known to be better."""
        cautious, row = near.values + np.append(0, margins / 2), 0
        if (cautious[0, 1:] > 0).any() or not near.noisy:
            inside = np.flatnonzero((self.task.clip(near.points) == near.points).all(axis=1))
            safe = inside[(cautious[inside, 1:] <= 0).all(axis=1)]
            row = safe[cautious[safe, 0].argmin()] if len(safe) else 0
        unit = state.units[0]
        error = unit * near.errors[row, 0] or None
        return Incumbent(near.points[row], unit * near.values[row, 0], error)

    def _replications(self, history: History, allowance: Allowance) -> int:
        return 1

    def _neighbourhood(self, known: Evaluations, state: SnowpacState) -> Neighbourhood:
        return smoothing.unsmoothed(known, state, smoothing.exact_points(self.task.dimension))

    def _converged(self, history: History) -> str:
        return "the trust region is smaller than min_radius"


class Nowpac(_PathAugmented[NowpacOptions]):
    """A trust-region method for noiseless simulators with constraints."""

    options_type = NowpacOptions

    @classmethod
    def support(cls, options: NowpacOptions) -> Support:
        return Support(constraints=True)

    def _converged(self, history: History) -> str:
        advice = ", but the simulator is noisy: use 'snowpac'" if history.noisy else ""
        return super()._converged(history) + advice


class Snowpac(_PathAugmented[SnowpacOptions]):
    """A trust-region method for constraints and risk measures, smoothed by Gaussian processes."""

    options_type = SnowpacOptions

    def __init__(self, task: Task, options: SnowpacOptions) -> None:
        super().__init__(task, options)
        self._confidence = options.confidence
        hardest = max(self._terms, key=lambda term: measures.fewest_replications(term.quantity))
        self._fewest = measures.fewest_replications(hardest.quantity)
        self._neediest = max(self._terms, key=lambda term: measures.fewest_to_steer(term.quantity))
        if options.replications is not None and options.replications < self._fewest:
            raise StudyError.at(
                "solver.replications",
                f"{options.replications} cannot resolve {measures.describe(hardest.quantity)} "
                f"({hardest.field}); it needs at least {self._fewest}",
            )

    @classmethod
    def support(cls, options: SnowpacOptions) -> Support:
        return Support(constraints=True, measures=measures.MEASURES)

    def step(
        self, state: SnowpacState, history: History, allowance: Allowance
    ) -> Step[SnowpacState]:
        if not len(history) and (shortfall := self._shortfall(history, allowance)):
            return Step(state, failure=shortfall)
        step = super().step(state, history, allowance)
        if self.options.model_fields_set.isdisjoint(_NOISE_OPTIONS):
            return step
        return replace(step, choice="; ".join(["snowpac", *self._idle_options(history, allowance)]))

    def _idle_options(self, history: History, allowance: Allowance) -> list[str]:
        """For the user: the options that were given, and can change nothing in this study."""
        options = self.options
        remarks: dict[str, str] = {}
        most = options.exact_points or smoothing.exact_points(self.task.dimension)
        if allowance.budget // self._replications(history, allowance) <= most:
            remarks["approximation"] = f"is not used, because the budget stays within {most} points"
        elif (options.approximation, options.smoothing) == ("dtc", "analytic"):
            remarks["approximation"] = (
                "'dtc' is the same as 'sor' unless `smoothing` is 'heuristic'"
            )
        if not self.task.constraints:
            remarks["confidence"] = "is not used, because the study has no constraints"
        if history.noisy is False:
            remarks = dict.fromkeys(
                _NOISE_OPTIONS, "is not used, because repeated runs have agreed"
            )
        return [
            f"`{key}` {text}" for key, text in remarks.items() if key in options.model_fields_set
        ]

    def _shortfall(self, history: History, allowance: Allowance) -> str | None:
        """A level that the budget cannot pay for is refused before it costs a run."""
        quantity, count = self._neediest.quantity, self._replications(history, allowance)
        points = self.task.dimension + 1
        if quantity.level is None or allowance.budget >= _FEWEST_EVALUATIONS * points * count:
            return None
        return (
            f"a budget of {allowance.budget} is too small for {measures.describe(quantity)} "
            f"({self._neediest.field}): with {count} runs a point, the search needs at least "
            f"{_FEWEST_EVALUATIONS * points * count} runs and does well with "
            f"{_FEW_EVALUATIONS * points * count}; raise the budget to go on"
        )

    def _replications(self, history: History, allowance: Allowance) -> int:
        """N. A risk measure keeps it even where runs agree: a rare event may be yet to come."""
        if history.noisy is False and all(t.quantity.measure == "mean" for t in self._terms):
            return 1
        runs = allowance.budget // (self.task.dimension + 1)
        resolving = min(self._fewest, runs // _FEW_EVALUATIONS)
        least = max(measures.fewest_to_steer(self._neediest.quantity), _FEWEST_RUNS)
        return self.options.replications or max(runs // _EVALUATIONS, resolving, least)

    def _neighbourhood(self, known: Evaluations, state: SnowpacState) -> Neighbourhood:
        return smoothing.smoothed(known, state, self.options)
