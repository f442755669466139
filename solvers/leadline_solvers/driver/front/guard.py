"""Checks the front of a noiseless simulator against the samples, whatever the solver."""

import numpy as np

from leadline_solvers.driver.state import TradeOff
from leadline_solvers.fronts import selection
from leadline_solvers.fronts.archive import Archive
from leadline_solvers.fronts.hypervolume import dominates, stated_references
from leadline_solvers.history import History, Indices
from leadline_solvers.problem import Problem
from leadline_solvers.space import Array

_LATEST = 200
"""For a solver that names no front, one is chosen among so many of the latest runs on it."""
_CANDIDATES = 600
"""The final front is chosen among so many of the nondominated runs, and the solver's own."""
_SWEEPS = 4


def values_of(front: list[TradeOff]) -> Array:
    return np.array([point.values for point in front])


class FrontGuard:
    """No point that it returns is dominated by a feasible run, has failed, or broke a limit."""

    def __init__(self, problem: Problem) -> None:
        self._archive = Archive(problem.objectives, problem.limits)
        self._stated = stated_references(problem.objectives)

    def mended(self, front: list[TradeOff], history: History) -> list[TradeOff]:
        """A point that has run gets its run's values, and a dominated one gives way to a run."""
        archive, front = self._archive, self._checked(front, history)
        others = np.arange(len(archive.rows))[-_LATEST:]
        if front and len(others):
            beaten = dominates(archive.values, values_of(front)[:, None])
            others = np.unique(beaten[beaten.any(axis=1)].argmax(axis=1))
        return self._chosen(self._runs(others, history) + front, sweeps=1)

    def from_runs(self, front: list[TradeOff], history: History) -> list[TradeOff]:
        """The best front that the runs alone give."""
        own = [p for p in self.mended(front, history) if history.at(np.array(p.x)).done]
        values = self._archive.values
        met = np.flatnonzero((values <= self._stated).all(axis=1))
        met = met if len(met) else np.arange(len(values))
        others = met[selection.thinned(values[met], _CANDIDATES)]
        return self._chosen(self._runs(others, history) + own, _SWEEPS)

    def _checked(self, front: list[TradeOff], history: History) -> list[TradeOff]:
        self._archive.update(history)
        sites = [history.at(np.array(point.x)) for point in front]
        rows = np.array([s.first_done for s in sites if s.first_done is not None], dtype=np.intp)
        rows = rows[self._archive.feasible(history, rows)]
        unrun = [p for p, site in zip(front, sites, strict=True) if not site.done + site.failed]
        return _exact(history.x[rows], self._archive.values_of(history, rows)) + unrun

    def _runs(self, places: Indices, history: History) -> list[TradeOff]:
        return _exact(history.x[self._archive.rows[places]], self._archive.values[places])

    def _chosen(self, front: list[TradeOff], sweeps: int) -> list[TradeOff]:
        return front and [
            front[i] for i in selection.choose(values_of(front), self._stated, sweeps)
        ]


def _exact(x: Array, values: Array) -> list[TradeOff]:
    return [
        TradeOff(x=place, values=own, errors=[0.0] * len(own))
        for place, own in zip(x.tolist(), values.tolist(), strict=True)
    ]
