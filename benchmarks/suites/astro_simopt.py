"""ASTRO-DF and ASTRO beside SimOpt's ASTRO-DF, and history-informed beside refined."""

import numpy as np

from benchmarks.harness import profiles, trials
from benchmarks.harness.contestant import ours
from benchmarks.peers.simopt_astro import astro_df
from benchmarks.problems import astro_tables, simopt

TOLERANCES = (0.1, 0.01)
HISTORY = ours("astro-df history", {"name": "astro-df", "variant": "history"})
REFINED = ours("astro-df refined", {"name": "astro-df", "variant": "refined"})
DIAGONAL = ours("astro-df history, diagonal", {"name": "astro-df", "hessian": "diagonal"})
REGRESSION = ours("astro-df history, regression", {"name": "astro-df", "model": "regression"})


def main(arguments):
    options = trials.options(__doc__, seeds=5).parse_args(arguments)

    def run(problems, contestants):
        return trials.run_trials(problems, contestants, options.seeds, options.jobs, options.reuse)

    panels = {}
    for title, gradients, contestants in (
        ("no gradients", False, [HISTORY, REFINED, astro_df(use_gradients=False)]),
        ("gradients", True, [ours("astro"), astro_df(use_gradients=True)]),
    ):
        problems = simopt.problems(gradients)
        found = run(problems, contestants)
        by_tolerance = [profiles.data_profiles(problems, found, tau) for tau in TOLERANCES]
        for tau, curves in zip(TOLERANCES, by_tolerance, strict=True):
            panels[f"{title}, τ = {tau}"] = curves
        print(f"\nSimOpt's problems, {title}: mean true value at the end of the budget\n")
        print(_final_values(problems, contestants, found), end="\n\n")
        print(_areas(contestants, by_tolerance))
    profiles.draw(panels, "astro-simopt")

    print("\nReuse: mean true value at 10%, 25%, 50% and 100% of the budget\n")
    problems = [simopt.problem("SAN-1"), astro_tables.stochastic_rosenbrock()]
    contestants = [HISTORY, DIAGONAL, REGRESSION, REFINED]
    print(_progress(problems, contestants, run(problems, contestants)))


def _values(found, problem, contestant):
    own = (t for t in found if (t.problem, t.contestant) == (problem.name, contestant.name))
    return np.array([trial.values for trial in own])


def _with_error(values):
    error = values.std(ddof=1) / len(values) ** 0.5 if len(values) > 1 else np.nan
    return f"{values.mean():.6g} ± {float(f'{error:.2g}'):g}"


def _final_values(problems, contestants, found):
    rows = [
        [
            problem.name,
            f"{problem.true_value(problem.start) + 0.0:.6g}",
            *(_with_error(_values(found, problem, each)[:, -1]) for each in contestants),
        ]
        for problem in problems
    ]
    return profiles.table(["problem", "start", *(each.name for each in contestants)], rows)


def _areas(contestants, by_tolerance):
    header = [f"{what}, τ = {tau}" for tau in TOLERANCES for what in ("area", "solved")]
    rows = [
        [each.name]
        + [
            f"{figure:.2f}"
            for curves in by_tolerance
            for figure in (profiles.area(curves[each.name]), curves[each.name][-1])
        ]
        for each in contestants
    ]
    return profiles.table(["solver", *header], rows)


def _progress(problems, contestants, found):
    rows = []
    for problem in problems:
        for each in contestants:
            values = _values(found, problem, each)
            early = [f"{mean:.4g}" for mean in values[:, [10, 25, 50]].mean(axis=0)]
            rows.append([problem.name, each.name, *early, _with_error(values[:, -1])])
    return profiles.table(["problem", "solver", "10%", "25%", "50%", "100%"], rows)
