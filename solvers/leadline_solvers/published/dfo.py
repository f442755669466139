"""The basic interpolating trust-region method: Algorithm 3 of Maggiar et al. (2018).

It takes every value as exact and never mends the geometry of its points.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from leadline_solvers.history import History
from leadline_solvers.solver import (
    Allowance,
    Diagnostics,
    Incumbent,
    Options,
    Request,
    Solver,
    State,
    Step,
    Support,
)
from leadline_solvers.space import Array
from leadline_solvers.trust_region import opening
from leadline_solvers.trust_region.quadratic import Quadratic, minimum_frobenius
from leadline_solvers.trust_region.subproblem import minimize_in_region

ACCEPT = 1e-8
"""η_L"""
GROW, SHRINK = 2.0, 0.5
"""γ_inc and γ_dec"""
MAX_RADIUS = 1e4
SCATTER = 0.1
"""σ/Δ₀, for the first points (§4.3)."""
TRIES = 3
"""A point counts as failing once it has failed on this many seeds."""


class DfoOptions(Options):
    radius: Annotated[float, Field(ge=1e-8, le=MAX_RADIUS)] | None = None
    """The first trust-region radius, Δ₀. By default 0.25, or 1 if no parameter has two bounds."""
    min_radius: Annotated[float, Field(ge=1e-14, le=1)] = 1e-8
    """The search ends when the radius falls below this."""


class DfoState(State):
    radius: float
    rows: list[int] = []
    """The interpolation set Yₖ as rows of the history; the first is the iterate xₖ."""
    asked: list[list[float]] = []
    """The points whose values are awaited: the first set, or the trial point sₖ."""
    predicted: float = 0.0
    """mₖ(xₖ) − mₖ(sₖ)"""
    replication: int = 0
    """All points share one seed, so that a stochastic simulator acts as a fixed function."""


class Dfo(Solver[DfoOptions, DfoState]):
    options_type = DfoOptions
    state_type = DfoState

    @classmethod
    def support(cls, options: DfoOptions) -> Support:
        return Support(max_dimension=50)

    def start(self) -> DfoState:
        return DfoState(radius=self.options.radius or opening.first_radius(self.task))

    def step(self, state: DfoState, history: History, allowance: Allowance) -> Step[DfoState]:
        if history.pending_count:
            return Step(state)
        if not state.rows and not state.asked:
            return Step(state, self._initialize(state, history))
        requests = _missing(state, history)
        if requests and (state.rows or allowance.runs_left):
            return Step(state, requests)
        if requests:
            return Step(state, incumbent=Incumbent(opening.best_known(self.task, history)))
        diagnostics = self._update(state, history) if state.rows else self._adopt(state, history)
        if not state.rows:
            state.radius *= SHRINK
            return Step(state, self._initialize(state, history))
        incumbent = Incumbent(history.x[state.rows[0]], history.objective[state.rows[0]])
        # Values near the largest float overflow, and the model then proposes no step.
        with np.errstate(over="ignore", invalid="ignore"):
            proposed = self._propose(state, history)
        if not proposed:
            stop = "the trust region has shrunk below its tolerance"
            return Step(state, [], incumbent, diagnostics, stop)
        return Step(state, _missing(state, history), incumbent, diagnostics)

    def _initialize(self, state: DfoState, history: History) -> list[Request]:
        """Step 0: x₀, and a point scattered about each x₀ ± Δ₀eᵢ."""
        x = opening.best_known(self.task, history)
        centers = opening.axis_points(self.task, x, state.radius)
        scatter = SCATTER * min(state.radius, 1) * self.task.rng(0).standard_normal(centers.shape)
        points = self.task.clip(centers + scatter)
        state.asked = [x.tolist(), *points.tolist()]
        around = [Request(y, center=center) for y, center in zip(points, centers, strict=True)]
        return [opening.repeats(history, x), *around]

    def _adopt(self, state: DfoState, history: History) -> Diagnostics:
        """Y₀ is the first points that ran. Without x₀, or with too few, Step 0 begins again."""
        rows = [_row_at(history, np.array(point)) for point in state.asked]
        found = list(dict.fromkeys(row for row in rows if row is not None))
        if rows[0] is not None and len(found) > self.task.dimension:
            state.rows, state.replication = found, max(int(history.replication[rows[0]]), 0)
        return {"radius": state.radius, "points": len(state.rows)}

    def _propose(self, state: DfoState, history: History) -> bool:
        """Steps 1 and 2. A step that promises nothing new is unsuccessful without a run."""
        x, model = history.x[state.rows[0]], _interpolate(state, history)
        while state.radius >= self.options.min_radius:
            step = minimize_in_region(model, state.radius, self.task.lower - x, self.task.upper - x)
            trial, state.predicted = self.task.clip(x + step), model.reduction(step)
            state.asked = [trial.tolist()]
            if state.predicted > 0 and not history.at(trial).rows:
                return True
            row = _row_at(history, trial)
            if row is not None and history.objective[row] < history.objective[state.rows[0]]:
                # An earlier run at the very same point, as in a corner of the box.
                state.rows = [row, *(other for other in state.rows if other != row)]
                return self._propose(state, history)
            state.radius *= SHRINK
        return False

    def _update(self, state: DfoState, history: History) -> Diagnostics:
        """Steps 3 and 4."""
        row, ratio = _row_at(history, np.array(state.asked[0])), -np.inf
        if row is not None:
            decrease = float(history.objective[state.rows[0]]) - float(history.objective[row])
            ratio = decrease / state.predicted
            state.rows.insert(0 if ratio >= ACCEPT else len(state.rows), row)
            state.replication = int(history.replication[row])
        state.radius = min(state.radius * (GROW if ratio >= ACCEPT else SHRINK), MAX_RADIUS)
        while len(state.rows) > (self.task.dimension + 1) * (self.task.dimension + 2) // 2:
            distances = np.linalg.norm(history.x[state.rows] - history.x[state.rows[0]], axis=1)
            del state.rows[distances.argmax()]
        return {"radius": state.radius, "points": len(state.rows), "ratio": ratio}


def _interpolate(state: DfoState, history: History) -> Quadratic:
    """(4.3), which is (4.2) once the set is full."""
    points = history.x[state.rows]
    return minimum_frobenius(points - points[0], history.objective[state.rows, None])[0]


def _row_at(history: History, x: Array) -> int | None:
    rows = history.settled(history.at(x))
    return int(rows[0]) if len(rows) else None


def _missing(state: DfoState, history: History) -> list[Request]:
    """A run for each awaited point that has no value yet, on a new seed if it has failed."""
    requests = []
    for point in map(np.array, state.asked):
        site = history.at(point)
        if not site.done and site.failed < TRIES:
            requests.append(Request(point, replication=None if site.rows else state.replication))
    return requests
