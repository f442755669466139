"""A contestant beside stored peers: what the default solver's suites share.

*Scores* are a dict from a problem's name to an array (tolerances, checkpoints): the share of the
seeds whose standing recommendation is within each tolerance.
"""

import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.harness import profiles, results, trials


def options(description, seeds, part="all"):
    parser = trials.options(description, seeds)
    parser.add_argument("--part", choices=["tuned", "held-out", "all"], default=part)
    parser.add_argument("--each", action="store_true", help="also print each problem's figures")
    parser.add_argument("--peers-only", action="store_true", help="print the stored results alone")
    parser.add_argument(
        "--measure",
        nargs="*",
        metavar="PEER",
        help="run and store the missing trials of all peers, or of those whose names begin so",
    )
    return parser


def profile(scores, names=None):
    """(tolerances, checkpoints). Each problem weighs the same, however many seeds it had."""
    return np.mean([scores[name] for name in (scores if names is None else names)], axis=0)


def area(scores, names=None):
    """Under the data profile, as a mean over the tolerances."""
    return profiles.area(profile(scores, names).mean(axis=0))


@dataclass(frozen=True)
class Comparison:
    name: str
    """Of its file in benchmarks/results."""
    tolerances: Sequence[float]
    peers: Callable
    """A problem to the peers that are measured on it."""

    def score(self, contestant, problems, seeds, jobs=1, reuse=False):
        """The contestant's scores over seeds 1 … `seeds`."""
        own = trials.run_trials(problems, [contestant], seeds, jobs, reuse)
        return self.scores(problems, own)[contestant.name]

    def scores(self, problems, own=()):
        """By contestant: of these trials, and of each peer that is stored for all the problems."""
        by_problem, scores = defaultdict(list), defaultdict(dict)
        for trial in [*own, *results.load(self.name, problems)]:
            for rule, values in {None: trial.values, **trial.by_rule}.items():
                ruled = replace(trial, contestant=(trial.contestant, rule), values=values)
                by_problem[trial.problem].append(ruled)
        levels = np.array(self.tolerances)[:, None, None]
        for problem in problems:
            if not by_problem[problem.name]:
                continue
            by_rule = defaultdict(list)
            for (who, _), gaps in profiles.relative_gaps(
                [problem], by_problem[problem.name]
            ).items():
                by_rule[who].append((gaps <= levels).mean(axis=1))
            for who, curves in by_rule.items():
                scores[who][problem.name] = max(curves, key=np.sum)
        return {who: own for who, own in scores.items() if len(own) == len(problems)}

    def measure(self, problems, seeds, jobs=1, prefixes=()):
        """Run and store the peers' trials that are not stored yet."""
        stored = {(t.problem, t.contestant, t.seed) for t in results.load(self.name, problems)}
        new = []
        for problem in problems:
            for peer in self.peers(problem):
                wanted = {(problem.name, peer.name, seed + 1) for seed in range(seeds)}
                if peer.name.startswith(tuple(prefixes) or "") and wanted - stored:
                    ran = trials.run_trials([problem], [peer], seeds, jobs)
                    new += [t for t in ran if (t.problem, t.contestant, t.seed) not in stored]
        results.store(self.name, problems, new)
        seconds = sum(trial.cpu_seconds for trial in new)
        print(f"Stored {len(new)} trials, which took {seconds:.0f} s of CPU.", file=sys.stderr)

    def trials(self, contestants, problems, given):
        """Ours, as the command line asks; none if it asks for the peers."""
        if given.measure is not None:
            self.measure(problems, given.seeds, given.jobs, given.measure)
        if given.measure is not None or given.peers_only:
            return []
        return trials.run_trials(problems, contestants, given.seeds, given.jobs, given.reuse)

    def run(self, contestants, problems, given):
        return self.scores(problems, self.trials(contestants, problems, given))

    def print_tolerances(self, title, scores):
        rows = []
        for who, own in scores.items():
            curves = profile(own)
            rows.append([who, area(own), *map(profiles.area, curves), *curves[:, -1].tolist()])
        columns = [f"{what}, τ = {t:g}" for what in ("Area", "Solved") for t in self.tolerances]
        print(profiles.table([title, "Area", *columns], rows), end="\n\n", flush=True)


def print_groups(title, scores, groups):
    """The areas for each group in {label: problems}."""
    rows = [
        [label, *(area(own, [p.name for p in problems]) for own in scores.values())]
        for label, problems in groups.items()
        if problems
    ]
    print(profiles.table([title, *scores], rows), end="\n\n", flush=True)


def print_each(scores, problems):
    print_groups("Area", scores, {problem.name: [problem] for problem in problems})


def print_lead(scores, contestants):
    """Each of ours, as a multiple of the best peer's area."""
    areas = {who: area(own) for who, own in scores.items()}
    ours = {c.name: areas.pop(c.name) for c in contestants if c.name in areas}
    if ours and any(areas.values()):
        peer = max(areas, key=areas.get)
        rows = [[who, own, areas[peer], own / areas[peer]] for who, own in ours.items()]
        print(profiles.table(["", "Area", peer, "Ratio"], rows), end="\n\n", flush=True)
