"""Drives a calibration in memory, with any number of workers on a simulated clock."""

import heapq
import math
import random
import time
from collections import deque

import numpy as np

from benchmarks.harness.contestant import Contestant
from leadline_core.outputs import clean_outputs
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem

MEAN_RUN_TIME = math.exp(0.5)


def study(start, lower, upper, budget, seed, fit=None, **keys):
    """Its simulator returns one output, `r`."""
    parameters = {
        f"x{i}": {
            key: value
            for key, value in zip(("start", "min", "max"), ends, strict=True)
            if np.isfinite(value)
        }
        for i, ends in enumerate(np.column_stack([start, lower, upper]).tolist())
    }
    document = {"budget": budget, "seed": seed, "parameters": parameters, **keys}
    return Problem.model_validate({**document, "fit": [{"output": "r", **(fit or {})}]})


def drive(problem, simulate, in_rounds=False, seconds=None):
    """Yields the time, the driver and the point that it recommends, whenever that may have moved.
    Run times are log-normal with σ = 1, and a run counts once it has finished; `in_rounds`, they
    all take equally long. Each decision's CPU time is added to the list `seconds`."""
    driver, judge, times = Driver(problem), problem.judge, random.Random(problem.seed)
    now, waiting, running = 0.0, deque(), []
    while True:
        began = time.process_time()
        new = driver.advance()
        if seconds is not None:
            seconds.append(time.process_time() - began)
        waiting.extend(new.runs)
        if new.iterations:
            yield now, driver, _vector(new.iterations[-1].recommendation)
        if driver.phase in ("finished", "failed"):
            return
        while waiting and len(running) < problem.parallelism:
            run = waiting.popleft()
            heapq.heappush(running, (now + times.lognormvariate(0, not in_rounds), run.number, run))
        now = running[0][0]
        while running and running[0][0] == now:
            run = heapq.heappop(running)[2]
            result = clean_outputs({"r": simulate(_vector(run), run.seed)})
            driver.record(run.number, judge(run.parameters, result))


def ours(name="auto", enough=lambda x: False):
    """The confirmation's runs count. It stops early at a recommendation that is good `enough`."""

    def solve(oracle, seed):
        problem = study(oracle.start, oracle.lower, oracle.upper, oracle.budget, seed)
        for _, _, x in drive(problem, oracle.simulate):
            oracle.recommend(x)
            if enough(x):
                return

    return Contestant(name, solve, peer=False)


def _vector(placed):
    return np.array(list(placed.parameters.values()))
