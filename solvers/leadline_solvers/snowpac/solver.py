"""Runs Algorithm 4 as a state machine: each decision judges one trial point and asks for the next."""

from typing import TypeVar

import numpy as np

from leadline_solvers import measures
from leadline_solvers.history import History
from leadline_solvers.kernels.opening import axis_points
from leadline_solvers.snowpac import iteration, placement, smoothing
from leadline_solvers.snowpac.evaluations import (
    SCOUTS,
    Evaluations,
    Reader,
    on_fresh_seeds,
    top_ups,
)
from leadline_solvers.snowpac.smoothing import Neighbourhood
from leadline_solvers.snowpac.state import NowpacOptions, SnowpacOptions, SnowpacState
from leadline_solvers.solver import (
    Allowance,
    Diagnostics,
    Incumbent,
    Request,
    Solver,
    Step,
    Support,
    Task,
)
from leadline_solvers.space import Array
from leadline_solvers.validation import StudyError

_EVALUATIONS = 40
"""For each parameter and one more: what the default sample size leaves room for."""
_FEWEST_RUNS = 4
_PROBES, _PROBE_RUNS = 2, 3

OptionsT = TypeVar("OptionsT", bound=NowpacOptions)


class _PathAugmented(Solver[OptionsT, SnowpacState]):
    """Algorithm 1, with single runs and no smoothing."""

    state_type = SnowpacState

    def __init__(self, task: Task, options: OptionsT) -> None:
        super().__init__(task, options)
        if options.min_radius >= options.initial_radius:
            raise StudyError.at(
                "solver.min_radius", f"must be below initial_radius, {options.initial_radius}"
            )
        self._terms = measures.terms(task.objective, task.constraints)
        self._reader = Reader(self._terms)
        self._confidence = 0.5

    def start(self) -> SnowpacState:
        # A study that starts anew has forgotten its failed runs.
        self._reader = Reader(self._terms)
        return SnowpacState(radius=self.options.initial_radius, path=[0.0] * (len(self._terms) - 1))

    def step(
        self, state: SnowpacState, history: History, allowance: Allowance
    ) -> Step[SnowpacState]:
        lacking, waiting = top_ups(history, state.awaited, state.replications)
        requests = on_fresh_seeds(lacking, history, allowance.runs_left)
        if requests or waiting:
            return Step(state, requests)
        evaluations = self._reader.read(history)
        if not state.designed or not len(evaluations.sites):
            points = self._design(state, history, allowance, evaluations)
            if requests := self._ask(state, history, allowance, points):
                return Step(state, requests)
            if not len(evaluations.sites):
                return Step(state)
        return self._iterate(state, history, allowance, evaluations)

    def _replications(self, history: History, allowance: Allowance) -> int:
        return 1

    def _neighbourhood(self, evaluations: Evaluations, state: SnowpacState) -> Neighbourhood:
        fewest = smoothing.exact_points(self.task.dimension)
        return smoothing.unsmoothed(evaluations, state, fewest)

    def _design(
        self, state: SnowpacState, history: History, allowance: Allowance, known: Evaluations
    ) -> list[Array]:
        """The points of the first models; random ones for as long as none has worked."""
        task, count = self.task, self._replications(history, allowance)
        if state.designed:
            state.radius = min(1.5 * state.radius, 1.0)
            return placement.in_region(state, task, task.start, 2)
        points = [task.start]
        if history.at(task.start).rows or count == 1 or allowance.parallelism > count:
            # Alone, the start's runs would have shown whether one run a point is enough.
            around = list(axis_points(task, task.start, state.radius))
            frugal = allowance.runs_left < 4 * len(around) * count
            points += around[: task.dimension] if frugal else around
            state.designed = allowance.runs_left >= count
        return [x for x in points if history.at(x).done < count]

    def _iterate(
        self, state: SnowpacState, history: History, allowance: Allowance, known: Evaluations
    ) -> Step[SnowpacState]:
        if known.find(state.centre) is None:
            self._choose_centre(state, known)
        near = self._neighbourhood(known, state)
        fate, factor = None, 1.0
        if (trial := state.trial) is not None:
            row = near.row_at(np.array(trial.x))
            fate, factor = iteration.judge(state, trial, near, row)
            state.rejections = 0 if fate == "accepted" else state.rejections + 1
            if fate == "accepted" and row is not None:
                near = near.around(row)
                state.centre = int(near.sites[0])
        built = iteration.build_models(near, state.radius)
        floor = iteration.noise_floor(built, state.radius, near.reach)
        held = floor > factor * state.radius
        radius = iteration.next_radius(state.radius, factor, floor, self.task)
        if radius != state.radius:
            built = iteration.build_models(near, radius)
        state.radius, state.trial = radius, None
        state.reach = (
            min(near.reach, 2 * max(state.reach, radius), 1.0) if held else state.reach / 2
        )
        margins = iteration.safety_margins(built, near, self._confidence)
        incumbent = self._incumbent(state, near, margins)
        diagnostics: Diagnostics | None = fate and {
            "radius": radius,
            "noise_floor": floor,
            "step": fate,
            "mode": "restoration" if (near.values[0, 1:] > 0).any() else "minimization",
            "evaluations": len(known.sites),
        }
        if radius < self.options.min_radius:
            return Step(state, [], incumbent, diagnostics, "the trust region is below min_radius")
        region = iteration.region_around(near, known.failing, self.task, radius)
        trial = iteration.trial_step(state, built, region, margins, near.points[0])
        trial.x = self.task.clip(np.array(trial.x)).tolist()
        points = [np.array(trial.x)] if any(trial.changes) else []
        if not points:
            trial.x = near.points[0].tolist()
        if fate != "accepted" or trial.critical:
            points += placement.in_gaps(built.gaps, region, near.points[0], radius)
        if near.errors.any() and (held or (ENRICH and fate not in ("accepted", None))):
            count = 1 + min(len(known.sites) // 30, 6) if held and (trial.critical or BIG) else 1
            points += placement.enrichment(state, self.task, near.points[0], count, held)
        requests = self._ask(state, history, allowance, points, near.points[0])
        state.trial = trial if requests else None
        return Step(state, requests, incumbent, diagnostics)

    def _choose_centre(self, state: SnowpacState, known: Evaluations) -> None:
        """Also fixes each term's unit: its spread over the first points."""
        if not state.units:
            sizes = np.ptp(known.values, axis=0), np.abs(known.values[0]), 1.0
            state.units = np.where(sizes[0], sizes[0], np.where(sizes[1], sizes[1], 1.0)).tolist()
        inside = (self.task.clip(known.points) == known.points).all(axis=1)
        rows = np.flatnonzero(inside) if inside.any() else np.arange(len(inside))
        best = rows[iteration.best_row(known.values[rows] / state.units)]
        state.centre, state.trial = int(known.sites[best]), None

    def _incumbent(self, state: SnowpacState, near: Neighbourhood, margins: Array) -> Incumbent:
        """The centre, or the best of its neighbours while it looks infeasible."""
        row = 0
        if (near.values[0, 1:] + margins / 2 > 0).any() or not near.errors.any():
            cautious = near.values + np.append(0, margins / 2)
            row = iteration.best_row(cautious)
            if (cautious[row, 1:] > 0).any():
                row = 0
        unit = state.units[0]
        error = unit * near.errors[row, 0] or None
        return Incumbent(near.points[row], unit * near.values[row, 0], error)

    def _ask(
        self,
        state: SnowpacState,
        history: History,
        allowance: Allowance,
        points: list[Array],
        centre: Array | None = None,
    ) -> list[Request]:
        """Runs at as many of the points as can be paid for, then at spare ones for idle workers."""
        count = self._replications(history, allowance)
        points = [self.task.clip(x) for x in points]
        if count == 1 and not history.noisy:
            points = [x for x in points if not history.at(x).done]
        if centre is not None and not points:
            points = placement.in_region(state, self.task, centre, 1)
        affordable = allowance.runs_left // count
        points = points[:affordable]
        # Where runs have failed, a few show whether the rest are worth it.
        first = min(count, SCOUTS) if history.failed_count else count
        wanted = [Request(x, first) for x in points]
        if wanted and centre is not None and history.noisy is None and state.probes < _PROBES:
            state.probes += 1
            wanted[0] = Request(points[0], max(first, _PROBE_RUNS))
        needed = sum(request.count for request in wanted)
        idle = (allowance.parallelism - history.pending_count - needed) // count
        spare = min(idle, affordable - len(points), 2 * self.task.dimension)
        if centre is not None and spare > 0:
            wanted += [
                Request(x, count) for x in placement.in_region(state, self.task, centre, spare)
            ]
        requests = on_fresh_seeds(wanted, history, allowance.runs_left)
        if allowance.ordered:
            needed = sum(request.count for request in requests)
        state.awaited, state.replications = (len(history), len(history) + needed), count
        return requests


ENRICH = True
BIG = False


class Nowpac(_PathAugmented[NowpacOptions]):
    """A trust-region method for noiseless simulators with constraints."""

    options_type = NowpacOptions

    @classmethod
    def support(cls, options: NowpacOptions) -> Support:
        return Support(constraints=True)


class Snowpac(_PathAugmented[SnowpacOptions]):
    """A trust-region method for constraints and risk measures, smoothed by Gaussian processes."""

    options_type = SnowpacOptions

    def __init__(self, task: Task, options: SnowpacOptions) -> None:
        super().__init__(task, options)
        self._confidence = options.confidence
        hardest = max(self._terms, key=lambda term: measures.fewest_replications(term.quantity))
        self._fewest = measures.fewest_replications(hardest.quantity)
        if options.replications is not None and options.replications < self._fewest:
            raise StudyError.at(
                "solver.replications",
                f"{options.replications} cannot resolve {measures.describe(hardest.quantity)} "
                f"({hardest.field}); it needs at least {self._fewest}",
            )

    @classmethod
    def support(cls, options: SnowpacOptions) -> Support:
        return Support(constraints=True, measures=measures.MEASURES)

    def _replications(self, history: History, allowance: Allowance) -> int:
        """N. A risk measure keeps it even where runs agree: a rare event may be yet to come."""
        if history.noisy is False and all(t.quantity.measure == "mean" for t in self._terms):
            return 1
        share = allowance.budget // (_EVALUATIONS * (self.task.dimension + 1))
        return self.options.replications or max(share, self._fewest, _FEWEST_RUNS)

    def _neighbourhood(self, evaluations: Evaluations, state: SnowpacState) -> Neighbourhood:
        return smoothing.smoothed(evaluations, state, self.options)
