"""The answer in as few digits as keep it as good, and feasible."""

import math
from collections.abc import Mapping

import numpy as np

from leadline_core.expressions import parse_expression
from leadline_core.values import Value
from leadline_solvers.analysis.findings import ParameterAnalysis
from leadline_solvers.analysis.landscape import Landscape

_PLAIN_DIGITS = 6
"""Where the samples say nothing."""
_SHARE = 0.1
"""Of the tolerance, and of a constraint's standard error, which all the rounding may cost."""


def rounded(land: Landscape, found: Mapping[str, ParameterAnalysis]) -> dict[str, Value]:
    """Each is rounded within its own range. Then digits are added until they hold together."""
    exact = {name: one.value for name, one in found.items()}
    free = [name for axis, name in enumerate(land.space.names) if not land.domain.discrete[axis]]
    places = {name: _places(found[name]) for name in free}
    if any(found[name].range is None for name in free) and land.barriers:
        # Nothing says how near a measured constraint is.
        places = {name: count + 2 for name, count in places.items()}
    for more in range(10):
        near = {name: _within(land, name, found[name], places[name] + more) for name in free}
        for values in _balanced(
            land, exact | near, [n for n in free if land.tied[land.space.names.index(n)]]
        ):
            if _keeps_known(land, values) and _is_as_good(land, values):
                return values
    return exact


def _places(one: ParameterAnalysis) -> int:
    value = abs(float(one.value))
    width = one.range[1] - one.range[0] if one.range else 0.0
    if not width and one.widest_range:
        width = (one.widest_range[1] - one.widest_range[0]) / 100
    if width:
        return -math.floor(math.log10(width / 5))
    return _PLAIN_DIGITS - 1 - math.floor(math.log10(value or 1))


def _within(land: Landscape, name: str, one: ParameterAnalysis, places: int) -> float:
    """The nearest round number in the range, or failing that in the bounds."""
    value, parameter = float(one.value), land.problem.parameters[name]
    if value in parameter.bounds:
        return value
    if parameter.scale == "log":
        places = max(places, -math.floor(math.log10(value)))
    low = -math.inf if parameter.min is None else parameter.min
    high = math.inf if parameter.max is None else parameter.max
    nearest = round(value, places) + 0.0
    other = round(nearest + math.copysign(10.0**-places, value - nearest), places) + 0.0
    for ends in (one.range or (low, high), (low, high)):
        for candidate in (nearest, other):
            if ends[0] <= candidate <= ends[1]:
                return candidate
    return value


def _balanced(land: Landscape, values: dict[str, Value], tied: list[str]) -> list[dict[str, Value]]:
    """The values, and the same with one of them taking up what rounding did to an equality."""
    found = [values]
    for name in sorted(tied, key=lambda name: -abs(float(values[name])))[:2]:
        lengths = np.array([float(other == name) for other in land.space.names])
        x, inside = land.domain.nearby(land.space.point(values)[None], lengths)
        if inside[0]:
            found.append(values | {name: float(f"{land.space.parameters(x[0])[name]:.11g}")})
    return found


def _keeps_known(land: Landscape, values: Mapping[str, Value]) -> bool:
    """At the very numbers that a user would type. An equality may miss by a rounding error."""
    for stated in land.problem.known.values():
        low, high = stated.ends
        expression = parse_expression(stated.expression or "")
        value = float(np.ravel(expression.evaluate(values))[0])
        size = max([abs(low), *(abs(float(values[name])) for name in expression.names(values))])
        room = 1e-14 * size if low == high else 0.0
        if not low - room <= value <= high + room:
            return False
    return True


def _is_as_good(land: Landscape, values: Mapping[str, Value]) -> bool:
    x = land.space.point(values)[None]
    for goal in land.goals:
        if goal.near and goal.near.rise(goal.near.mean(x))[0] > _SHARE * goal.tolerance:
            return False
    excess = land.excess(x, [land.settings.sure], spare=_SHARE)[0, 0]
    return land.answer.feasible is False or bool(excess <= 0)
