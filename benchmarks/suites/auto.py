"""The default solver beside its peers, on five kinds of problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import comparison, profiles
from benchmarks.harness.contestant import ours
from benchmarks.peers.bads import bads
from benchmarks.peers.bobyqa import bobyqa
from benchmarks.peers.cma_es import cma_es
from benchmarks.peers.cobyla import cobyla, cobyqa
from benchmarks.peers.direct import direct
from benchmarks.peers.nomad import nomad
from benchmarks.peers.sample_average import SampleAverage, WithMargin
from benchmarks.peers.thrift import by_tenths, until_solved
from benchmarks.peers.tpe import tpe
from benchmarks.problems import kinds

TOLERANCES = (0.1, 0.01)
_BY_TENTHS = ", by tenths"


@dataclass(frozen=True)
class Entry:
    title: str
    kind: Callable
    fast: list
    slow: list
    """These peers' trials end once solved."""

    def peers(self, problem):
        if problem.best is None:
            return [by_tenths(peer) for peer in self.fast + self.slow]
        return self.fast + [until_solved(peer, problem) for peer in self.slow]


KINDS = {
    "smooth": Entry(
        "Smooth, with noise",
        kinds.smooth,
        [cma_es(1), cma_es(2)],
        [bobyqa(10), bobyqa(1, full=True), bads(noisy=True)],
    ),
    "rough": Entry(
        "Rough, without noise",
        kinds.rough,
        [cma_es(1)],
        [bobyqa(1, full=True), bads(noisy=False), nomad()],
    ),
    "simopt": Entry("SimOpt's models", kinds.simulation, [cma_es(1)], [bobyqa(10)]),
    "constraints": Entry(
        "Noisy constraints",
        kinds.constrained,
        [],
        [
            peer(replications, average)
            for peer, replications in ((cobyla, 1), (cobyla, 10), (cobyqa, 10), (cobyqa, 30))
            for average in (SampleAverage, WithMargin)
            if replications > 1 or average is SampleAverage
        ],
    ),
    "minima": Entry(
        "Several minima",
        kinds.minima,
        [direct(), direct(locally_biased=False), direct(3), cma_es(2)],
        [bads(noisy=True), tpe()],
    ),
}
SUITES = {
    name: comparison.Comparison(f"auto-{name}", TOLERANCES, entry.peers)
    for name, entry in KINDS.items()
}


def score(contestant, problems, seeds, jobs=1, reuse=False):
    """The contestant's scores on problems of one kind."""
    # Of the stored trials only SimOpt's bear on a score: they help to set its best values.
    return SUITES["simopt"].score(_as_read(contestant, problems), problems, seeds, jobs, reuse)


def main(arguments):
    parser = comparison.options(__doc__, seeds=10)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--draw", action="store_true", help="redraw the picture in the docs")
    given = parser.parse_args(arguments)
    summary, panels = [], {}
    for name in given.kinds:
        title, suite, problems = (
            KINDS[name].title,
            SUITES[name],
            KINDS[name].kind().part(given.part),
        )
        scores = suite.run([_as_read(ours("auto"), problems)], problems, given)
        scores = {who.removesuffix(_BY_TENTHS): own for who, own in scores.items()}
        suite.print_tolerances(f"{title}, {given.part}", scores)
        if given.each:
            comparison.print_each(scores, problems)
        if "auto" in scores and len(scores) > 1:
            curves = panels[title] = {who: comparison.profile(own) for who, own in scores.items()}
            summary += [
                [title, tau, *_against_peers(curves, i)] for i, tau in enumerate(TOLERANCES)
            ]
    if summary:
        header = ["Kind", "τ", "Best peer", "Area, auto : peer", "Solved, auto : peer"]
        header += ["Most that a peer solves", "Runs, as a share of the best peer's"]
        print(profiles.table(header, summary))
    if given.draw:
        _draw(panels)


def _as_read(contestant, problems):
    return by_tenths(contestant) if problems[0].best is None else contestant


def _best_peer(curves, level):
    """The one of largest area."""
    peers = [who for who in curves if who != "auto"]
    return max(peers, key=lambda who: profiles.area(curves[who][level]))


def _against_peers(curves, level):
    """The last cell compares the runs from which on each has the best peer's final share."""
    name = _best_peer(curves, level)
    own, peer = curves["auto"][level], curves[name][level]
    most = max(other[level, -1] for who, other in curves.items() if who != "auto")
    needed, peer_needed = _needed(own, peer[-1]), _needed(peer, peer[-1])
    runs = f"{needed / peer_needed:.0%} ({needed} : {peer_needed})" if needed else "never"
    return [
        name,
        f"{profiles.area(own):.2f} : {profiles.area(peer):.2f}",
        f"{own[-1]:.0%} : {peer[-1]:.0%}",
        f"{most:.0%}",
        runs if peer[-1] else "the peer solves none",
    ]


def _needed(curve, share):
    """In percent of the budget; None if never."""
    percent = int(np.flatnonzero(curve < share - 1e-9).max(initial=0)) + 1
    return percent if percent < len(curve) else None


def _draw(panels):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 5.6), layout="constrained")
    grid = figure.subplots(len(TOLERANCES), len(panels), sharex=True, sharey=True, squeeze=False)
    for level, row in enumerate(grid):
        for axes, (title, curves) in zip(row, panels.items(), strict=True):
            best = _best_peer(curves, level)
            for name, own in curves.items():
                style = {"color": "0.75", "linewidth": 1}
                if name in ("auto", best):
                    color = "C0" if name == "auto" else "C1"
                    style = {"color": color, "linewidth": 2, "label": name, "zorder": 3}
                axes.step(np.arange(len(own[level])), own[level], where="post", **style)
            axes.set(xlim=(0, 100), ylim=(0, 1.02), title="" if level else title)
            axes.legend(loc="lower right", fontsize=8)
            axes.grid(alpha=0.3)
        row[0].set_ylabel(f"share solved to {TOLERANCES[level]:.0%} of the gap")
    figure.supxlabel("% of the budget; orange is the best peer, grey the others", fontsize=10)
    figure.savefig(profiles.IMAGES / "auto.png", dpi=90)
