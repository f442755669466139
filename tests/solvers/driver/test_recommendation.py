import numpy as np
import pytest

from leadline_core.outputs import Outcome
from leadline_solvers.driver import recommendation
from leadline_solvers.driver.recommendation import Recommendation, verdict
from leadline_solvers.history import History
from leadline_solvers.runs import Run
from leadline_solvers.solver import Incumbent
from leadline_solvers.space import Space
from tests.solvers.bench import make_problem

X = np.zeros(1)
SPREAD = np.linspace(0.0, 1.0, 101)


def study(values, *limits):
    problem = make_problem([(0.0, -1.0, 1.0)], constraints=[{"output": "c", **k} for k in limits])
    history = History(1, problem.outputs, 1.0)
    for number, value in enumerate(values):
        row = history.add(Run(number, number + 1, "search", {}, [0.0], number, number + 1))
        history.settle(row, Outcome({"y": 0.123456, "c": float(value)}), None)
    return problem, Space(problem.parameters), history


def answer(values, *limits):
    problem, space, history = study(values, *limits)
    return recommendation.confirmed(problem, space, X, history)


@pytest.mark.parametrize(
    ("limits", "status", "feasible"),
    [
        ({"max": 0.7}, "holds", True),
        ({"max": 0.49}, "undecided", None),
        ({"max": 0.3}, "violated", False),
        ({"min": 0.7}, "violated", False),
        ({"min": 0.3, "max": 0.7}, "holds", True),
        ({"measure": "probability", "level": 0.8, "max": 0.95}, "holds", True),
        ({"measure": "probability", "level": 0.9, "max": 0.9}, "undecided", None),
        ({"measure": "probability", "level": 0.9, "min": 0.15, "max": 0.9}, "violated", False),
        ({"measure": "quantile", "level": 0.999, "max": 2.0}, "undecided", None),
    ],
)
def test_a_constraint_is_judged_by_its_interval(limits, status, feasible):
    found = answer(SPREAD, limits)
    assert [entry.status for entry in found.constraints] == [status]
    assert found.feasible is feasible
    assert (verdict(found) is not None) == (feasible is False)
    assert Recommendation.model_validate_json(found.model_dump_json()) == found


def test_a_tail_measure_with_two_limits_reports_both_tails():
    found = answer(SPREAD[1:], {"measure": "cvar", "level": 0.9, "min": -0.5, "max": 0.7})
    low, high = found.constraints
    assert (low.min, low.max, low.status) == (-0.5, None, "holds")
    assert (high.min, high.max, high.status) == (None, 0.7, "violated")
    assert (low.estimate, high.estimate) == pytest.approx((0.055, 0.955))


def test_the_verdict_names_the_violation():
    assert verdict(answer(SPREAD, {"max": 2.0}, {"min": 0.8}, {"max": 0.1})) == (
        "no feasible point was found: at the best one, the mean of 'c' is 0.5, below its min 0.8"
        " (2 constraints are violated)"
    )
    chance = {"measure": "probability", "level": 0.9, "max": 0.505}
    assert "within its limits in 50% of runs" in verdict(answer(SPREAD[1:], chance))


def test_a_noiseless_value_on_its_limit_holds():
    (entry,) = answer([0.654321] * 3, {"max": 0.654321}).constraints
    assert (entry.interval, entry.status) == ((0.654321, 0.654321), "holds")


def test_runs_that_all_hold_do_not_make_a_probability_certain():
    (entry,) = answer([0] * 100, {"measure": "probability", "level": 0.95, "max": 0.0}).constraints
    assert entry.status == "holds"
    assert entry.interval == pytest.approx((0.025**0.01, 1.0))


def test_without_a_confirmation_the_search_still_shows_a_violation():
    problem, space, history = study(SPREAD, {"max": 0.1})
    assert recommendation.provisional(problem, space, Incumbent(X)).feasible is None
    found = recommendation.provisional(problem, space, Incumbent(X), history)
    assert (found.confirmed, found.feasible) == (False, False)
