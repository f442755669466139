"""Constraints on parameters alone, which cost nothing to evaluate."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from leadline_core.expressions import parse_expression
from leadline_solvers.problem import StatedConstraint
from leadline_solvers.space import Array, Mask, Space

_ROUNDING = 1e-12
"""Relative to a constraint's terms. Equalities hold to this, and so do limits on grids, where
0.1 + 0.2 must pass for 0.3. Other limits hold exactly."""
_DIFFERENCE = 1e-6
"""The step of a finite difference, relative to the parameter's size."""


class KnownConstraints:
    """Points are (n, d) in solver coordinates. Between a grid's values an expression is taken as
    written, so the constraints have slopes there too."""

    def __init__(self, space: Space, constraints: Sequence[StatedConstraint]) -> None:
        self._space = space
        self._fixed = space.parameters(np.zeros(len(space.names)))
        self.expressions = [parse_expression(one.expression or "") for one in constraints]
        self.low, self.high = np.array([one.ends for one in constraints]).reshape(-1, 2).T
        self.equal = np.equal(self.low, self.high)
        self.uses = np.array(
            [[name in one.places for name in space.names] for one in self.expressions], dtype=bool
        ).reshape(len(self), len(space.names))
        """(constraints, d)"""
        continuous = [axis not in space.grids for axis in range(len(space.names))]
        self._exact = ~self.equal & self.uses[:, continuous].any(axis=1)
        self._nudges = 1 - _DIFFERENCE * np.random.default_rng(0).random((2, len(space.names)))

    def __len__(self) -> int:
        return len(self.expressions)

    def values(self, x: Array) -> Array:
        """(n, constraints); NaN where an expression has no value."""
        return self._values(self._numbers(x))

    def holds(self, x: Array) -> Mask:
        """(n, constraints), at the values that a run at x would be given."""
        numbers = self._numbers(x)
        for axis, grid in self._space.grids.items():
            numbers[:, axis] = grid.nearest(numbers[:, axis])
        values = self._values(numbers)
        holds = (self.low <= values) & (values <= self.high)
        doubtful = ~(holds | self._exact).all(axis=1)
        if doubtful.any():
            room = _ROUNDING * self._sizes(numbers[doubtful], values[doubtful]) * ~self._exact
            holds[doubtful] = np.abs(self.excess(values[doubtful])) <= room
        return np.asarray(holds)

    def excess(self, values: Array) -> Array:
        """How far values are above their upper limits, or (negative) below their lower ones."""
        with np.errstate(invalid="ignore"):
            return np.asarray(values - np.clip(values, self.low, self.high))

    def slopes(self, x: Array) -> Array:
        """(n, constraints, d), by differences that stay inside the bounds."""
        space, axes = self._space, np.flatnonzero(self.uses.any(axis=0))
        size = np.where(np.isnan(space.zero), 1.0, np.abs(x - space.zero))
        steps = _DIFFERENCE * np.minimum(np.where(size > 0, size, _DIFFERENCE), 1 + np.abs(x))
        steps = np.maximum(steps, _DIFFERENCE**2 * np.abs(x))
        moves = steps[:, None, :] * np.eye(x.shape[1])[axes]
        ends = np.clip(x[:, None, :] + np.stack([moves, -moves]), space.lower, space.upper)
        above, below = self.values(ends.reshape(-1, x.shape[1])).reshape(2, len(x), len(axes), -1)
        slopes = np.zeros((len(x), len(self), x.shape[1]))
        with np.errstate(all="ignore"):
            found = (above - below) / (ends[0] - ends[1]).sum(axis=2, keepdims=True)
        slopes[:, :, axes] = np.where(np.isfinite(found), found, 0.0).transpose(0, 2, 1)
        return slopes

    def _numbers(self, x: Array) -> Array:
        return self._space.numbers(np.asarray(x, dtype=float))

    def _sizes(self, numbers: Array, values: Array) -> Array:
        """Of each expression's terms: what it changes by when parameters are scaled unevenly."""
        scaled = numbers * self._nudges[:, None]
        nudged = self._values(scaled.reshape(-1, numbers.shape[1])).reshape(-1, *values.shape)
        sizes = np.fmax(np.abs(values), np.fmax(*np.abs(nudged - values)) / _DIFFERENCE)
        return np.where(np.isfinite(sizes), sizes, 0.0)

    def _values(self, numbers: Array) -> Array:
        operands: dict[str, Any] = dict(self._fixed)
        for axis in np.flatnonzero(self.uses.any(axis=0)).tolist():
            column, grid = numbers[:, axis, None], self._space.grids.get(axis)
            operands[self._space.names[axis]] = column if grid is None else grid.operands(column)
        values = np.empty((len(numbers), len(self)))
        for index, expression in enumerate(self.expressions):
            values[:, index] = np.ravel(expression.evaluate(operands))
        return np.where(np.isfinite(values), values, np.nan)
