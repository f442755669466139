"""Runs contestants on problems, and scores their standing recommendations by the truth."""

import argparse
import contextlib
import hashlib
import json
import multiprocessing
import os
import sys
import time
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from benchmarks.harness.contestant import BudgetSpent, Oracle

CACHE = Path(__file__).parent.parent / ".cache"
CHECKPOINTS = 100
"""The truth is read at every 1% of the budget."""


@dataclass(frozen=True)
class Trial:
    problem: str
    contestant: str
    seed: int
    calls: int
    cpu_seconds: float
    values: list[float]
    """The true value of the standing recommendation at 0%, 1%, … 100% of the budget."""
    x: list[float]
    """The last recommendation."""
    by_rule: dict[str, list[float]] = field(default_factory=dict)
    """`values` for each further rule by which the contestant recommended."""


def options(description, seeds):
    """The command-line options that every solver benchmark takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=seeds, help="repetitions of each problem")
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--reuse", action="store_true", help="keep our own cached trials too")
    return parser


def run_trial(problem, contestant, seed):
    lower, upper = problem.box
    paths = defaultdict(lambda: [(0, np.asarray(problem.start, float))])
    calls, lowest, path = 0, np.inf, paths[None]

    def simulate(x, run_seed, **continued):
        nonlocal calls, lowest
        if calls >= problem.budget:
            raise BudgetSpent
        calls += 1
        x = np.array(x, float) if contestant.leaves_box else np.clip(x, lower, upper)
        result = problem.simulate(x, run_seed, **continued)
        if problem.by_best_run and result < lowest:
            lowest = result
            path.append((calls, x))
        return result

    def recommend(x, at=None, rule=None):
        if not problem.by_best_run:
            x = np.clip(np.array(x, float), lower, upper)
            paths[rule].append((calls if at is None else at, x))

    oracle = Oracle(
        path[0][1].copy(),
        lower.copy(),
        upper.copy(),
        problem.budget,
        problem.constraints,
        problem.objective or {},
        simulate,
        recommend,
        problem.noise,
        problem.constraint_noise,
        problem.grids,
        problem.known,
    )
    began = time.process_time()
    with contextlib.suppress(BudgetSpent):
        contestant.solve(oracle, seed)
    seconds = time.process_time() - began
    by_rule = {rule: _true_values(problem, own) for rule, own in paths.items()}
    values, last = by_rule.pop(None), path[-1][1].tolist()
    return Trial(problem.name, contestant.name, seed, calls, seconds, values, last, by_rule)


def _true_values(problem, path):
    marks = np.linspace(0, problem.budget, CHECKPOINTS + 1)
    standing = np.searchsorted([at for at, _ in path], marks, side="right") - 1
    standing[0] = 0
    points = {path[index][1].tobytes(): path[index][1] for index in standing}
    truth = {key: float(problem.true_value(x)) for key, x in points.items()}
    return [truth[path[index][1].tobytes()] for index in standing]


def run_trials(problems, contestants, seeds, jobs=1, reuse=False):
    """Every contestant on every problem, for seeds 1 … `seeds`.

    Peers' trials are read from benchmarks/.cache where they exist; ours only with `reuse`.
    """
    global _work
    _work = [
        (problem, contestant, seed, reuse or contestant.peer)
        for seed in range(1, seeds + 1)
        for problem in problems
        for contestant in contestants
    ]
    if jobs == 1:
        return [_cached_trial(index) for index in range(len(_work))]
    # Forked children inherit the list, so problems need not be picklable.
    with multiprocessing.get_context("fork").Pool(jobs) as pool:
        return pool.map(_cached_trial, range(len(_work)), chunksize=1)


_work = []


def _cached_trial(index):
    problem, contestant, seed, reuse = _work[index]
    key = repr(
        (problem.name, problem.budget, list(map(float, problem.start)), contestant.name, seed)
    )
    file = CACHE / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"
    if reuse and file.exists():
        return Trial(**json.loads(file.read_text()))
    if sys.stderr.isatty():
        print(f"\r\033[K{index + 1}/{len(_work)} {problem.name}", end="", file=sys.stderr)
    trial = run_trial(problem, contestant, seed)
    CACHE.mkdir(exist_ok=True)
    part = file.with_suffix(f".{os.getpid()}")
    part.write_text(json.dumps(asdict(trial)))
    part.replace(file)
    return trial
