"""A study's samples, gathered by point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from leadline_core.values import MAX_MAGNITUDE, Value, finite_number
from leadline_solvers.history import Indices, Mask
from leadline_solvers.measures import Term, fewest_to_steer
from leadline_solvers.problem import Objective, Problem
from leadline_solvers.space import Array, Space
from leadline_solvers.statistics.series import time_average

_ENOUGH = 5
"""Runs at a point from which its own spread is believed."""
_RICHEST = 20
_CLIFF = 1e3
"""Equal values this far above all the others, in units of their span, are a penalty."""


class Record(NamedTuple):
    """One sample."""

    parameters: Mapping[str, Value]
    seed: int | None
    outputs: Mapping[str, Any] | None
    """With the computed ones; None if the run failed."""
    purpose: str = "search"


@dataclass(frozen=True)
class Response:
    """A `Term` at each site: lower is better, and a constraint holds up to 0."""

    values: Array
    """NaN where it was not measured."""
    counts: Array
    noise: float | None
    """The deviation of one run near the answer. None if no point was repeated."""

    @property
    def measured(self) -> Mask:
        return np.isfinite(self.values)


def number(value: Any) -> float:
    """What stands for an output in a run; NaN if that is no number."""
    if type(value) is float and abs(value) <= MAX_MAGNITUDE:
        return value
    if isinstance(value, list) and value and all(isinstance(v, int | float) for v in value):
        value = time_average(np.array(value, dtype=float))
    found = finite_number(value)
    return np.nan if found is None else min(max(found, -MAX_MAGNITUDE), MAX_MAGNITUDE)


class Sites:
    """The distinct points. The first is the answer, whether or not it was run."""

    def __init__(
        self, problem: Problem, space: Space, answer: Mapping[str, Value], records: Sequence[Record]
    ) -> None:
        self._names = space.names
        self._index = {self._key(answer): 0}
        site = [self._index.setdefault(self._key(r.parameters), len(self._index)) for r in records]
        self.x = _coordinates(space, list(self._index))
        self.site: Indices = np.array(site, dtype=np.intp)
        self.records, outputs = records, problem.outputs
        rows = [[number((r.outputs or {}).get(name)) for name in outputs] for r in records]
        self.values = np.array(rows).reshape(len(records), len(outputs))
        self.done: Mask = np.isfinite(self.values).all(axis=1)
        self.done[self.done] = ~_penalties(
            problem.objective.sign * self.values[self.done, 0], self.site[self.done]
        )
        self.done |= (self.site == 0) & np.isfinite(self.values).all(axis=1)
        self.counts: Array = np.bincount(self.site, self.done, len(self.x)).astype(float)
        self.failed = np.bincount(self.site, ~self.done, len(self.x))
        searching = np.array([r.purpose != "confirmation" for r in records], dtype=bool)
        self.age = np.ones(len(self.x))
        """The share of the search that had passed when each site was first run."""
        np.minimum.at(self.age, self.site, np.cumsum(searching) / max(searching.sum(), 1))
        self._seeds = self._seed_table()

    def find(self, parameters: Mapping[str, Value]) -> int | None:
        return self._index.get(self._key(parameters))

    def overlap(self, rows: Indices) -> Array:
        """The covariance of these sites' means, if each seed adds an effect of variance 1."""
        shared = (self._seeds[rows] @ self._seeds[rows].T).toarray()
        return np.asarray(shared / np.outer(self.counts[rows], self.counts[rows]))

    def response(self, term: Term, exact: bool) -> Response:
        """`exact` says that the simulator is known to have no noise."""
        site, own = self.site[self.done], self.values[self.done, term.column]
        first = np.zeros(len(self.x))
        first[site] = own
        with np.errstate(invalid="ignore"):
            # From one of the site's own values, so that equal ones have no spread at all.
            offsets = np.bincount(site, own - first[site], len(first)) / self.counts
        means = first + offsets
        squares: Array = np.bincount(site, (own - means[site]) ** 2, len(first)).astype(float)
        noisy = bool(squares.any())
        if term.quantity.measure == "mean":
            values = _as_term(means, term)
        else:
            values, factor = self._risks(term, means, squares)
            squares = squares * ((term.quantity.measure != "std") + factor**2 / 2)
        freedom = np.where(np.isfinite(values), self.counts - 1, 0)
        if not noisy or not freedom.any():
            repeats = np.maximum(self.counts - 1, 0).sum()
            noise = 0.0 if not noisy and (exact or repeats >= 2) else None
            return Response(values, np.minimum(self.counts, 1), noise)
        return Response(values, self.counts, _noise(self.x, squares, freedom))

    def failures(self) -> Response:
        """The share of failed runs, less a half."""
        runs = self.counts + self.failed
        with np.errstate(invalid="ignore"):
            return Response(self.failed / runs - 0.5, np.minimum(runs, 1), None)

    def _risks(self, term: Term, means: Array, squares: Array) -> tuple[Array, float]:
        """A few runs would understate a tail, so a risk measure is taken as mean + k · deviation,
        with k from the points that have the most runs. Also k."""
        freedom = np.maximum(self.counts - 1, 1)
        bias = np.sqrt(2 / freedom) * np.exp(gammaln((freedom + 1) / 2) - gammaln(freedom / 2))
        deviations = np.sqrt(squares / freedom) / bias
        centres = _as_term(means * (term.quantity.measure != "std"), term)
        if not squares.any():
            return centres, 0.0
        enough = min(fewest_to_steer(term.quantity), self.counts[squares > 0].max())
        rich = np.flatnonzero((self.counts >= enough) & (squares > 0))
        rich = rich[:1] if rich[0] == 0 else rich[np.argsort(-self.counts[rich])[:_RICHEST]]
        direct = [term.estimate(self.values[self.done & (self.site == s)]).value for s in rich]
        factors = (direct - centres[rich]) / deviations[rich]
        factor = float(np.average(factors, weights=self.counts[rich]))
        return np.where(self.counts > 1, centres + factor * deviations, np.nan), factor

    def _seed_table(self) -> Any:
        columns: dict[int, int] = {}
        seeds = [-1 - row if r.seed is None else r.seed for row, r in enumerate(self.records)]
        place = np.array([columns.setdefault(seed, len(columns)) for seed in seeds], dtype=np.intp)
        entries = (np.ones(int(self.done.sum())), (self.site[self.done], place[self.done]))
        return csr_array(entries, shape=(len(self.x), max(len(columns), 1)))

    def _key(self, parameters: Mapping[str, Value]) -> tuple[Value, ...]:
        return tuple(parameters[name] for name in self._names)


def _coordinates(space: Space, keys: list[tuple[Value, ...]]) -> Array:
    columns = []
    for axis, column in enumerate(zip(*keys, strict=True)):
        if (grid := space.grids.get(axis)) and grid.categorical:
            place = {choice: grid.number(choice) for choice in set(column)}
            column = tuple(place[choice] for choice in column)
        columns.append(column)
    return np.clip(space.coordinates(np.array(columns, dtype=float).T), -1e100, 1e100)


def _as_term(means: Array, term: Term) -> Array:
    quantity = term.quantity
    if isinstance(quantity, Objective):
        return np.asarray(quantity.sign * means)
    below = -np.inf if quantity.min is None else quantity.min - means
    return np.maximum(below, -np.inf if quantity.max is None else means - quantity.max)


def _noise(x: Array, squares: Array, freedom: Array) -> float:
    """Pooled over the nearest repeated sites, since noise may grow far from the answer."""
    order = np.argsort(np.abs(x - x[0]).sum(axis=1), kind="stable")
    order = order[freedom[order] > 0]
    enough = (np.cumsum(freedom[order]) >= 2 * _ENOUGH) & (np.cumsum(squares[order]) > 0)
    near = order[: np.argmax(enough) + 1] if enough.any() else order
    return float(np.sqrt(squares[near].sum() / freedom[near].sum()))


def _penalties(values: Array, site: Indices) -> Mask:
    """A simulator may report a failure as one huge value, which no model should see."""
    top = values == values.max(initial=-np.inf)
    rest = values[~top]
    if len(np.unique(rest)) < _ENOUGH or len(np.unique(site[top])) < 2:
        return np.zeros(len(values), dtype=bool)
    return np.asarray(top & (values - rest.max() > _CLIFF * np.ptp(rest)))
