"""How busy ASTRO-DF keeps 64 workers on a simulated clock, and what its steps cost."""

import heapq
import json
import random
import time
from collections import deque

import numpy as np

from benchmarks.harness import profiles
from benchmarks.harness.problem import independent
from leadline_core.outputs import Outcome
from leadline_solvers import registry
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Allowance

WORKERS, BUDGET = 64, 10_000
SPREADS = (0.0, 0.3, 1.0)
"""Of the logarithm of a run's time."""


def main(arguments):
    rows = []
    for dimension in (2, 10):
        shares = [f"{_busy_share(_problem(dimension), spread):.0%}" for spread in SPREADS]
        rows.append([dimension, *shares, f"{_waiting_step(_problem(dimension)) * 1e6:.1f} µs"])
    header = ["parameters", *(f"busy, σ = {spread:g}" for spread in SPREADS), "a waiting step"]
    print(profiles.table(header, rows))


def _problem(dimension):
    return Problem.model_validate(
        {
            "budget": BUDGET,
            "parallelism": WORKERS,
            "seed": 1,
            "parameters": {f"x{i}": {"start": 3.0} for i in range(dimension)},
            "objective": {"minimize": "y"},
            "solver": {"name": "astro-df"},
        }
    )


def _outcome(run):
    x = np.array(list(run.parameters.values()))
    return Outcome({"y": float(x @ x) + independent(x, run.seed).gauss(0, 1)})


def _busy_share(problem, spread):
    driver, times = Driver(problem), random.Random(1)
    now, work, queue, running = 0.0, 0.0, deque(), []
    while True:
        queue += driver.advance().runs
        while queue and len(running) < WORKERS:
            run, seconds = queue.popleft(), times.lognormvariate(0, spread)
            heapq.heappush(running, (now + seconds, run.number, run))
            work += seconds
        if not running:
            return work / (WORKERS * now)
        now, number, run = heapq.heappop(running)
        driver.record(number, _outcome(run))


def _waiting_step(problem):
    """Seconds of CPU, with a design pending and its centre done."""
    driver, solver = Driver(problem), registry.build(problem)
    for run in driver.advance().runs:
        driver.record(run.number, _outcome(run))
    for run in driver.advance().runs:
        if not any(run.point):
            driver.record(run.number, _outcome(run))
    driver.advance()
    state = solver.state_type.model_validate(json.loads(driver.dump())["solver"])
    allowance, began = Allowance(BUDGET // 2, BUDGET, WORKERS, False), time.process_time()
    for _ in range(10_000):
        solver.step(state, driver.ledger.search, allowance)
    return (time.process_time() - began) / 10_000
