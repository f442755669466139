"""Limits whose meaning only a result can put in doubt: those on an output that is a list."""

from collections.abc import Container, Mapping
from typing import Any

from leadline_solvers.problem.problem import Problem


def lists_in(outputs: Mapping[str, Any]) -> set[str]:
    return {name for name, value in outputs.items() if isinstance(value, list) and len(value) > 1}


def ambiguous_limit(
    problem: Problem, lists: Container[str], noisy: Container[str] = ()
) -> str | None:
    """What the user must settle, given the outputs that have been lists and those with noise."""
    for index, one in enumerate(problem.constraints):
        field, name = f"constraints.{index}", one.label
        if one.measure == "worst":
            if name not in lists and any(side.output in noisy for side in one.as_limits()):
                return (
                    f"{field}: 'worst' is the worst value of a list, but '{name}' is one number "
                    'with noise. To limit its bad runs, write measure = "probability" and a level'
                )
        elif name in lists and one.measure is None:
            return (
                f"{field}: '{name}' is a list. Add measure = \"worst\" if every value must keep "
                'the limit, or measure = "mean" if only their mean must'
            )
        elif name in lists and one.measure != "mean":
            inner = one.expression or (name if name.isidentifier() else f"`{name}`")
            worst = f"{'min' if one.max is None else 'max'}({inner})"
            return (
                f"{field}: '{name}' is a list, and the measure '{one.measure}' takes one number "
                f'from each run. Write expression = "{worst}" for its worst value, or '
                f'"mean({inner})" for its mean'
            )
    return None
