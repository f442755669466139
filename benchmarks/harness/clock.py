"""A leadline solver with several workers, on a simulated clock."""

import heapq
import random
from collections import deque

import numpy as np

from benchmarks.harness.contestant import Contestant
from leadline_core.outputs import Outcome
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem


def ours_on_workers(name, workers, solver="auto", **study):
    """Run times are log-normal with σ = 1, and a run counts once it has finished. The problem
    must have a box, and runs that do not fail."""

    def solve(oracle, seed):
        ends = np.column_stack([oracle.start, oracle.lower, oracle.upper]).tolist()
        document = {
            "budget": oracle.budget,
            "parallelism": workers,
            "seed": seed,
            "parameters": {
                f"x{i}": {"start": start, "min": low, "max": high}
                for i, (start, low, high) in enumerate(ends)
            },
            "objective": {"minimize": "objective", **oracle.objective},
            "constraints": list(oracle.constraints),
            "solver": {"name": solver} if isinstance(solver, str) else solver,
        }
        driver, times = Driver(Problem.model_validate(document | study)), random.Random(seed)
        now, waiting, running = 0.0, deque(), []
        while True:
            new = driver.advance()
            waiting.extend(new.runs)
            if driver.phase in ("finished", "failed"):
                return oracle.recommend(_vector(driver.recommendation()))
            if new.iterations:
                oracle.recommend(_vector(new.iterations[-1].recommendation))
            while waiting and len(running) < workers:
                run = waiting.popleft()
                heapq.heappush(running, (now + times.lognormvariate(0, 1), run.number, run))
            now, number, run = heapq.heappop(running)
            result = oracle.simulate(_vector(run), run.seed or 0)
            outputs = result if isinstance(result, dict) else {"objective": result}
            driver.record(number, Outcome(outputs))

    return Contestant(name, solve, peer=False)


def _vector(placed):
    return np.array(list(placed.parameters.values()))
