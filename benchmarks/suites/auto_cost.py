"""The default solver's CPU time for each run, as the history grows to 20,000 samples."""

import argparse
import time

import numpy as np

import leadline
from benchmarks.harness import profiles
from benchmarks.problems import scalable

BUDGET = 21_100
"""The confirmation takes the last twentieth."""
SPANS = ((0, 1000), (1000, 3000), (18_000, 20_000))


def milliseconds(problem):
    """For each span of runs, with one worker; the driver and the simulator are included."""
    clock = []

    def simulate(x, seed):
        clock.append(time.process_time())
        return problem.simulate(x, seed)

    leadline.minimize(simulate, problem.start, budget=BUDGET, seed=1)
    return [
        1e3 * np.diff(clock[first:last]).mean() if len(clock) >= last else f"ended at {len(clock)}"
        for first, last in SPANS
    ]


def main(arguments):
    argparse.ArgumentParser(description=__doc__).parse_args(arguments)
    cases = {
        "noisy": scalable.problem(scalable.log_cosh, 10, "additive", 0.1),
        "rough": scalable.problem(scalable.ellipsoid, 10, "rough", 0.1),
    }
    header = ["10 parameters", *(f"ms, runs {first} to {last}" for first, last in SPANS)]
    print(profiles.table(header, [[name, *milliseconds(case)] for name, case in cases.items()]))
