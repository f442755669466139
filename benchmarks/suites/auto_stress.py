"""The default solver on distorted problems: bad answers, and cases that only peers solve."""

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.harness import comparison, profiles, results
from benchmarks.harness.contestant import BudgetSpent, ours
from benchmarks.harness.trials import run_trials
from benchmarks.peers.best_run import also_best_run
from benchmarks.peers.cma_es import cma_es
from benchmarks.peers.cobyla import cobyqa
from benchmarks.peers.nelder_mead import nelder_mead
from benchmarks.peers.sample_average import AtOwnScale
from benchmarks.peers.thrift import until_solved
from benchmarks.problems import kinds, stress

TOLERANCE = 0.01
CLEARLY_WORSE = 0.05
"""By this share of the gap, which is five times the largest noise."""


def _peers(problem):
    peers = nelder_mead(), cobyqa(1, AtOwnScale), also_best_run(cma_es(1, AtOwnScale))
    return [until_solved(peer, problem, TOLERANCE) for peer in peers]


SUITE = comparison.Comparison("auto-stress", (TOLERANCE,), _peers)


@dataclass(frozen=True)
class Answer:
    """How a trial ended."""

    problem: str
    left: float
    """The share of the gap."""
    worse: bool
    """Clearly worse than the start. Nothing is worse than a start that fails."""
    solvable: bool
    """By a stored peer."""

    @property
    def solved(self):
        return self.left <= TOLERANCE


def score(contestant, problems, seeds=1, jobs=1, reuse=False):
    """An `Answer` for each problem and seed."""
    own = _trials(contestant, problems, seeds, jobs, reuse)
    return _answers(problems, own)[contestant.name]


def share_solved(answers):
    """Of the cases that a peer solves."""
    solved = [answer.solved for answer in answers if answer.solvable]
    return float(np.mean(solved)) if solved else np.nan


def main(arguments):
    parser = comparison.options(__doc__, seeds=1, part="held-out")
    parser.add_argument("--cases", type=int, help="only the first so many")
    parser.add_argument("--distortion", choices=stress.DISTORTIONS, help="only cases that have it")
    given = parser.parse_args(arguments)
    problems = kinds.stressed().part(given.part)
    problems = (_having(problems, given.distortion) if given.distortion else problems)[
        : given.cases
    ]
    own = SUITE.trials([], problems, given)
    if given.measure is None and not given.peers_only:
        own = _trials(ours("auto"), problems, given.seeds, given.jobs, given.reuse)
    answers = _answers(problems, own)
    header = ["Trials", "Clearly worse than the start", "Solved", "Share of those a peer solves"]
    rows = [
        [who, len(own), sum(a.worse for a in own), sum(a.solved for a in own), share_solved(own)]
        for who, own in answers.items()
    ]
    print(profiles.table([f"Stress, {given.part}", *header], rows), end="\n\n")
    rows = []
    for distortion in stress.DISTORTIONS:
        names = {problem.name for problem in _having(problems, distortion)}
        among = [[a for a in own if a.problem in names] for own in answers.values()]
        solvable = {a.problem for own in among for a in own if a.solvable}
        rows.append([distortion, len(names), len(solvable), *map(share_solved, among)])
    print(profiles.table(["Distortion", "Cases", "A peer solves", *answers], rows), end="\n\n")
    if given.each:
        missed = [a for a in answers.get("auto", []) if a.worse or (a.solvable and not a.solved)]
        rows = [[a.problem, a.left, "yes" if a.worse else ""] for a in missed]
        print(profiles.table(["Missed by auto", "Gap left", "Worse than the start"], rows))


def _trials(contestant, problems, seeds, jobs, reuse):
    """Without noise the driver never gives up a best run, so a trial ends once one solves it."""
    by_start = {problem.start.tobytes(): problem for problem in problems}

    def solve(oracle, seed):
        problem = by_start[oracle.start.tobytes()]
        exact = {"noise", "wild_runs"}.isdisjoint(stress.distortions_of(problem))

        def simulate(x, run_seed):
            value = oracle.simulate(x, run_seed)
            # The margin covers outputs that are rounded.
            if exact and np.isfinite(value) and problem.true_value(x) <= 0.9 * TOLERANCE:
                oracle.recommend(x)
                raise BudgetSpent
            return value

        contestant.solve(replace(oracle, simulate=simulate), seed)

    return run_trials(problems, [replace(contestant, solve=solve)], seeds, jobs, reuse)


def _answers(problems, own):
    """By contestant. A peer answers by whichever of its rules ended best."""
    peers, answers = results.load(SUITE.name, problems), {}
    solvable = {trial.problem for trial in peers if _left(trial) <= TOLERANCE}
    for trial in [*own, *peers]:
        worse = _left(trial) > trial.values[0] + CLEARLY_WORSE
        answer = Answer(trial.problem, _left(trial), worse, trial.problem in solvable)
        answers.setdefault(trial.contestant, []).append(answer)
    return answers


def _left(trial):
    return min(values[-1] for values in [trial.values, *trial.by_rule.values()])


def _having(problems, distortion):
    return [problem for problem in problems if distortion in stress.distortions_of(problem)]
