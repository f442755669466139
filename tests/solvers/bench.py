"""Drives a study in memory, with control over the order of results and over restarts."""

import dataclasses
import json
import random
import zlib

import numpy as np

from leadline_core.outputs import Outcome, clean_outputs
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem
from leadline_solvers.runs import Run


def noise(seed, x=None):
    """A standard normal draw; with x it is independent between points despite common seeds."""
    key = 0 if x is None else zlib.crc32(np.round(x, 9).tobytes())
    return random.Random(seed << 32 | key).gauss(0, 1)


def vector(parameters):
    values = list(parameters.values())
    return np.array(values, dtype=object if any(isinstance(v, str) for v in values) else float)


def make_problem(parameters, **keys):
    """`parameters` is a list, each (start, min, max) or a table of the study file."""
    tables = {
        f"x{i}": p if isinstance(p, dict) else dict(zip(("start", "min", "max"), p, strict=True))
        for i, p in enumerate(parameters)
    }
    goal = {} if {"objectives", "fit"} & set(keys) else {"objective": {"minimize": "y"}}
    keys = {"budget": 300, "seed": 1, **goal, **keys}
    return Problem.model_validate({"parameters": tables, **keys})


def assert_mostly_below(measure, limit):
    """The median of five searches is below the limit; `measure(seed)` runs one and judges it.

    Rounding steers a search, so one seed gives another path on another processor. With several
    measures and as many limits, each has its own median. It stops once the medians are settled.
    """
    values = []
    for seed in range(1, 6):
        values.append(measure(seed))
        if np.all(np.sum(np.less(values, limit), axis=0) >= 3):
            return
    raise AssertionError(f"the median of {np.array(values).tolist()} is not below {limit}")


class Bench:
    """`simulate(x, seed)` fails by raising ArithmeticError; a continued run also gets `state=`."""

    def __init__(self, problem, simulate, shuffle=None, restart=False):
        self.simulate, self.restart = simulate, restart
        self.shuffle = None if shuffle is None else random.Random(shuffle)
        self.driver = Driver(problem)
        self.runs, self.outcomes, self.iterations, self.waiting = [], {}, [], []

    @property
    def x(self):
        return vector(self.answer.parameters)

    @property
    def answer(self):
        return self.driver.recommendation()

    @property
    def points(self):
        return np.array([vector(run.parameters) for run in self.runs])

    def change(self, **keys):
        self.driver.problem = self.driver.problem.model_copy(update=keys)
        return self

    def finish(self):
        while self.advance() not in ("finished", "failed"):
            assert self.waiting, "the study waits, but no run is pending"
            self.deliver()
        return self

    def advance(self, deadline=None):
        new = self.driver.advance(deadline)
        self.iterations += new.iterations
        for run in new.runs:
            self.runs.append(
                Run(**json.loads(json.dumps(dataclasses.asdict(run), allow_nan=False)))
            )
            self.waiting.append(self.runs[-1])
        if self.restart and new.changed:
            stored = [(run, self.outcomes.get(run.number)) for run in self.runs]
            self.driver = Driver(self.driver.problem, self.driver.dump(), stored)
        return self.driver.phase

    def deliver(self):
        """In order one result; shuffled a few, one of them twice, and every 17th run very late."""
        if self.shuffle is None:
            return self.finish_run(self.waiting.pop(0))
        for _ in range(min(len(self.waiting), self.shuffle.randint(1, 4))):
            prompt = [run for run in self.waiting if run.number % 17 != 16] or self.waiting
            run = self.shuffle.choice(prompt)
            self.waiting.remove(run)
            self.finish_run(run)
        self.driver.record(self.shuffle.choice(list(self.outcomes)), Outcome(error="a repeat"))

    def finish_run(self, run):
        x = vector(run.parameters)
        continued = {} if run.state is None else {"state": run.state}
        try:
            outputs = clean_outputs(self.simulate(x, run.seed, **continued))
            outcome = self.driver.problem.judge(run.parameters, outputs)
        except ArithmeticError as error:
            outcome = Outcome(error=str(error))
        self.outcomes[run.number] = outcome
        self.driver.record(run.number, outcome)
