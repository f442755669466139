"""A study's domain in the searches' units."""

import numpy as np

from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_WALK = 20
_LONE_MOVE = 2.0
"""Under inequalities alone, a move takes about one parameter, and may go this much farther."""


class ScaledDomain:
    """Each method is `Domain`'s, for points in units of the typical `ranges`."""

    def __init__(self, domain: Domain, ranges: Array) -> None:
        self._domain, self._ranges, self.known = domain, ranges, domain.known
        self.discrete, self.categorical = domain.discrete, domain.categorical
        self.ordered: Mask = domain.discrete & ~domain.categorical
        self.choices = {a: int(grid.size) for a, grid in domain.grids.items() if grid.categorical}
        """By axis, their number."""
        self.countable = bool(domain.discrete.all())

    @property
    def points(self) -> Array | None:
        points = self._domain.points
        return None if points is None else points / self._ranges

    def snap(self, x: Array) -> Array:
        return self._domain.snap(x * self._ranges) / self._ranges

    def moved(self, x: Array, levels: Array) -> Array:
        return self._domain.moved(x * self._ranges, levels) / self._ranges

    def spacing(self, x: Array) -> Array:
        return self._domain.spacing(x * self._ranges) / self._ranges

    def neighbours(self, x: Array) -> Array:
        return self._domain.neighbours(x * self._ranges) / self._ranges

    def allows(self, x: Array) -> Mask:
        return self._domain.allows(x * self._ranges)

    def nearby(self, x: Array, lengths: Array | float = 1.0) -> tuple[Array, Mask]:
        near, found = self._domain.nearby(x * self._ranges, lengths * self._ranges)
        return near / self._ranges, found

    def admit(self, x: Array, lengths: Array | float = 1.0) -> Array:
        near, found = self.nearby(x, lengths)
        return np.asarray(near[found])

    def scatter(self, rng: np.random.Generator, shares: Array, low: Array, high: Array) -> Array:
        """Points of the unit cube, laid over [low, high] and admitted.

        Projection alone would pile them up on the constraints. So each moved point goes part of the
        way to another, and then walks by differences of the others (ter Braak, 2006).
        """
        x = self._domain.from_unit(shares, low * self._ranges, high * self._ranges) / self._ranges
        near, found = self.nearby(x, high - low)
        near, moved = near[found], (near != x).any(axis=1)[found]
        if not moved.any():
            return np.asarray(near)
        parts = rng.random((len(near), 1)) / 2 * moved[:, None] * ~self.categorical
        mixed, found = self.nearby(near + parts * (rng.permutation(near) - near), high - low)
        x = np.where(found[:, None], mixed, near)
        for _ in range(_WALK):
            moves = (rng.permutation(x) - rng.permutation(x)) * rng.random((len(x), 1))
            if not self.known.equal.any():
                moves *= np.where(rng.random(x.shape) < 1 / x.shape[1], _LONE_MOVE, 0)
            tried = self.snap(x + moves)
            inside = ((low <= x + moves) & (x + moves <= high)).all(axis=1)
            x = np.where((inside & self.allows(tried))[:, None], tried, x)
        return np.asarray(x)

    def room(self, x: Array) -> tuple[Array, Mask]:
        """At one point, each side of each known constraint, which holds where this is at least 0;
        and which of them are equalities. An expression with no value counts as far outside."""
        known = self.known
        values = known.values(x[None] * self._ranges)[0]
        room = np.concatenate([values - known.low, known.high - values])[self._sides]
        equal = np.append(known.equal, known.equal)[self._sides]
        return np.nan_to_num(room, nan=-1e30), equal

    def room_slopes(self, x: Array) -> Array:
        slopes = self.known.slopes(x[None] * self._ranges)[0] * self._ranges
        return np.asarray(np.vstack([slopes, -slopes])[self._sides])

    @property
    def _sides(self) -> Mask:
        known = self.known
        return np.append(np.isfinite(known.low), np.isfinite(known.high) & ~known.equal)
