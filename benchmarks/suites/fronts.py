"""Fronts beside GPSampler, DMultiMads, TPE and NSGA-II, by their true hypervolume."""

import itertools
import time
from dataclasses import asdict
from importlib import metadata

import numpy as np

from benchmarks.harness import comparison, fronts, profiles
from benchmarks.peers.fronts import PACKAGES, PEERS
from benchmarks.problems.fronts import HELD_OUT, PROBLEMS, TUNING

LEVELS = (0.9, 0.97)
PARTS = {"tuned": TUNING, "held-out": HELD_OUT, "all": PROBLEMS}


def truth_of(problem):
    stored = fronts.read()
    if problem.name not in stored["truths"]:
        stored["truths"][problem.name] = asdict(fronts.find_truth(problem))
        fronts.write(stored)
    return fronts.Truth(**stored["truths"][problem.name])


def measure(name, problems, seeds, **options):
    """Each trial is stored as it ends, since one of GPSampler takes minutes."""
    for seed, problem in itertools.product(seeds, problems):
        truth, stored = truth_of(problem), fronts.read()
        trials = stored["trials"].setdefault(name, {}).setdefault(problem.name, {})
        if str(seed) not in trials:
            began = time.process_time()
            runs = PEERS[name](problem, seed, **options)
            seconds = round(time.process_time() - began, 2)
            rules = fronts.scored(problem, truth, runs)
            trials[str(seed)] = {"rules": rules, "seconds": seconds, "runs": len(runs["x"])}
            stored["versions"][name] = {PACKAGES[name]: metadata.version(PACKAGES[name])}
            fronts.write(stored)


def stored_trials(problems, seeds):
    """By peer and problem. A peer that lacks a problem is left out."""
    found = {
        name: [
            [trial for seed, trial in trials.get(problem.name, {}).items() if int(seed) in seeds]
            for problem in problems
        ]
        for name, trials in fronts.read()["trials"].items()
    }
    return {name: found[name] for name in PEERS if name in found and all(found[name])}


def area(shares):
    """Under the data profile, as a mean over the levels."""
    return float(np.mean([np.greater_equal(shares, level) for level in LEVELS]))


def curves(trials):
    """(seeds, checkpoints) on one problem, by the rule for picking a front that scores best."""
    rules = [np.array([trial["rules"][rule] for trial in trials]) for rule in trials[0]["rules"]]
    return max(rules, key=lambda shares: (area(shares), shares.mean()))


def summary(name, trials):
    shares = [curves(own) for own in trials]
    solved = [np.mean([np.mean(own >= level) for own in shares]) for level in LEVELS]
    seconds = np.mean([np.mean([trial["seconds"] for trial in own]) for own in trials])
    final = np.mean([own[:, -1].mean() for own in shares])
    return [name, min(map(len, trials)), np.mean(solved), *solved, final, seconds]


def print_tables(problems, contestants, each):
    header = ["Solver", "Seeds", "Area", *(f"Area at {level:.0%}" for level in LEVELS)]
    rows = [summary(name, trials) for name, trials in contestants.items()]
    print(profiles.table([*header, "Final hypervolume", "CPU seconds"], rows))
    if each:
        shares = [[curves(own) for own in trials] for trials in contestants.values()]
        cells = [[f"{area(own):.2f}, {own[:, -1].mean():.1%}" for own in one] for one in shares]
        rows = zip([problem.name for problem in problems], *cells, strict=True)
        print("\nArea and final hypervolume\n" + profiles.table(["Problem", *contestants], rows))


def main(arguments):
    parser = comparison.options(__doc__, seeds=3, part="held-out")
    parser.add_argument(
        "--limit", type=float, default=np.inf, help="CPU seconds for a new trial of GPSampler"
    )
    given = parser.parse_args(arguments)
    problems, seeds = PARTS[given.part], range(1, given.seeds + 1)
    for name in PEERS if given.measure is not None else ():
        if name.startswith(tuple(given.measure or [""])):
            options = {"seconds": given.limit} if name == "GPSampler" else {}
            measure(name, problems, seeds, **options)
    contestants = {}
    if not given.peers_only:
        trials = [[fronts.ours(p, truth_of(p), seed) for seed in seeds] for p in problems]
        for name, rule in (("auto", "own"), ("auto, no predictions", "runs")):
            contestants[name] = [
                [trial | {"rules": {rule: trial["rules"][rule]}} for trial in own] for own in trials
            ]
    print_tables(problems, contestants | stored_trials(problems, seeds), given.each)
