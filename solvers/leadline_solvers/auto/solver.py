"""A trust region whose quadratic model is a regression on every nearby sample."""

import numpy as np

from leadline_solvers.history import History
from leadline_solvers.kernels.quadratic import basis, from_coefficients
from leadline_solvers.kernels.subproblem import minimize_in_region
from leadline_solvers.solver import Allowance, Incumbent, Options, Request, Solver, State, Step

_WINDOW = 600


class AutoState(State):
    center: list[float]
    trial: list[float]
    radius: float = 0.2
    iteration: int = 0


class Auto(Solver[Options, AutoState]):
    options_type = Options
    state_type = AutoState

    def start(self) -> AutoState:
        return AutoState(center=self.task.start.tolist(), trial=self.task.start.tolist())

    def step(self, state: AutoState, history: History, allowance: Allowance) -> Step[AutoState]:
        if history.pending_count:
            return Step(state)
        incumbent = self._move(state, history) if history.done_count else None
        if state.radius < 1e-7:
            return Step(state, incumbent=incumbent, stop="the step is below its tolerance")
        choice = "a trust region on a regression of all nearby samples"
        requests = self._sample(state, allowance) if allowance.runs_left else []
        return Step(state, requests, incumbent, {"radius": state.radius}, choice=choice)

    def _move(self, state: AutoState, history: History) -> Incumbent:
        if history.at(np.array(state.trial)).done:
            state.center = state.trial
        else:
            state.radius *= 0.7
        center = np.array(state.center)
        rows = np.flatnonzero(history.done)[-_WINDOW:]
        steps = (history.x[rows] - center) / state.radius
        values = history.objective[rows] - history.objective[rows[-1]]
        weights = 1 / (1 + (np.linalg.norm(steps, axis=1) / 1.5) ** 3)
        fit = np.linalg.lstsq(basis(steps) * weights[:, None], values * weights, rcond=1e-9)[0]
        model = from_coefficients(fit, len(center))
        lower, upper = ((side - center) / state.radius for side in self._box)
        step = minimize_in_region(model, 1.0, lower, upper)
        state.trial = self.task.clip(center + state.radius * step).tolist()
        misfit = float(np.std((basis(steps) @ fit - values) * weights))
        if np.linalg.norm(step) > 0.99:
            state.radius = min(state.radius * 1.2, 1.0)
        elif np.abs(model.hessian).max() > 8 * misfit:
            state.radius *= 0.7
        return Incumbent(center, model.constant + history.objective[rows[-1]])

    @property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        return self.task.lower, self.task.upper

    def _sample(self, state: AutoState, allowance: Allowance) -> list[Request]:
        state.iteration += 1
        trial, dimension = np.array(state.trial), self.task.dimension
        pairs = max(dimension + 1, allowance.parallelism)
        offsets = self.task.rng(state.iteration).standard_normal((pairs, dimension))
        offsets *= state.radius / np.sqrt(dimension)
        points = self.task.clip(np.vstack([trial + offsets, trial - offsets]))
        first = state.iteration * 2**15 % 2**29
        return [
            Request(trial, 2, first),
            *(Request(x, 1, first + 2 + i, trial) for i, x in enumerate(points)),
        ]
