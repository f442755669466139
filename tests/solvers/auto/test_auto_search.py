"""The default solver's own method, on problems with known answers."""

import random

import numpy as np
import pytest

from leadline_solvers.auto import campaign
from tests.solvers.bench import Bench, make_problem, noise
from tests.solvers.driver.test_warm_start import add, sample

OPEN, BOX = (1.0, None, None), (1.0, -3.0, 3.0)


def solve(box, simulate, shuffle=None, **keys):
    return Bench(make_problem(box, **keys), simulate, shuffle).finish()


def rosenbrock(x, seed=0):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def test_a_noiseless_valley_is_solved_to_high_precision_and_then_it_stops():
    bench = solve([(-1.2, None, None), OPEN], rosenbrock, budget=2000)
    assert min(map(rosenbrock, bench.points[:120])) < 1e-8
    np.testing.assert_allclose(bench.x, 1, atol=1e-7)
    assert len(bench.runs) < 1000
    assert "converged" in bench.driver.reason()


def test_the_answer_is_far_more_exact_than_one_run():
    bench = solve([OPEN] * 5, lambda x, seed: x @ x + noise(seed, x), budget=400)
    assert bench.x @ bench.x < 0.05


def test_twenty_parameters_take_a_few_stencils():
    weights = np.linspace(1, 10, 20)
    bench = solve([OPEN] * 20, lambda x, seed: weights @ x**2 + 0.1 * noise(seed, x), budget=200)
    assert weights @ bench.x**2 < 0.01 * weights.sum()


def test_common_seeds_cancel_noise_a_thousand_times_the_signal():
    bench = solve([OPEN] * 3, lambda x, seed: x @ x + 1000 * noise(seed), budget=120)
    assert bench.x @ bench.x < 0.01
    assert "common seeds" in bench.driver.choice


def test_it_does_not_settle_for_the_minimum_of_one_seed():
    bench = solve([(3.0, None, None)], lambda x, seed: (x[0] - noise(seed)) ** 2, budget=600)
    assert abs(bench.x[0]) < 0.25


def test_it_follows_a_kink_that_no_axis_does():
    def ridge(x, seed):
        return 10 * abs(x[0] - 2 * x[1]) + abs(x[0] + x[1] + 3)

    assert ridge(solve([OPEN] * 2, ridge, budget=150).x, 0) < 0.01


def test_it_sees_through_deterministic_ripples():
    def rippled(x, seed):
        return (x @ x + 1) * (1 + 0.1 * np.sin(3000 * x[0] * x[1] + 5000 * x[2]))

    bench = solve([(3.0, None, None)] * 3, rippled, budget=150)
    assert bench.x @ bench.x < 0.1


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_it_leaves_the_basin_of_the_start_for_a_deeper_one(sigma):
    def wells(x, seed):
        depths = [np.exp(-((x - 1) ** 2).sum()), 1.5 * np.exp(-2 * ((x - [-2, 1.8]) ** 2).sum())]
        return -max(depths) + sigma * noise(seed, x)

    np.testing.assert_allclose(solve([BOX] * 2, wells, budget=200).x, [-2, 1.8], atol=0.1)


def test_a_positive_parameter_may_span_decades():
    def cost(x, seed):
        return np.log(x[0] + 1e-9) ** 2 + 0.01 * noise(seed, x)

    assert solve([(1e4, 0.0, None)], cost, budget=120).x[0] == pytest.approx(1, rel=0.2)


def test_a_rare_loss_counts_toward_the_mean():
    """The mean is least at 0.5; without the loss it would be at 1."""

    def cost(x, seed):
        return (x[0] - 1) ** 2 + 5 * (random.Random(f"{seed}{x}").random() < 0.2 * x[0])

    assert solve([(1.5, 0.0, 2.0)], cost, budget=2000).x[0] == pytest.approx(0.5, abs=0.25)


def test_a_wall_of_huge_values_does_not_spoil_the_model():
    def walled(x, seed):
        return 1e30 if x[0] < -0.3 else x @ x + 0.01 * noise(seed, x)

    bench = solve([BOX] * 2, walled, budget=120)
    assert bench.x @ bench.x < 0.02


def test_an_objective_without_a_floor_ends_on_its_budget():
    bench = solve([OPEN] * 2, lambda x, seed: x[0] + noise(seed, x), budget=100)
    assert bench.x[0] < -1000


def test_a_flat_simulator_keeps_its_start():
    np.testing.assert_array_equal(solve([BOX] * 2, lambda x, seed: 1.5, budget=60).x, 1)


def test_a_warm_start_begins_at_what_the_samples_show():
    problem = make_problem([(4.0, -5.0, 5.0), (-4.0, -5.0, 5.0)], budget=12)
    bench = Bench(problem, lambda x, seed: ((x - [-3, 2]) ** 2).sum() + 0.05 * noise(seed, x))
    points = np.random.default_rng(1).uniform(-5, 5, (40, 2))
    add(bench, [sample(x, None) for x in points]).finish()
    np.testing.assert_allclose(bench.x, [-3, 2], atol=0.1)


@pytest.mark.parametrize("sigma", [0, 1])
def test_every_worker_has_a_run_and_one_fit_serves_many(sigma, monkeypatch):
    turns, play = [], campaign.play
    monkeypatch.setattr(campaign, "play", lambda turn: turns.append(1) or play(turn))
    problem = make_problem([BOX] * 2, budget=500, parallelism=32, confirmation=0.0)
    bench = Bench(problem, lambda x, seed: x @ x + sigma * noise(seed, x), shuffle=1)
    while bench.advance() == "search":
        assert len(bench.waiting) >= 32 or len(bench.runs) == 500
        bench.deliver()
    assert len(turns) < 500 / 7


def test_a_long_study_averages_rather_than_growing_its_model():
    bench = solve([OPEN] * 2, lambda x, seed: x @ x + noise(seed, x), budget=6000, parallelism=64)
    assert len(np.unique(bench.points, axis=0)) < 1500
    assert bench.x @ bench.x < 0.002
    assert len(bench.driver.dump()) < 10_000


def test_it_finds_the_lowest_of_a_hundred_ripples():
    def rippled(x, seed):
        return (x**2 - 10 * np.cos(2 * np.pi * x)).sum() + 0.05 * noise(seed, x)

    bench = solve([(3.2, -4.0, 6.0), (-2.3, -6.0, 4.0)], rippled, budget=300)
    np.testing.assert_allclose(bench.x, 0, atol=0.05)


def test_it_never_answers_with_a_run_that_fell_off_a_cliff():
    def cliffs(x, seed):
        return x.sum() + 3.0 * (x < 2).sum()

    bench = Bench(make_problem([(3.0, 0.0, None)] * 6, budget=400), cliffs)
    lowest = np.inf
    while bench.advance() == "search":
        bench.deliver()
        if len(bench.runs) > 150 and ((x := bench.x) == bench.points).all(axis=1).any():
            lowest = min(lowest, cliffs(x, 0))
            assert cliffs(x, 0) < lowest + 2
    assert lowest < 14


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("side", [1e6, 1e30])
def test_a_box_far_too_wide_does_not_hide_the_minimum(side):
    bench = solve([(3.0, -side, side)] * 3, lambda x, seed: (x - 2) @ (x - 2), budget=240)
    np.testing.assert_allclose(bench.x, 2, atol=0.01)


@pytest.mark.parametrize("study_seed", range(1, 7))
def test_a_deeper_ripple_once_found_is_kept(study_seed):
    def rippled(x, seed):
        return (x**2 - 10 * np.cos(2 * np.pi * x)).sum() + 0.3 * noise(seed, x)

    problem = make_problem([(3.0, -4.0, 6.0), (-2.0, -5.0, 5.0)], budget=250, seed=study_seed)
    bench, found = Bench(problem, rippled), 0
    while bench.advance() == "search":
        bench.deliver()
        if len(bench.runs) > 50:
            deepest = np.abs(bench.x).max() < 0.3
            assert deepest or found < 15
            found = found + 1 if deepest else 0
