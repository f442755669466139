"""Gradients, time series and risk measures: what the default solver does with them, and says."""

import numpy as np
import pytest

from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise

OPEN, BOX = (1.0, None, None), (1.0, -3.0, 3.0)


def solve(box, simulate, restart=False, **keys):
    return Bench(make_problem(box, **keys), simulate, restart=restart).finish()


def sloped(x, seed):
    return {"y": x @ x + 0.01 * noise(seed, x), "gradient": (2 * x).tolist()}


def chain(x, seed, state=None):
    series = [x @ x + 0.1 * noise(seed + step, x) for step in range(12)]
    return {"y": series, "state": (state or 0) + 1}


def test_gradients_solve_many_parameters_in_fewer_runs_than_a_stencil():
    bench = solve([OPEN] * 40, sloped, budget=40)
    assert bench.driver.choice == "astro, because the simulator returns gradients"
    assert bench.x @ bench.x < 0.4


def test_a_minimum_that_gradients_reach_stays_the_answer_at_every_budget():
    def valley(x, seed):
        bend, rest = x[1] - x[0] ** 2, 1 - x[0]
        return {
            "y": 100 * bend**2 + rest**2,
            "gradient": [-400 * bend * x[0] - 2 * rest, 200 * bend],
        }

    for budget in range(60, 84, 4):
        bench = solve([(-1.2, -2.0, 2.0), (1.0, -2.0, 2.0)], valley, budget=budget)
        assert bench.answer.estimate == min(valley(x, 0)["y"] for x in bench.points) < 1e-6


def test_gradients_that_stop_coming_leave_the_study_to_its_values():
    calls = []

    def once(x, seed):
        calls.append(x)
        return sloped(x, seed) if len(calls) == 1 else {"y": sloped(x, seed)["y"]}

    bench = solve([OPEN] * 2, once, budget=100)
    assert bench.driver.phase == "finished"
    assert "regression" in bench.driver.choice
    assert bench.x @ bench.x < 0.01


def test_an_expression_is_not_taken_to_have_the_gradient_of_its_output():
    objective = {"minimize": "cost", "expression": "y - 4 * x0"}
    bench = solve([BOX] * 2, sloped, budget=40, objective=objective)
    assert "no use of the gradients" in bench.driver.choice
    np.testing.assert_allclose(bench.x, [2, 0], atol=0.4)


def test_gradients_are_set_aside_under_constraints():
    def simulate(x, seed):
        return sloped(x, seed) | {"c": x[0]}

    bench = solve([BOX] * 2, simulate, budget=80, constraints=[{"output": "c", "min": 0.5}])
    assert "no use of the gradients" in bench.driver.choice
    np.testing.assert_allclose(bench.x, [0.5, 0], atol=0.15)


def test_series_with_a_state_are_continued_also_after_restarts():
    plain, restarted = (solve([BOX], chain, again, budget=40) for again in (False, True))
    assert plain.driver.choice.startswith("alpha-dogs, because")
    assert any(run.state for run in plain.runs)
    assert abs(plain.x[0]) < 0.4
    assert restarted.runs == plain.runs


def test_series_in_ten_dimensions_count_by_their_averages():
    bench = solve([BOX] * 10, chain, budget=100)
    assert "time average" in bench.driver.choice
    assert bench.x @ bench.x < 0.1


@pytest.mark.long
@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ({"minimize": "y", "measure": "std"}, 1.0),
        ({"minimize": "y", "measure": "mean_std", "weight": 3.0}, 3 / 4),
        ({"minimize": "y", "measure": "quantile", "level": 0.9}, 1.28 / 2.28),
        ({"minimize": "y", "measure": "cvar", "level": 0.9}, 1.755 / 2.755),
        ({"maximize": "z", "measure": "quantile", "level": 0.1}, 1.28 / 2.28),
    ],
)
def test_a_risk_measure_moves_the_answer_toward_less_noise(objective, best):
    def simulate(x, seed):
        y = x[0] ** 2 + (0.1 + (x[0] - 1) ** 2) * noise(seed, x)
        return {"y": y, "z": -y}

    def distance(seed):
        bench = solve([(-1.0, None, None)], simulate, budget=1500, objective=objective, seed=seed)
        assert objective["measure"] in bench.driver.choice
        return abs(bench.x[0] - best)

    assert_mostly_below(distance, 0.15)


@pytest.mark.long
@pytest.mark.parametrize("flag", [False, True], ids=["continuous", "flag"])
def test_a_chance_constraint_holds_as_often_as_asked(flag):
    """x + noise ≤ 2 holds nine times in ten up to x = 0.72."""

    def simulate(x, seed):
        excess = x[0] + noise(seed, x) - 2
        return {"y": (x[0] - 3) ** 2, "c": float(excess > 0) if flag else excess}

    limit = {"output": "c", "measure": "probability", "level": 0.9, "max": 0.0}

    def distance(seed):
        bench = solve([(0.0, -3.0, 3.0)], simulate, budget=2500, constraints=[limit], seed=seed)
        return abs(bench.x[0] - 0.58)

    assert_mostly_below(distance, 0.18)


@pytest.mark.parametrize("continued", [False, True])
def test_it_says_when_residuals_go_unused(continued):
    def simulate(x, seed, state=None):
        result = chain(x, seed, state) | {"gap": 7.0}
        return result if continued else {"y": result["y"][0], "gap": 7.0}

    objective = {"minimize": "y", "residuals": ["gap"]}
    bench = solve([BOX], simulate, budget=20, objective=objective)
    assert "no use of the residuals" in bench.driver.choice
