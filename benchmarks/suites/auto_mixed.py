"""The default solver on whole, stepped, listed and categorical parameters."""

from benchmarks.harness import comparison
from benchmarks.harness.contestant import ours
from benchmarks.peers.mixed import cat_cma, on_places, optuna_mixed
from benchmarks.peers.nomad import nomad
from benchmarks.problems import mixed
from benchmarks.problems.kinds import Kind

TOLERANCES = (0.1, 0.01, 0.001)


def _peers(problem):
    return [optuna_mixed("GPSampler"), optuna_mixed("TPE"), on_places(nomad()), cat_cma()]


SUITE = comparison.Comparison("auto-mixed", TOLERANCES, _peers)


def main(arguments):
    given = comparison.options(__doc__, seeds=5, part="held-out").parse_args(arguments)
    problems = [model.problem() for model in Kind(mixed.TUNED, mixed.HELD_OUT).part(given.part)]
    scores = SUITE.run([ours("auto")], problems, given)
    SUITE.print_tolerances(f"Mixed parameters, {given.part}", scores)
    if given.each:
        comparison.print_each(scores, problems)
    comparison.print_lead(scores, [ours("auto")])
