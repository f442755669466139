"""A point of the front in the user's terms: as the search sees it, or as it was measured."""

import numpy as np

from leadline_solvers.driver.ledger import Ledger
from leadline_solvers.driver.recommendation import Recommendation, confirmed
from leadline_solvers.driver.state import TradeOff
from leadline_solvers.evidence import estimates
from leadline_solvers.fronts.answer import FrontPoint, labels
from leadline_solvers.history import History
from leadline_solvers.problem import Objective, Problem
from leadline_solvers.space import Array, Space

Interval = tuple[float, float] | None


def expected(problem: Problem, space: Space, point: TradeOff, exact: bool) -> FrontPoint:
    """`exact` says that its values are those of a run of a noiseless simulator."""
    figures: list[tuple[float, Interval]] = []
    for one, value, error in zip(problem.objectives, point.values, point.errors, strict=True):
        value, half = one.sign * value + 0.0, 1.96 * (error or 0.0)
        figures.append((value, None if error is None else (value - half, value + half)))
    found = _point(problem, space, np.array(point.x), figures)
    found.confirmed, found.feasible = exact, True if exact or not problem.limits else None
    return found


def measured(
    problem: Problem, space: Space, ledger: Ledger, x: Array
) -> tuple[FrontPoint, Recommendation] | None:
    """From the confirmation's runs at x, if they give every objective an interval."""
    answer = confirmed(problem, space, x, ledger.fresh, ledger.search)
    if answer is None:
        return None
    figures = [_figure(one, x, ledger.fresh, ledger.search) for one in problem.objectives]
    if any(interval is None for _, interval in figures):
        return None
    point = _point(problem, space, x, figures)
    point.confirmed, point.feasible = True, answer.feasible
    return point, answer


def _figure(one: Objective, x: Array, fresh: History, search: History) -> tuple[float, Interval]:
    found = estimates.measure(one, x, fresh, search)
    assert found is not None
    return found.value, found.interval


def _point(
    problem: Problem, space: Space, x: Array, figures: list[tuple[float, Interval]]
) -> FrontPoint:
    named = dict(zip(labels(problem.objectives), figures, strict=True))
    return FrontPoint(
        parameters=space.parameters(x),
        estimates={name: value for name, (value, _) in named.items()},
        intervals={name: interval for name, (_, interval) in named.items()},
    )
