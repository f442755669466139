"""The one layer between the user's parameters and the coordinates that solvers work in."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from leadline_core.values import MAX_MAGNITUDE, Value
from leadline_solvers.problem import Parameter
from leadline_solvers.problem.grid import Grid

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

_VAST, _VAST_FROM_ZERO = 1e12, 1e20
_FEWEST_STEPS = 10


class Space:
    """Free parameters only, logarithms where asked, the start at 0, and one unit a typical range.

    A unit is the box's width. With an open side it is the start's distance to its bound, else the
    start's size, else 1, and at least ten steps of a grid; for a logarithmic parameter it is then
    a factor of 10. Choices lie evenly along one unit, in the order given.
    Stored solver states hold these coordinates, so the mapping must never change.
    """

    def __init__(self, parameters: Mapping[str, Parameter]) -> None:
        grids = {name: Grid(p) for name, p in parameters.items() if p.kind != "continuous"}
        ranges = {name: _range(p, grids.get(name)) for name, p in parameters.items()}
        self._template: dict[str, Value] = {name: _start(p) for name, p in ranges.items()}
        free = {name: p for name, p in ranges.items() if not parameters[name].fixed}
        self.names = list(free)
        self.grids = {axis: grids[name] for axis, name in enumerate(free) if name in grids}
        """By axis, for the parameters that are not continuous."""
        self._log = np.array([p.scale == "log" for p in free.values()])
        self._start = np.array([self._template[name] for name in free])
        self._template |= {name: grid.value(_start(ranges[name])) for name, grid in grids.items()}
        self._min = np.array([_lowest(p) for p in free.values()])
        self._max = np.array([MAX_MAGNITUDE if p.max is None else p.max for p in free.values()])
        self._origin = self._warp(self._start)
        self._unit = np.array([_unit(p, parameters[name]) for name, p in free.items()])
        self.unit: Array = np.where(self._log, np.nan, self._unit)
        """In the user's units; NaN for a logarithmic parameter."""
        self.zero: Array = -self._origin / self.unit
        has_min = [_side(p, p.min) is not None for p in free.values()]
        has_max = [_side(p, p.max) is not None for p in free.values()]
        self.lower: Array = np.where(has_min, self.coordinates(self._min), -np.inf)
        self.upper: Array = np.where(has_max, self.coordinates(self._max), np.inf)

    def parameters(self, x: Array) -> dict[str, Value]:
        """The user's parameters at x, inside their bounds, and exact at the start and a bound."""
        numbers = self.numbers(x).tolist()
        for axis, grid in self.grids.items():
            numbers[axis] = grid.value(numbers[axis])
        return self._template | dict(zip(self.names, numbers, strict=True))

    def numbers(self, x: Array) -> Array:
        """(..., d) in the user's units, a choice being its index, and not yet rounded to a grid."""
        values = self._origin + x * self._unit
        values[..., self._log] = np.exp(np.clip(values[..., self._log], -400, 400))
        values = np.where(x == 0, self._start, np.clip(values, self._min, self._max))
        return np.where(x <= self.lower, self._min, np.where(x >= self.upper, self._max, values))

    def coordinates(self, numbers: Array) -> Array:
        """The inverse of `numbers`."""
        with np.errstate(over="ignore"):
            return np.asarray((self._warp(numbers) - self._origin) / self._unit)

    def point(self, parameters: Mapping[str, Value]) -> Array:
        return self.coordinates(self.numbers_of(parameters))

    def gradient(self, parameters: Mapping[str, Value], slopes: Array) -> Array:
        """The chain rule, for slopes by free parameter in the user's units."""
        values = self.numbers_of(parameters)
        return np.asarray(slopes * self._unit * np.where(self._log, values, 1.0))

    def numbers_of(self, parameters: Mapping[str, Value]) -> Array:
        values = [parameters[name] for name in self.names]
        for axis, grid in self.grids.items():
            values[axis] = grid.number(values[axis])
        return np.array(values, dtype=float)

    def _warp(self, values: Array) -> Array:
        warped = values.copy()
        warped[..., self._log] = np.log(values[..., self._log])
        return warped


class _Range(NamedTuple):
    """Any parameter as a continuous one."""

    start: float | None
    min: float | None
    max: float | None
    scale: str

    @property
    def fixed(self) -> bool:
        return self.min is not None and self.min == self.max


def _range(parameter: Parameter, grid: Grid | None) -> _Range:
    start, scale = parameter.start, parameter.scale
    if grid is None:
        return _Range(None if start is None else float(start), *parameter.bounds, scale)
    if start is not None:
        return _Range(grid.number(start), *grid.ends, scale)
    middle = 0.0 if parameter.choices else _start(_Range(None, *grid.ends, scale))
    return _Range(float(grid.nearest(np.array(middle))), *grid.ends, scale)


def _lowest(parameter: _Range) -> float:
    if parameter.min is not None:
        return parameter.min
    return 1 / MAX_MAGNITUDE if parameter.scale == "log" else -MAX_MAGNITUDE


def _start(parameter: _Range) -> float:
    if parameter.start is not None:
        return parameter.start
    assert parameter.min is not None and parameter.max is not None
    if parameter.scale == "log" and not parameter.fixed:
        return math.sqrt(parameter.min) * math.sqrt(parameter.max)
    return (parameter.min + parameter.max) / 2


def _side(parameter: _Range, bound: float | None) -> float | None:
    """The bound, unless it stands for infinity: in a box that wide the start would be a speck."""
    if bound is None or parameter.scale == "log":
        return bound
    start = abs(_start(parameter))
    vast = _VAST * max(start, 1.0) if start else _VAST_FROM_ZERO
    return None if abs(bound) >= vast else bound


def _unit(parameter: _Range, stated: Parameter) -> float:
    low, high = _side(parameter, parameter.min), _side(parameter, parameter.max)
    start = _start(parameter)
    if parameter.scale == "log":
        if low is None or high is None:
            return math.log(10)
        return math.log(high) - math.log(low)
    if low is not None and high is not None:
        return high - low
    bound = high if low is None else low
    unit = (abs(start - bound) if bound is not None else 0.0) or abs(start) or 1.0
    return max(unit, _FEWEST_STEPS * stated.spacing) if stated.kind == "stepped" else unit
