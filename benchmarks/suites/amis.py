"""AMIS beside dfo on the Moré-Wild problems, as in §4.4 of Maggiar et al. (2018)."""

import numpy as np

from benchmarks.harness import profiles
from benchmarks.harness.contestant import ours
from benchmarks.harness.trials import options, run_trials
from benchmarks.problems import more_wild

LEVEL = 0.1
TOLERANCES = (0.1, 0.01)
MAIN = [ours("amis"), ours("dfo")]
VARIANTS = [
    ours("amis, mixture weights", {"name": "amis", "weights": "mixture"}),
    ours("amis, sigma = 0.1", {"name": "amis", "sigma": 0.1}),
]


def paper_profiles(problems, trials, tolerance):
    """Test (4.4) for the geometric mean of the runs, with the true minimum for the best found."""
    solved = {}
    for name in dict.fromkeys(trial.contestant for trial in trials):
        rows = []
        for problem in problems:
            runs = [t.values for t in trials if (t.problem, t.contestant) == (problem.name, name)]
            mean, best = np.exp(np.log(runs).mean(axis=0)), problem.best
            rows.append(mean - best <= tolerance * (mean[0] - best) + 2 * LEVEL * best)
        solved[name] = np.mean(rows, axis=0)
    return solved


def report(panels, trials):
    rows = []
    for name in next(iter(panels.values())):
        own = [trial for trial in trials if trial.contestant == name]
        cost = 1e3 * sum(t.cpu_seconds for t in own) / sum(t.calls for t in own)
        shares = [f"{panel[name][-1]:.1%}" for panel in panels.values()]
        rows.append([name, len({t.seed for t in own}), *shares, f"{cost:.1f}"])
    print(
        profiles.table(["solver", "seeds", *panels, "CPU ms a run"], rows), end="\n\n", flush=True
    )


def main(arguments):
    given = options(__doc__, seeds=10).parse_args(arguments)

    def run(problems, contestants, share):
        seeds = max(1, round(share * given.seeds))
        return run_trials(problems, contestants, seeds, given.jobs, given.reuse)

    problems = more_wild.deterministic(LEVEL)
    trials = run(problems, MAIN, 1) + run(problems, VARIANTS, 0.3)
    panels = {
        f"{title}, τ = {tolerance}": measure(problems, trials, tolerance)
        for title, measure in (("mean run", paper_profiles), ("each run", profiles.data_profiles))
        for tolerance in TOLERANCES
    }
    print(f"{len(problems)} problems with deterministic noise\n")
    report(panels, trials)
    profiles.draw(panels, "amis")
    for noise, problems in (
        ("additive", more_wild.additive(0.01)),
        ("multiplicative", more_wild.multiplicative(LEVEL)),
    ):
        trials = run(problems, MAIN, 0.2)
        print(f"{len(problems)} problems with {noise} noise\n")
        report(
            {f"τ = {t}": profiles.data_profiles(problems, trials, t) for t in TOLERANCES}, trials
        )
