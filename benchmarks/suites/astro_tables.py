"""ASTRO and ASTRO-DF beside Tables 3.3 and 5.1 of Shashaani's dissertation, at 20,000 runs."""

import numpy as np

from benchmarks.harness import profiles, trials
from benchmarks.harness.contestant import ours
from benchmarks.problems import astro_tables

SOLVERS = {
    "bfgs": {"name": "astro", "hessian": "bfgs"},
    "sr1": {"name": "astro", "hessian": "sr1"},
    "history": {"name": "astro-df", "variant": "history"},
    "refined": {"name": "astro-df", "variant": "refined"},
    "vanilla": {"name": "astro-df", "variant": "vanilla"},
}


def main(arguments):
    parser = trials.options(__doc__, seeds=3)
    parser.add_argument("--only", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    options = parser.parse_args(arguments)
    for title, name in (("Table 3.3", "astro"), ("Table 5.1", "astro-df")):
        if keys := [key for key in options.only if SOLVERS[key]["name"] == name]:
            print(f"\n{title}: mean gap over {options.seeds} seeds; * is above the table's\n")
            print(_compare(keys, name == "astro", options))


def _compare(keys, gradients, options):
    contestants = [ours(f"{SOLVERS[key]['name']} {key}", SOLVERS[key]) for key in keys]
    lines, met = [], np.zeros(len(keys), int)
    for row in (rows := astro_tables.rows(gradients)):
        problem = astro_tables.problem(row, gradients)
        found = trials.run_trials(
            [problem], contestants, options.seeds, options.jobs, options.reuse
        )
        gaps = [
            np.mean([t.values[-1] for t in found if t.contestant == contestant.name]) - row.least
            for contestant in contestants
        ]
        # The table has two decimals.
        reached = [round(gap, 2) <= row.gap for gap in gaps]
        met += reached
        cells = [f"{gap:.2f}{'' if ok else ' *'}" for gap, ok in zip(gaps, reached, strict=True)]
        lines.append([row.name, f"{row.start:g}", f"{row.gap:.2f}", *cells])
    lines.append(["at or below the table", "", "", *(f"{count} of {len(rows)}" for count in met)])
    return profiles.table(["problem", "start", "table", *keys], lines)
