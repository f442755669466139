"""A limit on the search for a first point, in arithmetic, so that every machine decides alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leadline_solvers.domain.known import KnownConstraints
from leadline_solvers.problem import StatedConstraint
from leadline_solvers.space import Array, Space

_PROGRESS = 0.75
_CALL = 1000
"""What a call of NumPy costs, in operations on one number."""


class Exhausted(Exception):
    """The effort is spent."""


@dataclass
class Effort:
    """In operations on one number, of about a nanosecond each."""

    limit: float
    spent: float = 0.0

    def spend(self, operations: float) -> None:
        self.spent += operations
        if self.spent > self.limit:
            raise Exhausted


class MeteredConstraints(KnownConstraints):
    """Pays for its work beforehand, so the effort also bounds the memory.

    With `renews`, the effort counts anew whenever the least violation so far has fallen by a
    quarter: the search is then on its way, however long the expressions are.
    """

    def __init__(
        self, space: Space, constraints: Sequence[StatedConstraint], effort: Effort, renews: bool
    ) -> None:
        super().__init__(space, constraints)
        self._effort, self._is_differencing = effort, False
        self._least = [math.inf if renews else 0.0] * 2
        """Among many points, and at a lone one, which may lie between a grid's values."""
        count, width = self.uses.shape
        used = int(self.uses.any(axis=0).sum())
        instructions = sum(len(one.program) for one in self.expressions)
        self._per_call = _CALL * (
            100 + instructions + 10 * count + 2 * used + 20 * len(space.grids)
        )
        self._per_point = instructions + 20 * (width + count + len(space.grids))
        # The move that follows from the slopes takes several sweeps of a linear solve.
        self._per_move = count * (50 * width + count * (width + count))
        self.step_cost = 2 * used * self._per_point + self._per_move
        """Of one step of Newton's method, for each point."""

    def values(self, x: Array) -> Array:
        values = super().values(x)
        if len(x) and not self._is_differencing:
            violation = float(np.fmin.reduce(np.abs(self.excess(values)).sum(axis=1)))
            if violation < _PROGRESS * self._least[len(x) == 1]:
                self._least[len(x) == 1], self._effort.spent = violation, 0.0
        return values

    def slopes(self, x: Array) -> Array:
        self._effort.spend(500 * _CALL + len(x) * self._per_move)
        if self._effort.spent + len(x) * (self.step_cost - self._per_move) > self._effort.limit:
            raise Exhausted
        self._is_differencing = True
        slopes = super().slopes(x)
        self._is_differencing = False
        return slopes

    def _values(self, numbers: Array) -> Array:
        self._effort.spend(self._per_call + len(numbers) * self._per_point)
        return super()._values(numbers)
