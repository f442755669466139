"""What Algorithms 1 and 2 share: the stations, their first measurements, and the step's frame."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Field

from leadline_solvers.evidence import residuals
from leadline_solvers.evidence.residuals import Norm
from leadline_solvers.history import History, Indices
from leadline_solvers.published.dogs.measurements import Gauge, Measurements
from leadline_solvers.published.dogs.model import FINEST_LEVEL, Proposal, SplineModel
from leadline_solvers.published.dogs.plan import Plan
from leadline_solvers.published.dogs.stations import Stations
from leadline_solvers.solver import (
    Allowance,
    Diagnostics,
    Incumbent,
    Options,
    Solver,
    State,
    Step,
    Support,
    Task,
)

MAX_DIMENSION = 6

Runs = Annotated[int, Field(ge=1, le=1_000_000)]
Factor = Annotated[float, Field(ge=1e-6, le=1e6)]


class DogsOptions(Options):
    """The options of both methods."""

    initial_runs: Runs = 1
    """N⁰: the runs at each new point. A chain gets more while it is in its transient."""
    exploration: Factor = 0.5
    """K: the weight of remoteness, for an objective with a range of 1 on the unit cube."""
    grid_level: Annotated[int, Field(ge=0, le=FINEST_LEVEL)] = 3
    """ℓ⁰: the first grid has 2^ℓ⁰ cells a side."""
    max_points: Annotated[int, Field(ge=70, le=2000)] = 600
    """The most points in the model. A decision's cost grows with their cube."""


class DogsState(State):
    """All else follows from the history."""

    refinements: int = 0
    goals: dict[int, int] = {}
    """By station, the runs that its chain is to reach before it is judged again."""
    reviewed_budget: int = 0
    """The budget near whose end the measurements were last reviewed."""


@dataclass
class DogsContext:
    """What one step knows, and what it has planned so far."""

    state: DogsState
    budget: int
    stations: Stations
    plan: Plan
    found: Measurements
    model: SplineModel
    failing: list[int]
    """The stations where the simulator fails."""
    may_refine: bool
    """False until the initial points are measured."""

    @cached_property
    def runs(self) -> Indices:
        """Nᵢ: the successful runs behind each measurement."""
        return np.array([self.stations.all[index].site.done for index in self.found.stations])

    def awaits(self, proposal: Proposal | None) -> bool:
        """Whether refining must wait, because the proposal's first measurement is still to come."""
        if not self.may_refine or proposal is None or proposal.station is None:
            return not self.may_refine
        return proposal.station not in self.found.stations and bool(
            self.plan.pending(proposal.station)
        )


DogsOptionsT = TypeVar("DogsOptionsT", bound=DogsOptions)


class Dogs(Solver[DogsOptionsT, DogsState]):
    """Steps 1 to 3 of both algorithms. A subclass decides what each iteration does."""

    state_type = DogsState
    needs_pilot = False

    def __init__(self, task: Task, options: DogsOptionsT) -> None:
        super().__init__(task, options)
        self._stations: Stations | None = None
        self._gauge: Gauge | None = None

    @classmethod
    def support(cls, options: DogsOptionsT) -> Support:
        return Support(unbounded=False, max_dimension=MAX_DIMENSION)

    def start(self) -> DogsState:
        return DogsState()

    def step(self, state: DogsState, history: History, allowance: Allowance) -> Step[DogsState]:
        pending = history.pending_count
        if pending and (pending >= allowance.parallelism or not allowance.runs_left):
            return Step(state)
        stations = self._read(history)
        norm, choice = self._recognize_residuals(stations)
        gauge = self._measure(stations, norm)
        plan = Plan(stations, gauge, allowance, self.options.initial_runs)
        plan.held_back = self._held_back(state, history, allowance)
        may_refine = plan.ask_for_initial_runs(self.needs_pilot)
        plan.extend(state.goals)
        fails = [plan.fails(station.site) for station in stations.all]
        if plan.counts and not plan.has_room:
            return Step(state, plan.requests())
        found = gauge.measurements([not failing for failing in fails])
        if not len(found.stations):
            self._look_for_a_point_that_runs(stations, plan)
            return Step(state, plan.requests())
        failing = np.flatnonzero(fails).tolist()
        model = self._fit(stations, found, norm)
        iteration = DogsContext(
            state, allowance.budget, stations, plan, found, model, failing, may_refine
        )
        stop = self._iterate(iteration)
        is_idle = not pending and not plan.counts
        best, value, error = model.answer() if is_idle else model.candidate()
        incumbent = Incumbent(stations.all[found.stations[best]].x, value, error or None)
        diagnostics = self._diagnostics(iteration) | {"points": len(stations.all)}
        if history.states:
            diagnostics["transient"] = gauge.warm_up
        stop = stop if is_idle else None
        return Step(state, plan.requests(), incumbent, diagnostics, stop, choice=choice)

    @abstractmethod
    def _fit(self, stations: Stations, found: Measurements, norm: Norm | None) -> SplineModel:
        """Step 2. With a `norm`, the measurements are of the objective's residuals."""

    @abstractmethod
    def _iterate(self, iteration: DogsContext) -> str | None:
        """Fill the plan; return the reason if nothing is left to try."""

    def _held_back(self, state: DogsState, history: History, allowance: Allowance) -> int:
        return 0

    def _level(self, state: DogsState) -> int:
        return min(self.options.grid_level + state.refinements, FINEST_LEVEL)

    def _diagnostics(self, iteration: DogsContext) -> Diagnostics:
        return {"grid_level": self._level(iteration.state)}

    def _may_go_on(self, iteration: DogsContext) -> bool:
        """Hundreds of workers must not use up the model's room on points that are chosen blind."""
        plan, measured = iteration.plan, set(iteration.found.stations.tolist())
        unmeasured = set(range(len(iteration.stations.all))) - measured
        blind = sum(plan.pending(index) > 0 for index in unmeasured)
        return plan.has_room and 4 * blind <= self.options.max_points

    def _identify(self, iteration: DogsContext, proposal: Proposal) -> None:
        """The new point joins the triangulation at once, which keeps the next one away from it."""
        iteration.plan.ask(iteration.stations.add(proposal.point), self.options.initial_runs)

    def _read(self, history: History) -> Stations:
        if self._stations is None or not self._stations.follows(history):
            self._stations = Stations(self.task, history, self.options.max_points)
            self._gauge = None
        self._stations.update()
        return self._stations

    def _recognize_residuals(self, stations: Stations) -> tuple[Norm | None, str | None]:
        """Their norm, if the runs bear it out, and the words that tell the user."""
        objective, sites = self.task.objective, (station.site for station in stations.all)
        runs = residuals.first_runs(objective, stations.history, sites)
        if not runs:
            return None, None
        if norm := residuals.recognize(runs):
            return norm, f"a model of each residual, because '{objective.output}' is {norm.name}"
        return None, f"no use of the residuals, because {residuals.mismatch(objective, runs)}"

    def _measure(self, stations: Stations, norm: Norm | None) -> Gauge:
        objective, outputs = self.task.objective, stations.history.outputs
        columns = [outputs.index(name) for name in objective.residuals] if norm else [0]
        if self._gauge is None or self._gauge.columns != columns:
            stated = outputs.index(objective.standard_error) if objective.standard_error else None
            self._gauge = Gauge(stations, columns, objective.sign, stated)
        self._gauge.update()
        return self._gauge

    def _look_for_a_point_that_runs(self, stations: Stations, plan: Plan) -> None:
        """When every station has failed, try the most remote point."""
        if plan.has_room and not (plan.counts or stations.history.pending_count or stations.full):
            mesh = stations.triangulation
            widest = mesh.simplices[mesh.central_remoteness.argmax()]
            plan.ask(stations.add(mesh.points[widest].mean(axis=0)), 1)
