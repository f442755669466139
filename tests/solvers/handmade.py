"""A solver on a history made by hand, with no driver, for tests of a single step."""

import numpy as np

from leadline_core.outputs import Outcome
from leadline_solvers import registry
from leadline_solvers.history import History
from leadline_solvers.runs import Run
from leadline_solvers.solver import Allowance
from tests.solvers.bench import make_problem

FREE = (0.0, None, None)
"""A parameter whose scaled units are the user's, like `UNIT`."""
UNIT = (0.0, 0.0, 1.0)


class Handmade:
    def __init__(self, solver, parameters, **keys):
        self.problem = make_problem(parameters, **{"solver": solver, "budget": 100_000, **keys})
        self.solver = registry.build(self.problem)
        self.state = self.solver.start()
        self.history = History(len(parameters), self.problem.outputs, 1.0)
        self.last = None

    def add(self, x, *results, center=None, note=None, replication=None):
        """A finished run at x for each result, which is the objective or a dict of outputs."""
        x, history = np.array(x, dtype=float, ndmin=1), self.history
        for result in results:
            outputs = result if isinstance(result, dict) else {"y": float(result)}
            index = history.at(x).next_replication if replication is None else replication
            number = len(history)
            run = Run(number, number + 1, "search", {}, x.tolist(), index, index, center, note)
            slopes = np.array(outputs["gradient"], dtype=float) if "gradient" in outputs else None
            history.settle(history.add(run), Outcome(outputs), slopes)
        return self

    def step(self):
        budget, parallelism = self.problem.budget, self.problem.parallelism
        allowance = Allowance(budget - len(self.history), budget, parallelism, True)
        self.last = self.solver.step(self.state, self.history, allowance)
        self.state = self.last.state
        return self.last

    def asked(self):
        """The points of the last step's requests."""
        return np.array([request.x for request in self.last.requests])

    def answer(self, simulate):
        """Run the last step's requests; `simulate(x, n)` gives the n-th result at x, from 0."""
        for request in self.last.requests:
            keys = {"center": request.center, "note": request.note}
            for offset in range(request.count):
                index = None if request.replication is None else request.replication + offset
                result = simulate(request.x, self.runs_at(request.x))
                self.add(request.x, result, replication=index, **keys)

    def iterate(self, simulate):
        """To the end of one iteration, whose diagnostics it returns."""
        if self.last is not None and self.last.diagnostics:
            self.answer(simulate)
        while not self.step().diagnostics:
            assert self.last.requests, "the solver has stopped"
            self.answer(simulate)
        return self.last.diagnostics

    def runs_at(self, x):
        return self.history.at(np.array(x, dtype=float, ndmin=1)).done


def same_points(found, expected):
    """In any order, and but for rounding."""
    found, expected = (
        sorted(map(tuple, np.round(np.reshape(each, (len(each), -1)), 7) + 0.0))
        for each in (found, expected)
    )
    return found == expected
