"""Turns runs into evaluations R_N with their errors, and points into requests for runs."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.history import History, Indices, Site
from leadline_solvers.measures import Term, fewest_replications
from leadline_solvers.solver import Request
from leadline_solvers.space import Array

SCOUTS = 4
"""So many failures, and few successes, mark a point as one where the simulator does not work."""


@dataclass(frozen=True)
class Evaluations:
    """The points with no run pending and enough that succeeded."""

    sites: Indices
    points: Array
    values: Array
    """(n, terms)"""
    errors: Array
    """(n, terms), standard errors; NaN where one run gives none."""
    counts: Array
    failing: Array
    """(k, d), the points where the simulator does not work."""

    def find(self, site: int | None) -> int | None:
        found = np.flatnonzero(self.sites == site)
        return int(found[0]) if len(found) else None


class Reader:
    """Measures each site once, and again when it gets more runs."""

    def __init__(self, terms: list[Term]) -> None:
        self._terms = terms
        needs = [fewest_replications(t.quantity) for t in terms if t.quantity.measure != "mean"]
        self._fewest = max(needs, default=1)
        self._seen = 0
        self._open: set[int] = set()
        self._read: dict[int, Array] = {}
        self._failing: set[int] = set()

    def read(self, history: History) -> Evaluations:
        changed = self._open | set(np.unique(history.site[self._seen :]).tolist())
        self._seen, self._open = len(history), set()
        for index in changed:
            site = history.sites[index]
            self._read.pop(index, None)
            self._failing.discard(index)
            if site.pending:
                self._open.add(index)
            elif is_failing(site):
                self._failing.add(index)
            elif site.done >= self._fewest:
                self._read[index] = self._measure(history.values[history.settled(site)])
        sites, width = np.array(sorted(self._read), np.intp), len(self._terms)
        table = np.array([self._read[index] for index in sites]).reshape(-1, 2 * width + 1)
        failing = history.points[sorted(self._failing)]
        values, errors, counts = table[:, :width], table[:, width:-1], table[:, -1]
        return Evaluations(sites, history.points[sites], values, errors, counts, failing)

    def _measure(self, rows: Array) -> Array:
        found = [term.estimate(rows) for term in self._terms]
        errors = [np.nan if one.standard_error is None else one.standard_error for one in found]
        return np.array([*(one.value for one in found), *errors, len(rows)])


def is_failing(site: Site) -> bool:
    return site.failed >= SCOUTS and site.failed > 3 * site.done


def top_ups(history: History, rows: tuple[int, int], count: int) -> tuple[list[Request], bool]:
    """The runs that the points of these rows still lack, and whether any of theirs is pending."""
    wanted, waiting = [], False
    for index in np.unique(history.site[rows[0] : rows[1]]).tolist():
        site = history.sites[index]
        waiting |= site.pending > 0
        lacking = count - site.done - site.pending
        if lacking > 0 and not is_failing(site) and (site.done or not site.pending):
            wanted.append(Request(history.points[index].copy(), lacking))
    return wanted, waiting


def on_fresh_seeds(wanted: list[Request], history: History, most: int) -> list[Request]:
    """Up to `most` runs. Smoothing can only average away errors that are independent."""
    requests, used = [], 0
    for request in wanted:
        if count := min(request.count, most - used):
            requests.append(Request(request.x, count, replication=len(history) + used))
            used += count
    return requests
