"""The smallest solver that keeps the contract; it tests the driver and the plug-in route."""

import numpy as np

from leadline_solvers.solver import Incumbent, Options, Request, Solver, State, Step


class CompassOptions(Options):
    replications: int = 4
    explode_after: int | None = None


class CompassState(State):
    x: list[float]
    radius: float = 0.2


class Compass(Solver):
    options_type = CompassOptions
    state_type = CompassState

    def start(self):
        return CompassState(x=self.task.start.tolist())

    def step(self, state, history, allowance):
        if self.options.explode_after is not None and len(history) > self.options.explode_after:
            raise ZeroDivisionError("compass exploded")
        incumbent = None
        while not history.pending_count:
            if state.radius < 1e-6:
                return Step(state, incumbent=incumbent, stop="the step is below its tolerance")
            x = np.array(state.x)
            moves = state.radius * np.vstack([np.eye(len(x)), -np.eye(len(x))])
            points = [x, *np.unique(self.task.clip(x + moves), axis=0)]
            count = 1 if history.noisy is False else self.options.replications
            wanted = {p.tobytes(): Request(p, count - len(history.at(p).rows)) for p in points}
            if requests := [request for request in wanted.values() if request.count > 0]:
                return Step(state, requests, incumbent, incumbent and {"radius": state.radius})
            rows = [history.settled(history.at(point)) for point in points]
            means = [history.objective[r].mean() if len(r) else np.inf for r in rows]
            best = int(np.argmin(means))
            state.x = points[best].tolist()
            state.radius *= 1 if best else 0.5
            incumbent = Incumbent(points[best], means[best])
        return Step(state)
