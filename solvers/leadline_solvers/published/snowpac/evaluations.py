"""Turns runs into evaluations R_N, with their errors."""

from dataclasses import dataclass, replace

import numpy as np

from leadline_solvers.history import History, Indices, Site
from leadline_solvers.measures import Term, fewest_to_steer
from leadline_solvers.space import Array
from leadline_solvers.statistics.penalties import penalized

SCOUTS = 4
"""So many failures, and few successes, mark a point as one where the simulator does not work."""
_WALL = 1e6
_LARGEST = 1e30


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

    def typical_changes(self) -> Array:
        """A unit for each term that an outlier cannot spoil; its size where it does not change."""
        return np.array([_typical_change(column[~penalized(column)]) for column in self.values.T])

    def discredit(self, units: list[float]) -> bool:
        """Whether a unit turns out to be the height of a penalty, as from a start inside one."""
        return any(
            unit > column.max() / 2 and penalized(column).any()
            for unit, column in zip(units, self.values.T, strict=True)
        )

    def divided(self, units: Array) -> "Evaluations":
        with np.errstate(over="ignore"):
            values = np.clip(self.values / units, -_LARGEST, _LARGEST)
            return replace(self, values=values, errors=np.minimum(self.errors / units, _LARGEST))

    def without_walls(self, centre: int | None) -> "Evaluations":
        """A value far above all others is a simulator's penalty, and counts as a failure."""
        rises = self.values - self.values[self.find(centre)]
        usual = np.maximum(np.quantile(np.abs(rises), 0.25, axis=0, method="higher"), 1.0)
        # Where most values are penalties, the usual rise is one too.
        penalties = np.column_stack([penalized(column) for column in self.values.T]) & (rises > 0)
        kept = ((rises <= _WALL * usual) & ~penalties).all(axis=1)
        points, values, errors = self.points[kept], self.values[kept], self.errors[kept]
        failing = np.vstack([self.failing, self.points[~kept]])
        return Evaluations(self.sites[kept], points, values, errors, self.counts[kept], failing)


class Reader:
    """Measures each site once, and again when it gets more runs."""

    def __init__(self, terms: list[Term]) -> None:
        self._terms = terms
        needs = [fewest_to_steer(t.quantity) for t in terms if t.quantity.measure != "mean"]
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


def _typical_change(values: Array) -> float:
    changes = np.abs(values - np.quantile(values, 0.5, method="lower"))
    if not changes.any():
        return abs(float(values[0])) or 1.0
    return float(np.quantile(changes[changes > 0], 0.25, method="lower"))


def is_failing(site: Site) -> bool:
    return site.failed >= SCOUTS and site.failed > 3 * site.done
