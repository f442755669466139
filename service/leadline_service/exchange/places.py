"""Whether a sample lies where its new study could have made a run."""

import math
from collections.abc import Mapping

import numpy as np

from leadline_core.expressions import Expression, parse_expression
from leadline_core.text import Unreadable
from leadline_core.validation import suggestion
from leadline_core.values import MAX_MAGNITUDE, Value, as_saved
from leadline_service.exchange.choices import Choices
from leadline_service.exchange.faults import BadValue, Outside
from leadline_solvers.problem import Parameter, Problem
from leadline_solvers.problem.parameter import spelling

_ROUNDING = 1e-12
"""Of a known constraint's terms: a sample on its limit may cross it when saved with 15 digits."""
_NUDGE = 1e-6


class Places:
    """Raises `Outside` for a place that the study does not have, and else `BadValue`."""

    def __init__(self, problem: Problem) -> None:
        self._parameters = problem.parameters
        self._choices = {n: Choices(p.choices) for n, p in self._parameters.items() if p.choices}
        self._known = [
            (one, parse_expression(one.expression or "")) for one in problem.known.values()
        ]

    def parameters(self, given: object) -> dict[str, Value]:
        """Each in its own type."""
        if not isinstance(given, dict):
            raise BadValue("parameters", "should be an object of values by name")
        for name in given:
            if name not in self._parameters:
                raise BadValue(f"parameters.{name[:200]}", "this study has no such parameter")
        read = {name: self._read("parameters", name, given) for name in self._parameters}
        values = {name: _inside(name, read[name], p) for name, p in self._parameters.items()}
        for constraint, expression in self._known:
            value, (low, high) = _value(expression, values), constraint.ends
            if not low <= value <= high:
                room = _ROUNDING * _size(expression, values)
                if not low - room <= value <= high + room:
                    limit = f"above max {high!r}" if value > high else f"below min {low!r}"
                    limit = f"not {low!r}" if low == high else limit
                    found = f"is {value:.15g}, {limit}" if math.isfinite(value) else "has no value"
                    raise Outside("", f"breaks a known constraint: {constraint.label} {found}")
        return values

    def center(self, given: object) -> dict[str, Value] | None:
        if given is None:
            return None
        if not isinstance(given, dict):
            raise BadValue("center", "should be an object of values by name, or null")
        free = (name for name, parameter in self._parameters.items() if not parameter.fixed)
        center = {name: self._read("center", name, given) for name in free}
        is_placed = all(
            center[n] in self._parameters[n].options for n in center.keys() & self._choices
        )
        return center if is_placed else None

    def _read(self, group: str, name: str, given: Mapping[str, object]) -> Value:
        key, value = f"{group}.{name}", given.get(name)
        if value is None:
            raise BadValue(key, "is missing")
        if name in self._choices:
            if not isinstance(value, Value):
                raise BadValue(key, f"{value!r:.60} is not text, a number, true or false")
            try:
                return self._choices[name].exactly(value)
            except Unreadable as error:
                raise BadValue(key, str(error)) from None
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise BadValue(key, f"{value!r:.60} is not a number")
        if not abs(value) <= MAX_MAGNITUDE:
            raise BadValue(key, f"{value!r:.60} is not a finite number within ±{MAX_MAGNITUDE:g}")
        return float(value)


def _inside(name: str, value: Value, parameter: Parameter) -> Value:
    key = f"parameters.{name}"
    if parameter.choices:
        if value in parameter.choices:
            return value
        hint = suggestion(str(value), map(spelling, parameter.choices))
        raise Outside(key, f"{value!r:.60} is not one of the choices; {hint}")
    assert isinstance(value, float)
    try:
        nearest = parameter.typed(value)
    except ValueError as error:
        _within_bounds(key, value, parameter)
        raise Outside(key, str(error)) from None
    assert not isinstance(nearest, str)
    return _within_bounds(key, nearest, parameter)


def _within_bounds(key: str, value: float, parameter: Parameter) -> float:
    low, high = parameter.bounds
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if low <= value <= high and (value > 0 or parameter.scale != "log"):
        return value
    for bound in (low, high):
        if as_saved(value) == as_saved(bound):
            return bound
    if parameter.fixed:
        cause = f"differs from {low!r}, at which the parameter is fixed"
    elif low <= value <= high:
        cause = 'is out of bounds: scale = "log" takes values above 0'
    else:
        cause = "is out of bounds: " + (
            f"below min {low!r}" if value < low else f"above max {high!r}"
        )
    raise Outside(key, f"{value!r} {cause}")


def _value(expression: Expression, values: Mapping[str, Value]) -> float:
    value = float(np.ravel(expression.evaluate(values))[0])
    return value if math.isfinite(value) else math.nan


def _size(expression: Expression, values: Mapping[str, Value]) -> float:
    """Of its largest term: what it changes by when one parameter is scaled."""
    here = _value(expression, values)
    nudged = ({**values, n: float(values[n]) * (1 - _NUDGE)} for n in expression.names(values))
    return max(abs(here), *(abs(_value(expression, near) - here) / _NUDGE for near in nudged))
