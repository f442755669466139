"""A study's samples as NumPy columns, in the solver's coordinates, one row a requested run."""

import hashlib
from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from operator import ne
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leadline_core.outputs import Outcome
from leadline_solvers.column import Column
from leadline_solvers.residuals.misfit import Misfit
from leadline_solvers.residuals.reader import Reader
from leadline_solvers.runs import Run
from leadline_solvers.space import Array
from leadline_solvers.statistics.series import time_average

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

PENDING, DONE, FAILED, FORGOTTEN = range(4)

# Equal values on other seeds that show a simulator to be noiseless. Counts and rounded values
# also repeat by chance, so it takes many more of those.
EXACT_REPEATS = 2
COARSE_REPEATS = 24


@dataclass(slots=True)
class Site:
    """The runs at one point."""

    rows: list[int] = field(default_factory=list)
    """In the order asked."""
    pending: int = 0
    failed: int = 0
    next_replication: int = 0
    first_done: int | None = None

    @property
    def done(self) -> int:
        return len(self.rows) - self.pending - self.failed


class History:
    """Solvers only read it. Columns are views of n rows, good until the step returns."""

    def __init__(
        self, dimension: int, outputs: Sequence[str], sign: float, reader: Reader | None = None
    ) -> None:
        self.outputs = list(outputs)
        self._reader = reader
        self.residuals: dict[int, Array] = {}
        """By row, for the successful runs of a calibration: weighted, and without gaps."""
        self.notes: list[dict[str, Any] | None] = []
        self.series: dict[int, dict[str, Array]] = {}
        """By row and output, for runs that returned time series."""
        self.states: dict[int, Any] = {}
        """By row, for runs that can be continued."""
        self.continued: set[int] = set()
        """The rows that were handed a state, and so went on where an earlier run ended."""
        self.sites: list[Site] = []
        self.arrivals = array("q")
        """The successful rows in the order shown, which a restart changes. For caches only."""
        self.seeds_run: set[int] = set()
        """Those of the successful runs, until noise showed or they were many."""
        self.agreeing_seeds: set[int] = set()
        """Those that gave the same outputs as another at the same point, until noise showed."""
        self.noisy_outputs: set[str] = set()
        """Those that have differed between two runs at one point."""
        self.is_mixed = False
        """Its user has gone on with another model, so that no stored run shows the truth."""
        self.pending_count = self.done_count = self.failed_count = self.gradient_count = 0
        self._sign = sign
        self._site_at: dict[int, int] = {}
        self._first_rows = array("q")
        self._seeds = Column((), -1, np.int64)
        self._varies = False
        self._exact_repeats = self._coarse_repeats = 0
        self._x = Column((dimension,), np.nan)
        self._points = Column((dimension,), np.nan)
        self._center = Column((dimension,), np.nan)
        self._gradient = Column((dimension,), np.nan)
        self._values = Column((len(outputs),), np.nan)
        self._objective = Column((), np.nan)
        self._replication = Column((), 0, np.intp)
        self._site = Column((), 0, np.intp)
        self._status = Column((), PENDING, np.int8)
        self._imported = Column((), False, bool)

    def __len__(self) -> int:
        return len(self.notes)

    @property
    def x(self) -> Array:
        """(n, d)"""
        return self._x.first(len(self))

    @property
    def center(self) -> Array:
        """(n, d), NaN where a run has none."""
        return self._center.first(len(self))

    @property
    def objective(self) -> Array:
        """(n,), negated when the study maximizes; NaN unless the run is done."""
        return self._objective.first(len(self))

    @property
    def gradient(self) -> Array:
        """(n, d), of `objective`; NaN where the simulator gave none."""
        return self._gradient.first(len(self))

    @property
    def values(self) -> Array:
        """(n, len(outputs)), as the simulator gave them; of a series, its `time_average`."""
        return self._values.first(len(self))

    @property
    def replication(self) -> Indices:
        """(n,); with common random numbers, equal indices from 0 up share a seed."""
        return self._replication.first(len(self))

    @property
    def seeds(self) -> NDArray[np.int64]:
        """(n,); −1 for an imported sample that has none."""
        return self._seeds.first(len(self))

    @property
    def site(self) -> Indices:
        """(n,), each row's index in `sites` and `points`."""
        return self._site.first(len(self))

    @property
    def points(self) -> Array:
        """(len(sites), d), the distinct points."""
        # Built on demand: where each run has a point of its own, it is a second copy of x.
        for index in range(self._points.length, len(self.sites)):
            self._points.put(index, self._x.data[self._first_rows[index]])
        return self._points.first(len(self.sites))

    @property
    def status(self) -> NDArray[np.int8]:
        """(n,), PENDING, DONE, FAILED or FORGOTTEN."""
        return self._status.first(len(self))

    @property
    def done(self) -> Mask:
        return np.equal(self.status, DONE)

    @property
    def failed(self) -> Mask:
        return np.equal(self.status, FAILED)

    @property
    def imported(self) -> Mask:
        return self._imported.first(len(self))

    @property
    def misfit(self) -> Misfit | None:
        """How `residuals` add up to the objective; None if they do not, or no run has shown it."""
        return self._reader.misfit if self._reader else None

    @property
    def noisy(self) -> bool | None:
        """Whether outputs depend on the seed; None until replications have shown it."""
        if self._varies:
            return True
        if self._exact_repeats >= EXACT_REPEATS or self._coarse_repeats >= COARSE_REPEATS:
            return False
        return None

    @property
    def coarse(self) -> bool:
        """Whether repeats have mostly agreed on counts or rounded values, as they may by chance."""
        return self._exact_repeats < EXACT_REPEATS

    @property
    def surely_noiseless(self) -> bool:
        """Stricter than `noisy`: a count may agree at many points on the same few seeds."""
        return not self._varies and (not self.coarse or len(self.agreeing_seeds) >= COARSE_REPEATS)

    def at(self, x: Array) -> Site:
        """The runs at exactly x; an empty site if there are none."""
        index = self._site_at.get(_key(x))
        return Site() if index is None else self.sites[index]

    def settled(self, site: Site) -> Indices:
        """The successful rows before the site's first pending one.

        Sequential rules read these alone: quick runs often differ in value from slow ones, so
        reading in arrival order biases the mean.
        """
        rows = np.array(site.rows, dtype=np.intp)
        status = self._status.data[rows]
        if site.pending:
            status = status[: np.argmax(status == PENDING)]
        settled: Indices = rows[: len(status)][status == DONE]
        return settled

    def add(self, run: Run) -> int:
        """For the driver: append a pending row and return its index."""
        row, x = len(self), np.array(run.point)
        index = self._site_at.setdefault(_key(x), len(self.sites))
        if index == len(self.sites):
            self.sites.append(Site([row]))
            self._first_rows.append(row)
        else:
            self.sites[index].rows.append(row)
        site = self.sites[index]
        site.pending += 1
        site.next_replication = max(site.next_replication, run.replication + 1)
        self.pending_count += 1
        self.notes.append(run.note)
        self._seeds.put(row, -1 if run.seed is None else run.seed)
        if run.state is not None:
            self.continued.add(row)
        self._x.put(row, x)
        if run.center is not None:
            self._center.put(row, run.center)
        self._replication.put(row, run.replication)
        self._site.put(row, index)
        self._status.put(row, PENDING)
        self._imported.put(row, run.purpose == "imported")
        return row

    def settle(
        self, row: int, outcome: Outcome, gradient: Array | None, residuals: Array | None = None
    ) -> None:
        """For the driver: give a pending row its outcome."""
        site = self.sites[self._site.data[row]]
        site.pending -= 1
        self.pending_count -= 1
        if outcome.outputs is None:
            site.failed += 1
            self.failed_count += 1
            self._status.put(row, FAILED)
            return
        self.done_count += 1
        self.arrivals.append(row)
        self._status.put(row, DONE)
        values = [self._number(row, name, outcome.outputs[name]) for name in self.outputs]
        self._values.put(row, values)
        self._objective.put(row, self._sign * values[0])
        if residuals is not None:
            self.residuals[row] = residuals
        if gradient is not None:
            self.gradient_count += 1
            self._gradient.put(row, self._sign * gradient)
        if outcome.outputs.get("state") is not None and residuals is None:
            self.states[row] = outcome.outputs["state"]
        self._watch_noise(site, row, values)

    def forget(self, row: int) -> None:
        """For the driver: hide a failed row whose cause has been mended."""
        site = self.sites[self._site.data[row]]
        site.rows.remove(row)
        site.failed -= 1
        self.failed_count -= 1
        self._status.put(row, FORGOTTEN)

    def _number(self, row: int, name: str, value: float | list[float]) -> float:
        if not isinstance(value, list):
            return float(value)
        series = self.series.setdefault(row, {})[name] = np.array(value, dtype=float)
        # A transient is sought at the head of a chain, not in each of its links.
        return float(series.mean()) if row in self.continued else time_average(series)

    def _watch_noise(self, site: Site, row: int, values: list[float]) -> None:
        seed = int(self._seeds.data[row])
        if not self._varies and len(self.seeds_run) < COARSE_REPEATS:
            self.seeds_run.add(seed)
        if site.first_done is None:
            site.first_done = row
        elif values != (first := self._values.data[site.first_done].tolist()):
            self._varies = True
            self.noisy_outputs.update(compress(self.outputs, map(ne, values, first)))
        elif not self._varies and seed != (other := int(self._seeds.data[site.first_done])):
            self.agreeing_seeds |= {seed, other}
            if any(value.is_integer() or float(f"{value:.3g}") == value for value in values):
                self._coarse_repeats += 1
            else:
                self._exact_repeats += 1


def _key(x: Array) -> int:
    # Adding zero turns −0.0 into 0.0. A digest is smaller to keep than the point.
    exact = np.asarray(x + 0.0, dtype=float).tobytes()
    return int.from_bytes(hashlib.blake2b(exact, digest_size=11).digest())
