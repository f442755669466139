"""The set S: the points of the triangulation, and the history's runs at each."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.history import History, Indices, Site
from leadline_solvers.published.dogs.surface.triangulation import Triangulation
from leadline_solvers.solver import Task
from leadline_solvers.space import Array

_RESOLUTION = 2.0**24
"""Unit coordinates are multiples of its inverse, which undoes the rounding of the way there."""


@dataclass
class Station:
    """A point of S."""

    x: Array
    """In the task's coordinates."""
    site: Site = field(default_factory=Site)
    own: bool = True
    """False for a point that only imported samples have reached: no run is owed there."""


class Stations:
    """The corners, the start and every point run since, in unit coordinates (Algorithm 2, step 1).

    The order follows the history's, so that a new instance builds the same triangulation.
    """

    def __init__(self, task: Task, history: History, most: int) -> None:
        self.history = history
        self.triangulation = Triangulation(task.dimension)
        self.all = [Station(self._from_unit(task, corner)) for corner in self.points]
        self._task, self._most, self._rows_read = task, most, 0
        self._index = {point.tobytes(): index for index, point in enumerate(self.points)}
        self.start = self._admit(task.start)
        for site in self._useful_imports():
            known = len(self.all)
            index = self._admit(history.points[site])
            self.all[index].own &= index < known
            self._attach(index, site)

    @property
    def points(self) -> Array:
        """(len(all), d), in the unit cube."""
        return self.triangulation.points

    @property
    def full(self) -> bool:
        return len(self.all) >= self._most

    def follows(self, history: History) -> bool:
        return history is self.history and not (
            self._rows_read and history.imported[self._rows_read :].any()
        )

    def update(self) -> None:
        """Take in the rows added since the last call."""
        history = self.history
        new = slice(self._rows_read, len(history))
        for site in dict.fromkeys(history.site[new][~history.imported[new]].tolist()):
            x = history.points[site]
            if not self.full or self._to_unit(x).tobytes() in self._index:
                index = self._admit(x)
                self.all[index].own = True
                self._attach(index, site)
        self._rows_read = len(history)

    def add(self, point: Array) -> int:
        """Admit a grid point that is about to be run."""
        return self._admit(self._from_unit(self._task, point))

    def _admit(self, x: Array) -> int:
        point = self._to_unit(x)
        index = self._index.setdefault(point.tobytes(), len(self.all))
        if index == len(self.all):
            self.all.append(Station(x.copy()))
            self.triangulation.insert(point)
        return index

    def _attach(self, index: int, site: int) -> None:
        station = self.all[index]
        if not station.site.rows:
            station.x, station.site = self.history.points[site].copy(), self.history.sites[site]

    def _useful_imports(self) -> list[int]:
        """Imported sites for half of the room at most: the best, and those farthest from them."""
        history, task = self.history, self._task
        inside = ((history.x >= task.lower) & (history.x <= task.upper)).all(axis=1)
        rows = np.flatnonzero(history.imported & history.done & inside)
        sites, inverse, counts = np.unique(
            history.site[rows], return_inverse=True, return_counts=True
        )
        room = (self._most - len(self.all)) // 2
        if len(sites) > room:
            means = np.bincount(inverse, history.objective[rows]) / counts
            sites = sites[_best_and_spread(history.points[sites], means, room)]
        return [int(site) for site in sites]

    def _to_unit(self, x: Array) -> Array:
        shares = (x - self._task.lower) / (self._task.upper - self._task.lower)
        return np.asarray(np.round(shares * _RESOLUTION) / _RESOLUTION + 0.0)

    @staticmethod
    def _from_unit(task: Task, point: Array) -> Array:
        inside = task.clip(task.lower + point * (task.upper - task.lower))
        return np.where(point == 1, task.upper, inside)


def _best_and_spread(points: Array, values: Array, count: int) -> Indices:
    chosen = np.argsort(values, kind="stable")[: (count + 3) // 4].tolist()
    distances = np.full(len(points), np.inf)
    for place in range(count):
        if place == len(chosen):
            chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, cdist(points[chosen[place], None], points)[0])
    return np.array(chosen, dtype=np.intp)
