"""The values that a study's parameters can take, for a simulator to be checked against."""

from collections.abc import Mapping

from leadline_core.values import Value
from leadline_solvers.problem import Parameter

_NEAR_AN_END = 100
"""A long grid has its widest values at its ends, and so many steps show every last digit."""


def possible_values(parameters: Mapping[str, Parameter]) -> dict[str, list[Value]]:
    """None for a continuous parameter; of a long grid, those near its ends and its start."""
    return {name: _values(parameter) for name, parameter in parameters.items()}


def _values(parameter: Parameter) -> list[Value]:
    if parameter.kind != "stepped":
        return list(parameter.options)
    low, high = parameter.bounds
    places = [float(place) for place in (low, parameter.start, high) if place is not None]
    counts = [round((place - parameter.anchor) / parameter.spacing) for place in places]
    near = {count + by for count in counts for by in range(-_NEAR_AN_END, _NEAR_AN_END + 1)}
    return [
        parameter.at_step(count)
        for count in sorted(near)
        if (low is None or count >= counts[0]) and (high is None or count <= counts[-1])
    ]
