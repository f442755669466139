"""The default solver under constraints on the parameters alone."""

from benchmarks.harness import comparison
from benchmarks.harness.contestant import ours
from benchmarks.peers.known import first_release, projected, told
from benchmarks.peers.nomad import nomad
from benchmarks.problems import known_limits

TOLERANCES = (0.1, 0.01, 0.001)


def _peers(problem):
    return [told("COBYQA"), told("COBYLA"), projected(nomad(), "NOMAD, projected"), first_release()]


SUITE = comparison.Comparison("auto-known", TOLERANCES, _peers)


def main(arguments):
    given = comparison.options(__doc__, seeds=5, part="held-out").parse_args(arguments)
    models = known_limits.TUNED * (given.part != "held-out")
    models += known_limits.HELD_OUT * (given.part != "tuned")
    problems = [model.problem() for model in models]
    scores = SUITE.run([ours("auto")], problems, given)
    SUITE.print_tolerances(f"Known constraints, {given.part}", scores)
    if given.each:
        comparison.print_each(scores, problems)
    comparison.print_lead(scores, [ours("auto")])
