"""Tells a simulator that has stopped working from a region where it fails.

A lapsed licence or a full disk fails every run in moments, and would burn the budget overnight.
So after a streak of failures the driver repeats runs that had worked. If they fail too, so does
the study, which can be resumed.
"""

import numpy as np

from leadline_solvers.history import FAILED, FORGOTTEN, PENDING, History
from leadline_solvers.problem import Problem
from leadline_solvers.solver import FIRST_RUNS

STREAK = 16
"""The failures in a row that call for a check. It doubles with each check that passes."""

_EXPLORING = (0.1, 16)
_ANSWERING = (0.5, 200)
"""More first runs for a solver that explores, each as a share of the budget and a limit. The second
is for a simulator that runs to its end and answers "not a number", which is seldom broken."""


def first_runs(problem: Problem, explores: bool, error: str) -> int:
    """How many runs at the beginning may all fail. `error` is the latest one's."""
    share, most = _ANSWERING if "finite number" in error or "is beyond ±" in error else _EXPLORING
    # A fit's first runs, one for each worker, all lie around the start.
    crowded = min(problem.parallelism - 1, problem.budget // 4) if problem.fit else 0
    return max(FIRST_RUNS, min(int(share * problem.budget), most) * explores) + crowded


def first_runs_failed(history: History, count: int) -> bool:
    """Judged by the order asked, since failures tend to come back before successes."""
    if history.failed_count < count:
        return False
    own = history.status[~history.imported & (history.status != FORGOTTEN)]
    return len(own) >= count and bool((own[:count] == FAILED).all())


def streak_start(history: History, length: int, since: int) -> int | None:
    """The first of the last `length` rows, if they all failed and none is before row `since`.

    Rows that wait at the end do not count; one that is still running among them breaks the streak.
    """
    if history.failed_count < length:
        return None
    first = max(since, len(history) - history.pending_count - length)
    settled = first + np.flatnonzero(history.status[first:] != PENDING)
    if len(settled) < length:
        return None
    rows = slice(settled[-1] + 1 - length, settled[-1] + 1)
    failed = (history.status[rows] == FAILED) & ~history.imported[rows]
    return int(rows.start) if failed.all() else None
