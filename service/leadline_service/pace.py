"""How fast a study's runs go, and so what its time limit leaves room for."""

from collections.abc import Sequence
from itertools import accumulate
from statistics import fmean, median

from leadline_service.durations import in_words
from leadline_solvers.driver.deadline import Deadline, Pace

Span = tuple[float, float]
"""When a run started, and when it finished."""

_LONGEST_GAP_SECONDS = 10.0
_SHORTEST_SECONDS = 1e-6
_SLOW = 0.9
"""The quantile of the runs' lengths for which a last round waits."""
_LATEST_ROUNDS = 4
"""Runs often get slower as a search goes on, so the pace is never quicker than in these."""


def recent_runs(parallelism: int) -> int:
    """How many of the latest runs show the pace."""
    return max(32, 4 * parallelism)


def deadline(limit: float, seconds_run: float, recent: Sequence[Span], slots: int) -> Deadline:
    """`recent` are in the order of their ends, and `slots` is the most that there can be."""
    pace = _pace(recent, slots) if recent else None
    return Deadline(limit - seconds_run, pace, f"the time limit of {in_words(limit)} is reached")


def seconds_per_run(recent: Sequence[Span], has_earlier: bool) -> float:
    """The time that these runs took together, over their count. A pause counts only briefly."""
    longest_gap = max(median(end - start for start, end in recent), _LONGEST_GAP_SECONDS)
    clock = min(start for start, _ in recent)
    if has_earlier and recent[0][1] < recent[-1][1]:
        # Before the first of them ended, the workers were also busy with earlier runs.
        clock = recent[0][1]
        recent = [span for span in recent if span[1] > clock]
    seconds = 0.0
    for start, end in sorted(recent):
        seconds += min(max(start - clock, 0), longest_gap) + max(end - max(start, clock), 0)
        clock = max(clock, end)
    return seconds / len(recent)


def _pace(recent: Sequence[Span], most_slots: int) -> Pace:
    changes = sorted([*((start, 1) for start, _ in recent), *((end, -1) for _, end in recent)])
    slots = min(max(*accumulate(change for _, change in changes), 1), most_slots)
    if len(recent) >= 2 * slots:
        # A slot's first run often pays for imports or a compilation.
        recent = recent[slots:]
    lengths = [end - start for start, end in recent]
    lately = fmean(lengths[-_LATEST_ROUNDS * slots :])
    usual = max(slots * seconds_per_run(recent, has_earlier=False), lately, _SHORTEST_SECONDS)
    return Pace(slots, usual, max(sorted(lengths)[int(_SLOW * len(lengths))], usual))
