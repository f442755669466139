"""The measurement yᵢ and its uncertainty σᵢ at each station (Definition 3, Remarks 2 and 3)."""

import statistics
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.evidence import chains
from leadline_solvers.history import Indices, Site
from leadline_solvers.published.dogs.stated import stated_error
from leadline_solvers.published.dogs.stations import Stations
from leadline_solvers.space import Array
from leadline_solvers.statistics import series
from leadline_solvers.statistics.series import Average

PILOT_RUNS = 3

_NEGLIGIBLE = 1e-3
"""A transient that has decayed to this share of itself is over, even where no noise hides it."""
_BORROWED_FREEDOM = 6.0
_NEIGHBOURHOOD = 0.25


@dataclass(frozen=True)
class Measurements:
    """Of the stations that have one, for each output that the model follows."""

    stations: Indices
    values: Array
    """(n, outputs)"""
    errors: Array
    """(n, outputs)"""


@dataclass(frozen=True)
class Chain:
    """What a station's longest chain shows of its transient."""

    length: int = 0
    transient: int = 0
    settled: bool = False
    """The chain is long enough to show where its transient ends."""
    drift: float = 0.0
    """How far the series has moved, if it is still moving."""


class Gauge:
    """Reads the stations, and remembers each reading until its site has another result."""

    def __init__(
        self, stations: Stations, columns: list[int], sign: float, stated: int | None = None
    ) -> None:
        """`stated` is the column in which runs state their own standard errors, if they do."""
        self.columns = columns
        """Of `History.values`: the objective's, or its residuals'."""
        self.warm_up = 0
        """The samples that a typical chain spends in its transient."""
        self.chains: list[Chain] = []
        self.averages: list[list[Average] | None] = []
        self._stations, self._sign, self._stated = stations, sign, stated
        self._read_at: list[tuple[int, int, int]] = []
        self._continues = False

    def update(self) -> None:
        history, stations = self._stations.history, self._stations.all
        now = [(s.site.done, s.site.failed, s.site.pending) for s in stations]
        added = len(now) - len(self._read_at)
        self.chains += [Chain()] * added
        self.averages += [None] * added
        self._read_at += [(0, 0, 0)] * added
        changed = [index for index, mark in enumerate(now) if mark != self._read_at[index]]
        self._read_at = now
        if (continues := chains.can_be_continued(history)) != self._continues:
            self._continues, changed = continues, list(range(len(now)))
        for index in changed:
            self.chains[index] = self._slowest_chain(stations[index].site) if continues else Chain()
        if (warm_up := self._typical_transient()) != self.warm_up:
            self.warm_up, changed = warm_up, list(range(len(now)))
        for index in changed:
            self.averages[index] = self._averages(stations[index].site)

    def measurements(self, usable: list[bool]) -> Measurements:
        """Unless runs state it, a variance from few samples is pooled with those around it."""
        found = {i: a for i, a in enumerate(self.averages) if a is not None and usable[i]}
        indices = np.array(list(found), dtype=np.intp)
        rows = [(a.value, a.error, a.freedom, a.count) for row in found.values() for a in row]
        table = np.array(rows).reshape(len(found), len(self.columns), 4)
        points = self._stations.points[indices]
        if self._stated is None:
            errors = [_pooled(points, *output.T[1:]) for output in table.transpose(1, 0, 2)]
        else:
            history, sites = self._stations.history, [self._stations.all[i].site for i in found]
            counts = zip(sites, (row[0].count for row in found.values()), strict=True)
            errors = [np.array([stated_error(history, s, self._stated, n) for s, n in counts])]
        drifts = [self.chains[index].drift for index in found]
        return Measurements(indices, self._sign * table[..., 0], np.maximum(errors, drifts).T)

    def _averages(self, site: Site) -> list[Average] | None:
        history = self._stations.history
        found = [chains.site_average(history, site, k, self.warm_up) for k in self.columns]
        known = [average for average in found if average is not None]
        return known if len(known) == len(found) else None

    def _typical_transient(self) -> int:
        """Until a chain has settled, go by what the pilot has shown so far."""
        if settled := [chain.transient for chain in self.chains if chain.settled]:
            return statistics.median_high(settled)
        in_order = (self.chains[self._stations.start], *self.chains)
        return next((chain.transient for chain in in_order if chain.length), 0)

    def _slowest_chain(self, site: Site) -> Chain:
        found = [self._chain(site, column) for column in self.columns]
        return max(found, key=lambda chain: (not chain.settled, chain.transient))

    def _chain(self, site: Site, column: int) -> Chain:
        found = chains.site_chains(self._stations.history, site, column)
        if not found:
            return Chain()
        chain = max(found, key=len)
        cut = series.transient(chain, _NEGLIGIBLE)
        if 2 * cut >= len(chain):
            rest = len(chain) - cut
            drift = float(chain[-2 * rest : -rest].mean() - chain[-rest:].mean())
            return Chain(len(chain), cut, drift=abs(drift))
        long_enough = site.done >= PILOT_RUNS and len(chain) >= 2 * series.SHORTEST
        return Chain(len(chain), cut, settled=long_enough)


def _pooled(points: Array, errors: Array, freedom: Array, counts: Array) -> Array:
    if not (unit := errors.max(initial=0.0)):
        return errors
    variances, known = (errors / unit) ** 2 * counts, freedom > 0
    nearness = 1 / (cdist(points, points[known], "sqeuclidean") + _NEIGHBOURHOOD**2) ** 2
    around = nearness @ (freedom * variances)[known] / (nearness @ freedom[known])
    pooled = (freedom * variances + _BORROWED_FREEDOM * around) / (freedom + _BORROWED_FREEDOM)
    return np.asarray(unit * np.sqrt(pooled / counts))
