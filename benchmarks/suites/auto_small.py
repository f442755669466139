"""The default solver beside Bayesian optimizers, on engineering models with 100 runs at most."""

from benchmarks.harness import comparison
from benchmarks.harness.clock import ours_on_workers
from benchmarks.harness.contestant import ours
from benchmarks.peers.botorch_ei import botorch_ei
from benchmarks.peers.gp_sampler import gp_sampler
from benchmarks.problems import kinds

TOLERANCES = (0.1, 0.01, 0.001)
WORKERS = 8
OPENING = 5
"""The peers' runs before a model. On the tuned problems GPSampler did better than with its 10."""


def _peers(problem):
    return [gp_sampler(OPENING), botorch_ei(OPENING)]


SUITE = comparison.Comparison("auto-small", TOLERANCES, _peers)
score = SUITE.score


def main(arguments):
    parser = comparison.options(__doc__, seeds=10)
    parser.add_argument("--serial", action="store_true", help="leave out the eight workers")
    given = parser.parse_args(arguments)
    problems, contestants = kinds.small_budget().part(given.part), [ours("auto")]
    if not given.serial:
        contestants.append(ours_on_workers(f"auto, {WORKERS} workers", WORKERS))
    scores = SUITE.run(contestants, problems, given)
    SUITE.print_tolerances(f"Small budgets, {given.part}", scores)
    groups = {
        f"{'With' if noisy else 'No'} noise, {'with' if limited else 'no'} constraints": [
            p for p in problems if bool(p.noise) == noisy and bool(p.constraints) == limited
        ]
        for limited in (False, True)
        for noisy in (False, True)
    }
    comparison.print_groups("Area", scores, groups)
    if given.each:
        comparison.print_each(scores, problems)
    comparison.print_lead(scores, contestants)
