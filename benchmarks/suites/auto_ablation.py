"""What each mechanism of the default solver is worth, on the problems that it is meant for."""

from dataclasses import replace
from functools import cache
from unittest import mock

import numpy as np

from benchmarks.harness import comparison, profiles
from benchmarks.harness.contestant import ours
from benchmarks.harness.trials import options
from benchmarks.peers.thrift import by_tenths
from benchmarks.problems import awkward, kinds, known_limits, several_minima, stress
from benchmarks.suites import auto, auto_coco, auto_known, auto_many, auto_small, auto_stress
from leadline_solvers.auto import Auto
from leadline_solvers.auto.descent.settings import DescentSettings

MECHANISMS = [
    ("The global search", {"global_search": False, "head_start": (0, 0)}, "small budgets"),
    ("The local search", {"local_search": False}, "ill-conditioned"),
    ("Logarithmic axes in the global model", {"log_axis_gap": 0.0}, "decades"),
    ("Its loose fit of high values", {"high": 1e-30}, "small budgets"),
    ("Its functions of single parameters", {"band_shares": (1e-30,) * 3}, "several minima"),
    ("The claim for unseen basins", {"unseen_basin": (0.0, 0.0)}, "several minima"),
    ("Challengers", {"race_every": np.inf}, "wells"),
    ("The descent", {"descent": DescentSettings(affordable=np.inf)}, "many parameters"),
    ("Warps", {"warps": False}, "exponentiated"),
    ("Probes for the scale", {"scaling": False}, "wide box"),
    ("Penalties taken as failures", {"plateau": 1e100}, "penalized"),
    ("Ignoring faint noise", {"faint": (np.inf, np.inf)}, "ill conditioned, noise"),
    ("Mirroring in known constraints", {"reflection": False}, "known constraints"),
    ("Smoothing", {"smoothing": False}, "rough"),
    ("The local model's seed effects", {"seed_effects": False}, "SimOpt"),
]
"""Each with the settings that turn it off, and its problems."""
STRESS_CASES = 16
_AWKWARD = {"decades": awkward.decades, "penalized": awkward.penalized}


def _problems(name):
    """The suite that scores them, and some of its tuned problems: the quick ones."""
    if name == "small budgets":
        return auto_small.SUITE, [p for p in kinds.small_budget().tuned if len(p.constraints) < 5]
    if name == "known constraints":
        return auto_known.SUITE, [model.problem() for model in known_limits.TUNED]
    if name in _AWKWARD:
        return auto_small.SUITE, _AWKWARD[name]()
    if name == "wells":
        return auto.SUITES["minima"], several_minima.distant_wells()
    if name == "many parameters":
        return auto_many.SUITE, [p for p in kinds.many_parameters().tuned if not p.noise]
    if name == "ill-conditioned":
        names = tuple(f"bbob/f{number}-3/" for number in range(10, 15))
        return auto_coco.SUITE, [p for p in kinds.coco().tuned if p.name.startswith(names)]
    key = {"several minima": "minima", "rough": "rough", "SimOpt": "simopt"}[name]
    tuned = auto.KINDS[key].kind().tuned
    return auto.SUITES[key], [p for p in tuned if p.dimension <= 6 and p.budget <= 1000]


def _score(name, contestant, given):
    """The area, or for distortions of the stress benchmark the share that is solved."""
    distortions = {part.replace(" ", "_") for part in name.split(", ")}
    if distortions <= set(stress.DISTORTIONS):
        cases = map(stress.case, range(stress.HELD_OUT.start))
        cases = [p for p in cases if distortions <= set(stress.distortions_of(p))]
        answers = auto_stress.score(contestant, cases[:STRESS_CASES], 1, given.jobs)
        return float(np.mean([answer.solved for answer in answers]))
    suite, problems = _problems(name)
    contestant = by_tenths(contestant) if problems[0].best is None else contestant
    return comparison.area(suite.score(contestant, problems, given.seeds, given.jobs))


def main(arguments):
    parser = options(__doc__, seeds=5)
    parser.add_argument("--only", default="", help="the mechanisms whose names hold this text")
    given = parser.parse_args(arguments)
    whole = cache(lambda name: _score(name, ours("auto"), given))
    print(profiles.table(["Mechanism", "Problems", "With it", "Without"], []))
    for mechanism, changes, name in MECHANISMS:
        if given.only not in mechanism:
            continue
        with mock.patch.object(Auto, "settings", replace(Auto.settings, **changes)):
            without = _score(name, ours(f"auto without: {mechanism}", "auto"), given)
        print(f"| {mechanism} | {name} | {whole(name):.2f} | {without:.2f} |", flush=True)
