"""The values of one parameter that is not continuous."""

import math
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from leadline_core.values import Value
from leadline_solvers.problem import Parameter

_Array = NDArray[np.float64]

_EXACT_DECIMALS = 22
"""Higher powers of ten are rounded as floats."""


class Grid:
    """Each value has a level, its place in the order, and a number: itself or a choice's index."""

    def __init__(self, parameter: Parameter) -> None:
        self._parameter, self._options = parameter, parameter.options
        self.categorical = parameter.kind == "categorical"
        self._table = np.array(
            range(len(self._options)) if self.categorical else self._options, dtype=float
        )
        low, high = (0, len(self._options) - 1) if self.categorical else parameter.bounds
        self.ends = (None if low is None else float(low), None if high is None else float(high))
        self._anchor = 0.0 if self._options else parameter.anchor
        self._decimals = max(map(_decimals, (self._anchor, parameter.spacing)))
        self.first = -math.inf if low is None else 0.0
        self.last = math.inf if high is None else float(self.level(np.array(float(high))))

    @property
    def size(self) -> float:
        return self.last - self.first + 1

    def level(self, numbers: _Array) -> _Array:
        """Of the nearest value."""
        if self._options:
            borders = (self._table[1:] + self._table[:-1]) / 2
            return np.asarray(np.searchsorted(borders, numbers), dtype=float)
        return np.asarray(np.round((numbers - self._anchor) / self._parameter.spacing))

    def at(self, levels: _Array) -> _Array:
        """The numbers at these levels, or at the nearest end."""
        levels = np.clip(levels, self.first, self.last)
        if self._options:
            return np.asarray(self._table[levels.astype(int)])
        numbers = self._anchor + levels * self._parameter.spacing
        if self._decimals <= _EXACT_DECIMALS:
            numbers = np.round(numbers, self._decimals)
        return np.asarray(np.clip(numbers, *self.ends) if self.ends != (None, None) else numbers)

    def nearest(self, numbers: _Array) -> _Array:
        return self.at(self.level(numbers))

    def value(self, number: float) -> Value:
        level = int(np.clip(self.level(np.array(number)), self.first, self.last))
        return self._options[level] if self._options else self._parameter.at_step(level)

    def number(self, value: Value) -> float:
        if self.categorical:
            return float(self._options.index(self._parameter.typed(value)))
        return float(self.nearest(np.array(float(value))))

    def operands(self, numbers: _Array) -> _Array:
        """What an expression sees: for choices that are numbers, the choice and not its index."""
        if not self.categorical:
            return numbers
        return np.asarray(np.array(self._options, dtype=float)[self.nearest(numbers).astype(int)])


def _decimals(number: float) -> int:
    return max(-int(Decimal(repr(number)).normalize().as_tuple().exponent), 0)
