"""A front in the user's terms."""

from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict

from leadline_core.values import Value
from leadline_solvers.problem import Objective

MOST_POINTS = 30


class FrontPoint(BaseModel):
    """One trade-off between the objectives."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    parameters: dict[str, Value]
    estimates: dict[str, float]
    """By objective, in the study's order. A key is the output's name, or such as
    "cvar 0.9 of loss" where two objectives share an output."""
    intervals: dict[str, tuple[float, float] | None]
    """95%"""
    confirmed: bool = False
    """The figures come from fresh seeds, or from a run of a noiseless simulator. Otherwise they
    are the models'."""
    feasible: bool | None = None
    """True if runs at this point show that every constraint holds; null if only the models do."""


def labels(objectives: Sequence[Objective]) -> list[str]:
    """The keys of `FrontPoint.estimates`."""
    outputs, names = [one.output for one in objectives], list[str]()
    for one in objectives:
        name = one.output
        if outputs.count(name) > 1:
            numbers = "".join(f" {n:g}" for n in (one.level, one.weight) if n is not None)
            name = f"{one.measure}{numbers} of {name}"
            while name in outputs + names:
                name += "'"
        names.append(name)
    return names
