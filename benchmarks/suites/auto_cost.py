"""The default solver's CPU time for each run: beside GPSampler's, and up to 20,000 samples."""

import argparse
import time
from dataclasses import replace

import numpy as np

from benchmarks.harness import profiles
from benchmarks.harness.contestant import BudgetSpent, ours
from benchmarks.harness.trials import run_trial
from benchmarks.peers.gp_sampler import gp_sampler
from benchmarks.problems import scalable

BUDGET = 21_100
"""The confirmation takes the last twentieth."""
EARLY = 200
SPANS = ((0, EARLY), (EARLY, 2000), (2000, 4000), (18_000, 20_000))


def intervals(contestant, problem, runs):
    """Milliseconds from each run to the next, with one worker, for `runs` runs at most. The driver
    and the simulator are included."""
    clock = []

    def simulate(x, seed):
        clock.append(time.process_time())
        if len(clock) > runs:
            raise BudgetSpent
        return problem.simulate(x, seed)

    run_trial(replace(problem, simulate=simulate), contestant, seed=1)
    return 1e3 * np.diff(clock)


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=BUDGET, help="leave out the spans beyond it")
    parser.add_argument("--no-peer", action="store_true", help="leave out GPSampler")
    given = parser.parse_args(arguments)
    cases = {
        "noisy": scalable.problem(scalable.log_cosh, 10, "additive", 0.1),
        "rough": scalable.problem(scalable.ellipsoid, 10, "rough", 0.1),
    }
    box = {"lower": np.full(10, -4.0), "upper": np.full(10, 4.0)}
    peers = [] if given.no_peer else [gp_sampler(by_posterior=False)]
    spans = [span for span in SPANS if span[1] <= max(given.runs, EARLY)]
    early, late = [], []
    for name, case in cases.items():
        # GPSampler needs a box.
        short = replace(case, budget=EARLY, **box)
        early.append(
            [name, *(intervals(who, short, EARLY).mean() for who in [ours("auto"), *peers])]
        )
        for label, sides in (("no bounds", {}), ("in a box", box)):
            times = intervals(ours("auto"), replace(case, budget=BUDGET, **sides), spans[-1][1])
            ended = f"ended at {len(times) + 1}"
            cells = [times[a:b].mean() if len(times) >= b else ended for a, b in spans]
            late.append([f"{name}, {label}", *cells])
    header = [f"10 parameters, {EARLY} runs", "ms, auto", *("ms, GPSampler" for _ in peers)]
    print(profiles.table(header, early), end="\n\n")
    header = [f"10 parameters, {BUDGET} runs", *(f"ms, runs {a} to {b}" for a, b in spans)]
    print(profiles.table(header, late))
