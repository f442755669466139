"""The default solver beside COBYQA and sep-CMA-ES, with 40 to 100 parameters."""

from benchmarks.harness import comparison
from benchmarks.harness.contestant import ours
from benchmarks.peers.best_run import also_best_run
from benchmarks.peers.cma_es import sep_cma_es
from benchmarks.peers.cobyla import cobyqa
from benchmarks.peers.thrift import until_solved
from benchmarks.problems import kinds

TOLERANCES = (0.1, 0.01, 0.001)


def _peers(problem):
    strategies = [also_best_run(sep_cma_es(step)) for step in (0.1, 0.3)]
    return [until_solved(cobyqa(), problem, min(TOLERANCES)), *strategies]


SUITE = comparison.Comparison("auto-many", TOLERANCES, _peers)
score = SUITE.score


def main(arguments):
    given = comparison.options(__doc__, seeds=3).parse_args(arguments)
    problems, contestants = kinds.many_parameters().part(given.part), [ours("auto")]
    scores = SUITE.run(contestants, problems, given)
    SUITE.print_tolerances(f"Many parameters, {given.part}", scores)
    if given.each:
        comparison.print_each(scores, problems)
    comparison.print_lead(scores, contestants)
