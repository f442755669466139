"""Verdicts of whole studies whose noise is far from normal."""

import random

import pytest

from leadline_solvers.driver.recommendation import misgiving
from tests.solvers.bench import Bench, make_problem, noise

UNIT = [(0.8, 0.0, 1.0)]


def strikes(seed, share):
    return random.Random(f"loss {seed}").random() < share


def test_a_failure_rate_does_not_hold_below_what_the_runs_can_show():
    def simulate(x, seed):
        return {"y": (x[0] - 0.3) ** 2 + 0.05 * noise(seed, x), "fails": strikes(seed, 0.01) * 1.0}

    problem = make_problem(UNIT, budget=40, constraints=[{"output": "fails", "max": 0.001}])
    answer = Bench(problem, simulate).finish().answer
    assert answer.feasible is not True and answer.constraints[0].interval[1] > 0.01


def lossy_at(number, size):
    """One run of the search has a loss, and no other run does."""
    calls = iter(range(1000))

    def simulate(x, seed):
        usual = (x[0] - 0.3) ** 2 + 0.05 * noise(seed, x)
        return {"y": usual, "g": 1 + usual + size * (next(calls) == number)}

    return simulate


def test_a_loss_that_one_lone_run_had_puts_a_limit_in_doubt():
    problem = make_problem(UNIT, budget=40, constraints=[{"output": "g", "max": 3.0}])
    bench = Bench(problem, lossy_at(20, 200), restart=True).finish()
    assert bench.answer.feasible is None and "rare large values" in misgiving(bench.answer)
    assert len(bench.runs) == 40


def test_without_it_the_limit_holds():
    problem = make_problem(UNIT, budget=40, constraints=[{"output": "g", "max": 3.0}])
    assert Bench(problem, lossy_at(20, 0)).finish().answer.feasible is True


def test_a_finished_answer_says_how_rare_a_loss_it_can_have_missed():
    bench = Bench(make_problem(UNIT, budget=30, common_random_numbers=False), lossy_at(0, 0))
    unseen = bench.finish().answer.unseen
    assert unseen.seeds == 30 and unseen.share == pytest.approx(1 - 0.05 ** (1 / 30))
    assert "fewer than 1 run in 11" in unseen.text


def test_a_choice_is_not_called_best_in_spite_of_its_losses():
    risky_runs = iter(range(1, 1000))

    def cost(x, seed):
        usual = {"risky": 1, "safe": 2, "costly": 3}[x[0]] + 0.2 * noise(seed + len(x[0]))
        return usual + 60 * (x[0] == "risky" and next(risky_runs) % 6 == 0)

    problem = make_problem([{"choices": ["costly", "risky", "safe"]}], budget=100)
    assert Bench(problem, cost).finish().answer.parameters == {"x0": "safe"}
