"""How often each claim of a finished study is wrong, by kind of noise."""

import argparse
import multiprocessing
import pickle
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.claims.noises import NOISES
from benchmarks.claims.scores import score
from benchmarks.claims.studies import Case, is_held_out, run_study
from benchmarks.harness import profiles

SHARES = {
    "Covered": "covered",
    "In range": "in_range",
    "No interval": "silent",
    "`holds`": "holds",
    "… wrongly": "holds_wrongly",
    "`success`": "success",
    "… infeasible": "succeeds_wrongly",
    "Infeasible": "infeasible",
    "Clearly bad": "clearly_bad",
}
OTHERS = ["Width", "Gain left", "Best: said, true", "Converged rightly"]


def scored(number, folder):
    case, file = Case(number), folder and folder / f"{number}.pickle"
    if file and file.exists():
        return score(case, *pickle.loads(file.read_bytes()))
    study = run_study(case)
    if file:
        file.write_bytes(pickle.dumps(study))
    return score(case, *study)


def row(scores):
    def pooled(field):
        return [value for one in scores for value in getattr(one, field)]

    shares = [f"{np.mean(pooled(field) or np.nan):.1%}" for field in SHARES.values()]
    said, true = np.reshape(pooled("chances"), (-1, 2)).sum(axis=0)
    return [
        len(scores),
        *shares,
        float(np.median(pooled("widths") or 0)),
        float(np.mean(np.minimum(pooled("left") or np.nan, 2))),
        f"{said:.1f}, {true:.0f} of {len(pooled('chances'))}",
        f"{sum(pooled('converged'))} of {len(pooled('converged'))}",
    ]


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=900, help="drawn, of both parts")
    parser.add_argument("--part", choices=["tuned", "held-out", "all"], default="all")
    parser.add_argument("--family", choices=list(NOISES), action="append")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a folder of searches to store, and score again")
    parser.add_argument("--each", choices=SHARES.values(), help="list the cases that err in this")
    given = parser.parse_args(arguments)
    if given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
    names = list(NOISES)
    numbers = [
        number
        for number in range(given.studies)
        if given.part in ("all", "held-out" if is_held_out(number) else "tuned")
        and names[number % len(names)] in (given.family or names)
    ]
    with multiprocessing.get_context("fork").Pool(given.jobs) as pool:
        scores = pool.map(partial(scored, folder=given.keep), numbers, chunksize=1)
    groups = {name: [s for s in scores if names[s.number % len(names)] == name] for name in names}
    groups |= {"all": scores, "held out": [one for one in scores if is_held_out(one.number)]}
    rows = [[name, *row(group)] for name, group in groups.items() if group]
    print(profiles.table(["Noise", "Studies", *SHARES, *OTHERS], rows))
    if given.each:
        is_fault = given.each not in ("covered", "in_range", "holds", "success")
        for case in (Case(one.number) for one in scores if is_fault in getattr(one, given.each)):
            keys = (case.family, case.kind, case.goal, case.limit, case.budget, case.workers)
            print(case.number, *keys, len(case.steps), "cancel" * case.seeds_cancel, sep=", ")
