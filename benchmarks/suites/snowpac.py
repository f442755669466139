"""SNOWPAC against COBYLA, COBYQA and NOMAD on constrained problems with risk measures.

It follows §5 of Menhorn, Augustin, Bungartz and Marzouk (2022).
"""

from dataclasses import replace

import numpy as np

from benchmarks.harness import profiles, trials
from benchmarks.harness.contestant import ours
from benchmarks.peers import batches
from benchmarks.peers.cobyla import cobyla, cobyqa
from benchmarks.peers.nomad import nomad
from benchmarks.peers.sample_average import SampleAverage, WithMargin
from benchmarks.problems import schittkowski

SAMPLE_SIZES = (200, 1000, 2000)
TOLERANCES = (1e-2, 1e-3)
PEERS = {"COBYLA": cobyla, "COBYQA": cobyqa, "NOMAD": nomad}


class NearlyFeasible(SampleAverage):
    """A peer may recommend any point that the noiseless table would count as feasible."""

    feasible = 1e-5


def peers(*arguments, aid=""):
    return [replace(make(*arguments), name=name + aid) for name, make in PEERS.items()]


def errors_by_contestant(done):
    """(trials, checkpoints) for each."""
    names = dict.fromkeys(trial.contestant for trial in done)
    return {name: np.array([t.values for t in done if t.contestant == name]) for name in names}


def solved(done, tolerance):
    """The share of trials whose recommendation is within the tolerance, at each checkpoint."""
    return {name: (e <= tolerance).mean(axis=0) for name, e in errors_by_contestant(done).items()}


def print_groups(title, groups):
    """For each group of trials, the shares solved at the end."""
    names = list(errors_by_contestant(next(iter(groups.values()))))
    rows = []
    for label, done in groups.items():
        shares = [solved(done, tolerance) for tolerance in TOLERANCES]
        rows.append([label, *(" / ".join(f"{s[n][-1]:.0%}" for s in shares) for n in names)])
    print(profiles.table([title, *names], rows), end="\n\n")


def print_shares(done):
    """Of the trials that were ever within each tolerance, and that end within it."""
    rows = [
        [
            name,
            *(f"{(e <= t).any(axis=1).mean():.0%}" for t in TOLERANCES),
            *(f"{(e[:, -1] <= t).mean():.0%}" for t in TOLERANCES),
        ]
        for name, e in errors_by_contestant(done).items()
    ]
    header = [f"{when}, {t:g}" for when in ("ever", "at the end") for t in TOLERANCES]
    print(profiles.table(["solver", *header], rows), end="\n\n")


def robust_problems(options):
    done, cases = {}, schittkowski.cases()
    for size in SAMPLE_SIZES:
        contestants = [
            batches.snowpac("snowpac", size),
            batches.snowpac("snowpac, heuristic", size, smoothing="heuristic"),
            *peers(1, batches.BatchAverage),
        ]
        problems = [case.in_batches(size) for case in cases]
        done[f"N = {size}"] = run(problems, contestants, options.seeds, options)
    everything = [trial for some in done.values() for trial in some]
    print_shares(everything)

    def having(words):
        return {w: [t for t in everything if w in t.problem.split()] for w in dict.fromkeys(words)}

    formulations = having(schittkowski.FORMULATIONS)
    print_groups("trials", done | formulations | having(case.name for case in cases))
    panels = {
        f"{name}, tolerance {tolerance:g}": solved(some, tolerance)
        for tolerance in TOLERANCES
        for name, some in formulations.items()
    }
    profiles.draw(panels, "snowpac", columns=3)


def margins(options):
    """The peers on the same trials, when they keep a margin from each limit as `snowpac` does."""
    contestants, done = peers(1, batches.BatchAverageWithMargin, aid=", with a margin"), {}
    for size in SAMPLE_SIZES:
        problems = [case.in_batches(size) for case in schittkowski.cases()]
        done[f"N = {size}"] = run(problems, contestants, options.seeds, options)
    print_shares([trial for some in done.values() for trial in some])
    print_groups("trials", done)


def example(options):
    """(29) through `leadline.minimize`, with 100 evaluations of 50 runs, confirmation included."""
    case, size = schittkowski.example(), 50
    contestants = [ours("snowpac", {"name": "snowpac", "replications": size}), *peers(size)]
    contestants += peers(size, WithMargin, aid=", with a margin")
    done = run([case.scored_by_error(size, 100)], contestants, 10 * options.seeds, options)
    rows = []
    for name, errors in errors_by_contestant(done).items():
        worst = [case.truth(np.array(t.x))[1:].max() for t in done if t.contestant == name]
        feasible = f"{np.count_nonzero(np.array(worst) <= 0)} of {len(worst)}"
        rows.append([name, float(np.median(errors[:, -1])), feasible])
    print(profiles.table(["solver", "median error", "truly feasible"], rows), end="\n\n")


def noiseless(options):
    """Runs until the recommendation is within 10⁻⁵, to the next 1% of 250."""
    problems = [case.noiseless() for case in schittkowski.cases() if case.formulation == "mean"]
    done = run(problems, [ours("nowpac"), *peers(1, NearlyFeasible, aid=" to 1e-5")], 1, options)
    rows = []
    for name, errors in errors_by_contestant(done).items():
        runs = np.ceil((errors <= 1e-5).argmax(axis=1) * schittkowski.EVALUATIONS / 100)
        rows.append([name, *(int(count) or "–" for count in runs)])
    print(profiles.table(["solver", *(p.name.split()[0] for p in problems)], rows), end="\n\n")


def decisions(options):
    rows = []
    for case in schittkowski.cases():
        if case.formulation == "quantile":
            seconds = []
            solver = batches.snowpac("snowpac", 2000, lambda _, took, to=seconds: to.append(took))
            trials.run_trial(case.in_batches(2000), solver, 1)
            sizes = len(case.start), len(case.outputs) - 1
            rows.append([case.name, *sizes, float(np.median(seconds)), max(seconds)])
    header = ["problem", "parameters", "constraints", "median CPU s", "longest CPU s"]
    print(profiles.table(header, rows), end="\n\n")


def run(problems, contestants, seeds, options):
    return trials.run_trials(problems, contestants, seeds, options.jobs, options.reuse)


def main(arguments):
    every = (robust_problems, margins, example, noiseless, decisions)
    parts = {part.__name__: part for part in every}
    parser = trials.options(__doc__, seeds=1)
    parser.add_argument("--only", choices=parts, help="one part of the benchmark")
    options = parser.parse_args(arguments)
    for name in [options.only] if options.only else parts:
        parts[name](options)
