"""The study's answer in the user's terms."""

import math

from pydantic import BaseModel, ConfigDict

from leadline_solvers.history import History
from leadline_solvers.measures import Estimate, estimate
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Incumbent
from leadline_solvers.space import Array, Space


class Measured(BaseModel):
    """The objective at one point."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    parameters: dict[str, float]
    estimate: float | None = None
    interval: tuple[float, float] | None = None
    """95%"""


class Recommendation(Measured):
    """The study's answer so far. Until it is confirmed, its figures lean to the lucky side."""

    confirmed: bool = False
    """The estimate and interval come from fresh seeds, or the simulator is noiseless."""
    start: Measured | None = None
    """The same figures at the start, where it was measured."""


def provisional(problem: Problem, space: Space, incumbent: Incumbent) -> Recommendation:
    """The solver's own view of its incumbent."""
    answer = Recommendation(parameters=space.parameters(incumbent.x))
    if incumbent.value is not None and math.isfinite(incumbent.value):
        value = answer.estimate = problem.objective.sign * incumbent.value
        if incumbent.standard_error is not None and math.isfinite(incumbent.standard_error):
            half = 1.96 * incumbent.standard_error
            answer.interval = (value - half, value + half)
    return answer


def measured(problem: Problem, space: Space, x: Array, history: History) -> Measured | None:
    """The objective at x from the history's runs there, if it has any."""
    found = _objective(problem, x, history)
    if found is None:
        return None
    return Measured(parameters=space.parameters(x), estimate=found.value, interval=found.interval)


def confirmed(problem: Problem, space: Space, x: Array, history: History) -> Recommendation | None:
    """The answer from runs that had no part in choosing x; None if they give no interval."""
    found = _objective(problem, x, history)
    if found is None:
        return None
    interval = (found.value, found.value) if history.noisy is False else found.interval
    if interval is None:
        return None
    return Recommendation(
        parameters=space.parameters(x), estimate=found.value, interval=interval, confirmed=True
    )


def _objective(problem: Problem, x: Array, history: History) -> Estimate | None:
    rows = history.settled(history.at(x))
    return estimate(history.values[rows, 0], problem.objective) if len(rows) else None
