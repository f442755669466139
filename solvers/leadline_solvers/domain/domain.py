"""The points at which a study may make a run."""

import itertools
import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

import numpy as np

from leadline_core.validation import StudyError
from leadline_solvers.domain.effort import Effort, Exhausted, MeteredConstraints
from leadline_solvers.domain.known import KnownConstraints
from leadline_solvers.domain.projection import project
from leadline_solvers.problem import StatedConstraint
from leadline_solvers.space import Array, Mask, Space

MOST_LISTED = 20_000
"""A grid of up to so many points can be listed."""

_WALK = 40
"""Moves along grids that one attempt to mend a rounded point may make."""
_ATTEMPTS = 256
_SPREADS = (0.01, 0.1, 1.0, 30.0)
"""How far from a point, in scaled units, ever more distant attempts begin."""
_START_EFFORT = 6e8
_BLAME_EFFORT = 1.5e8
"""For finding the one constraint that nothing satisfies, which only improves a message."""


class Domain:
    """The box, its grids and the known constraints. Points are (n, d), in solver coordinates."""

    def __init__(self, space: Space, known: Mapping[int, StatedConstraint] | None = None) -> None:
        self.space, self._stated = space, dict(known or {})
        self.lower, self.upper, self.grids = space.lower, space.upper, space.grids
        self.known = KnownConstraints(space, list(self._stated.values()))
        axes = range(len(space.names))
        self.discrete: Mask = np.array([axis in self.grids for axis in axes])
        self.categorical: Mask = np.array(
            [a in self.grids and self.grids[a].categorical for a in axes]
        )
        self.plain = not self.grids and not self._stated
        """Any point of the box will do."""
        self._attempts = _ATTEMPTS

    def snap(self, x: Array) -> Array:
        """The nearest points of the box and its grids; x may also be one point."""
        x = np.clip(x, self.lower, self.upper)
        return self.moved(x, np.zeros(x.shape)) if self.grids else x

    def moved(self, x: Array, levels: Array) -> Array:
        """x with each grid's value so many places further on, as far as the grid goes."""
        numbers = self.space.numbers(x)
        for axis, grid in self.grids.items():
            numbers[..., axis] = grid.at(grid.level(numbers[..., axis]) + levels[..., axis])
        return np.where(self.discrete, self.space.coordinates(numbers), x)

    def spacing(self, x: Array) -> Array:
        """(d,) the distance from x to the nearest other value of each grid; 0 if continuous."""
        here = self.snap(x)
        gaps = np.abs([self.moved(here, np.full(len(x), way)) - here for way in (-1.0, 1.0)])
        return np.asarray(np.where(gaps.all(axis=0), gaps.min(axis=0), gaps.max(axis=0)))

    def allows(self, x: Array) -> Mask:
        """Whether each point, once snapped, meets the known constraints."""
        if not self._stated:
            return np.ones(len(x), dtype=bool)
        return np.asarray(self.known.holds(x).all(axis=1))

    def admit(self, x: Array, lengths: Array | None = None) -> Array:
        """Points of the domain near these; fewer, if some have none close by. `lengths` are the
        distances along each axis that count alike."""
        near, found = self.nearby(x, lengths)
        return np.asarray(near[found])

    def nearby(self, x: Array, lengths: Array | None = None) -> tuple[Array, Mask]:
        """Like `admit`, but a point for each, and whether it is in the domain."""
        near = self.snap(x)
        found = self.allows(near)
        if found.all():
            return near, found
        lengths = np.ones(x.shape[1]) if lengths is None else lengths
        out = np.where(self.categorical, near, x)[~found]
        if (self.discrete & ~self.categorical & self.known.uses).any():
            out = project(
                self.known, out, self.lower, self.upper, lengths * ~self.categorical, False
            )
        near[~found] = self._mend_continuous(self.snap(out), lengths)
        found[~found] = self.allows(near[~found])
        return near, found

    def nearest(self, x: Array, lengths: Array | None = None) -> Array | None:
        """A point of the domain near x, sought with more effort; None if none was found."""
        near, found = self.nearby(x[None], lengths)
        if found[0]:
            return np.asarray(near[0])
        lengths = np.ones(len(x)) if lengths is None else lengths
        if self.points is not None:
            return _closest(self.points, x, lengths)
        steepness = np.linalg.norm(self.known.slopes(self.snap(x)[None])[0], axis=1)
        if (walked := self._walk(near[0], x, lengths, steepness)) is not None:
            return walked
        rng = np.random.default_rng(0)
        for spread in _SPREADS:
            tries = x + spread * rng.standard_normal((self._attempts, len(x)))
            if spread >= 1:
                tries = np.where(
                    np.isfinite(self.upper - self.lower), self.uniform(rng, self._attempts), tries
                )
            near, found = self.nearby(tries, lengths)
            if found.any():
                return _closest(near[found], x, lengths)
            for origin in near[np.argsort(self._violation(near, steepness), kind="stable")[:3]]:
                if (walked := self._walk(origin, x, lengths, steepness)) is not None:
                    return walked
        return None

    def start(self) -> Array:
        """The study's start, moved inside if need be; a `StudyError` if nothing is inside."""
        start = np.zeros(len(self.lower))
        if self.allows((inside := self.snap(start))[None])[0]:
            return inside
        with suppress(Exhausted):
            search = self._metered(self._stated, Effort(_START_EFFORT), renews=True)
            if (found := search.nearest(start)) is not None:
                return found
        if (index := self._impossible(start)) is not None:
            label = self._stated[index].label
            text = f"no values of the parameters were found that satisfy {label!r:.100}"
            raise StudyError.at(f"constraints.{index}", f"{text} within their bounds")
        labels = ", ".join(f"{one.label!r:.60}" for one in list(self._stated.values())[:6])
        text = f"no values of the parameters were found that satisfy these together: {labels}"
        raise StudyError.at("constraints", f"{text}; if there are any, give them as the start")

    def _impossible(self, start: Array) -> int | None:
        """The place of a constraint that nothing seems to satisfy even alone."""
        if len(self._stated) == 1:
            return next(iter(self._stated))
        effort, holds = Effort(_BLAME_EFFORT), self.known.holds(start[None])[0]
        with suppress(Exhausted):
            for index, one in itertools.compress(self._stated.items(), ~holds):
                if self._metered({index: one}, effort, renews=False).nearest(start) is None:
                    return index
        return None

    def _metered(
        self, stated: Mapping[int, StatedConstraint], effort: Effort, renews: bool
    ) -> "Domain":
        """A domain that raises `Exhausted`, and makes no more attempts at once than it affords."""
        domain = Domain(self.space, stated)
        domain.known = known = MeteredConstraints(self.space, [*stated.values()], effort, renews)
        affordable = effort.limit / (known.step_cost * 10 * len(_SPREADS))
        domain._attempts = int(np.clip(affordable, 1, _ATTEMPTS))
        return domain

    def uniform(self, rng: np.random.Generator, count: int) -> Array:
        """Random points of the box, or within a unit of the start where it is open."""
        low = np.where(np.isfinite(self.lower), self.lower, -1.0)
        high = np.where(np.isfinite(self.upper), self.upper, 1.0)
        return self.from_unit(rng.random((count, len(low))), low, high)

    def from_unit(self, shares: Array, low: Array, high: Array) -> Array:
        """Points of the unit cube laid over [low, high] and snapped, so that the first and last
        values of a grid are as likely as the others."""
        below, above = self.spacing(low) / 2, self.spacing(high) / 2
        return self.snap(low - below + shares * (high - low + below + above))

    def neighbours(self, x: Array) -> Array:
        """Points of the grids that differ from x in one parameter: by one place, or in a choice.
        They may break the known constraints."""
        moves = []
        for axis, grid in self.grids.items():
            reach = int(grid.size) - 1 if grid.categorical else 1
            moves += [way * np.eye(len(x))[axis] for way in range(-reach, reach + 1) if way]
        if not moves:
            return np.empty((0, len(x)))
        near = np.unique(self.moved(np.tile(x, (len(moves), 1)), np.array(moves)), axis=0)
        return np.asarray(near[(near != self.snap(x)).any(axis=1)])

    @cached_property
    def points(self) -> Array | None:
        """All points of the domain, if they are few enough to list."""
        if not self.discrete.all() or math.prod(g.size for g in self.grids.values()) > MOST_LISTED:
            return None
        axes = [grid.at(np.arange(grid.size, dtype=np.float64)) for grid in self.grids.values()]
        points = self.space.coordinates(np.array(list(itertools.product(*axes))))
        return np.asarray(points[self.allows(points)])

    def _mend_continuous(self, x: Array, lengths: Array) -> Array:
        if not (~self.discrete & self.known.uses).any():
            return x
        return project(self.known, x, self.lower, self.upper, lengths * ~self.discrete, True)

    def _walk(self, x: Array, wanted: Array, lengths: Array, steepness: Array) -> Array | None:
        """From neighbour to neighbour, for as long as the violation falls."""
        least = math.inf
        for _ in range(_WALK):
            near = self.neighbours(x)
            near = near[((near != x) & self.known.uses.any(axis=0)).any(axis=1)]
            if not len(near):
                return None
            near = self._mend_continuous(near, lengths)
            if (found := self.allows(near)).any():
                return _closest(near[found], wanted, lengths)
            violations = self._violation(near, steepness)
            if not violations.min() < least:
                return None
            x, least = near[np.argmin(violations)], violations.min()
        return None

    def _violation(self, x: Array, steepness: Array) -> Array:
        """In the distance that it would take to mend, by each constraint's `steepness`."""
        excess = self.known.excess(self.known.values(x)) / np.where(steepness > 0, steepness, 1.0)
        return np.asarray(np.nan_to_num(np.linalg.norm(excess, axis=1), nan=np.inf))


def _closest(points: Array, x: Array, lengths: Array) -> Array | None:
    if not len(points):
        return None
    return np.array(points[np.argmin((((points - x) / lengths) ** 2).sum(axis=1))])
