"""Keeps the iterate where the simulator runs.

The method runs only points scattered about an iterate, so near a failure it must try the iterate
itself to know that the recommendation can be used.
"""

import numpy as np

from leadline_solvers.history import DONE, FAILED, History
from leadline_solvers.published.amis.samples import SuccessfulRuns, squared_distances
from leadline_solvers.solver import Request
from leadline_solvers.space import Array

TRIES = 3
"""A point counts as failing once it has failed on this many seeds."""


def runs_at(history: History, x: Array, sigma: float) -> bool | None:
    """Whether the simulator works at x; None if that is in doubt, and `probe` must settle it."""
    site = history.at(x)
    if site.done or not history.failed_count:
        return True
    if site.failed >= TRIES:
        return False
    reach = (len(x) ** 0.5 + 3) * sigma
    return None if squared_distances(history.x[history.failed], x).min() < reach**2 else True


def probe(history: History, x: Array) -> list[Request]:
    return [] if history.at(x).pending else [Request(x, replication=len(history), center=x)]


def outcomes_about(history: History, center: Array, first_row: int) -> tuple[int, int]:
    """How many of the runs about `center` since `first_row` succeeded, and how many failed."""
    status = history.status[first_row:][(history.center[first_row:] == center).all(axis=1)]
    return int(np.count_nonzero(status == DONE)), int(np.count_nonzero(status == FAILED))


def refuge(samples: SuccessfulRuns, x: Array) -> Array:
    """The nearest point that ran."""
    return np.asarray(samples.x[squared_distances(samples.x, x).argmin()])
