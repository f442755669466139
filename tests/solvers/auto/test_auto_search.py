"""The default solver's own method, on problems with known answers."""

import random

import numpy as np
import pytest

from leadline_solvers.auto import scheduler
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise
from tests.solvers.driver.test_warm_start import add, sample

OPEN, BOX = (1.0, None, None), (1.0, -3.0, 3.0)


def solve(box, simulate, shuffle=None, **keys):
    return Bench(make_problem(box, **keys), simulate, shuffle).finish()


def rosenbrock(x, seed=0):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def assert_reaches(limit, truth, box, simulate, **keys):
    """`truth` judges the answers of several searches."""
    assert_mostly_below(lambda seed: truth(solve(box, simulate, seed=seed, **keys).x), limit)


def square(x):
    return x @ x


def noisy_square(sigma):
    return lambda x, seed: x @ x + sigma * noise(seed, x)


def ripples(sigma):
    return lambda x, seed: (x**2 - 10 * np.cos(2 * np.pi * x)).sum() + sigma * noise(seed, x)


def test_a_noiseless_valley_is_solved_to_high_precision_and_then_it_stops():
    def judged(seed):
        bench = solve([(-1.2, None, None), OPEN], rosenbrock, budget=2000, seed=seed)
        assert "converged" in bench.driver.reason()
        return min(map(rosenbrock, bench.points[:120])), np.abs(bench.x - 1).max(), len(bench.runs)

    assert_mostly_below(judged, (1e-8, 1e-7, 1000))


def test_the_answer_is_far_more_exact_than_one_run():
    assert_reaches(0.1, square, [OPEN] * 5, noisy_square(1), budget=400)


@pytest.mark.long
def test_twenty_parameters_take_a_few_stencils():
    weights = np.linspace(1, 10, 20) / 110

    def cost(x, seed):
        return weights @ x**2 + 0.001 * noise(seed, x)

    assert_reaches(0.01, lambda x: weights @ x**2, [OPEN] * 20, cost, budget=200)


def test_common_seeds_cancel_noise_a_thousand_times_the_signal():
    def judged(seed):
        bench = solve([OPEN] * 3, lambda x, seed: x @ x + 1000 * noise(seed), budget=120, seed=seed)
        return square(bench.x), "common seeds" not in bench.driver.choice

    assert_mostly_below(judged, (0.01, 1))


@pytest.mark.long
def test_it_does_not_settle_for_the_minimum_of_one_seed():
    box = [(3.0, None, None)]
    assert_reaches(0.25**2, square, box, lambda x, seed: (x[0] - noise(seed)) ** 2, budget=600)


def test_it_follows_a_kink_that_no_axis_does():
    def ridge(x, seed=0):
        return 10 * abs(x[0] - 2 * x[1]) + abs(x[0] + x[1] + 3)

    assert_reaches(0.01, ridge, [OPEN] * 2, ridge, budget=150)


def test_it_sees_through_deterministic_ripples():
    """The answer is the best run, which a ripple may put up to 0.22 out. The start is at 27."""

    def rippled(x, seed):
        return (x @ x + 1) * (1 + 0.1 * np.sin(3000 * x[0] * x[1] + 5000 * x[2]))

    assert_reaches(0.1, square, [(3.0, None, None)] * 3, rippled, budget=150)


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_it_leaves_the_basin_of_the_start_for_a_deeper_one(sigma):
    def wells(x, seed):
        depths = [np.exp(-((x - 1) ** 2).sum()), 1.5 * np.exp(-2 * ((x - [-2, 1.8]) ** 2).sum())]
        return -max(depths) + sigma * noise(seed, x)

    assert_reaches(0.01, lambda x: square(x - [-2, 1.8]), [BOX] * 2, wells, budget=200)


def test_a_positive_parameter_may_span_decades():
    def cost(x, seed):
        return np.log(x[0] + 1e-9) ** 2 + 0.01 * noise(seed, x)

    assert_reaches(0.2, lambda x: abs(x[0] - 1), [(1e4, 0.0, None)], cost, budget=120)


@pytest.mark.long
def test_a_rare_loss_counts_toward_the_mean():
    """The mean is least at 0.5; without the loss it would be at 1."""

    def cost(x, seed):
        return (x[0] - 1) ** 2 + 5 * (random.Random(f"{seed}{x}").random() < 0.2 * x[0])

    assert_reaches(0.25, lambda x: abs(x[0] - 0.5), [(1.5, 0.0, 2.0)], cost, budget=2000)


def test_a_wall_of_huge_values_does_not_spoil_the_model():
    def walled(x, seed):
        return 1e30 if x[0] < -0.3 else x @ x + 0.01 * noise(seed, x)

    assert_reaches(0.02, square, [BOX] * 2, walled, budget=120)


@pytest.mark.long
def test_an_objective_without_a_floor_ends_on_its_budget():
    assert_reaches(
        -1000, lambda x: x[0], [OPEN] * 2, lambda x, seed: x[0] + noise(seed, x), budget=100
    )


def test_a_flat_simulator_keeps_its_start():
    bench = solve([BOX] * 2, lambda x, seed: 1.5, budget=60)
    assert bench.x.tolist() == bench.points[0].tolist() == pytest.approx([1, 1])


def test_a_warm_start_begins_at_what_the_samples_show():
    def distance(seed):
        problem = make_problem([(4.0, -5.0, 5.0), (-4.0, -5.0, 5.0)], budget=12, seed=seed)
        bench = Bench(problem, lambda x, seed: square(x - [-3, 2]) + 0.05 * noise(seed, x))
        points = np.random.default_rng(seed).uniform(-5, 5, (40, 2))
        return np.abs(add(bench, [sample(x, None) for x in points]).finish().x - [-3, 2]).max()

    # Without the samples, it ends 0.3 to 1.5 away.
    assert_mostly_below(distance, 0.2)


@pytest.mark.parametrize("sigma", [0, 1])
def test_every_worker_has_a_run_and_one_fit_serves_many(sigma, monkeypatch):
    turns, play = [], scheduler.advance
    monkeypatch.setattr(scheduler, "advance", lambda turn: turns.append(1) or play(turn))
    problem = make_problem([BOX] * 2, budget=280, parallelism=32, confirmation=0.0)
    bench = Bench(problem, lambda x, seed: x @ x + sigma * noise(seed, x), shuffle=1)
    while bench.advance() == "search":
        assert len(bench.waiting) >= 32 or len(bench.runs) == 280
        bench.deliver()
    assert len(turns) < 280 / 3


@pytest.mark.long
def test_a_long_study_averages_rather_than_growing_its_model():
    def judged(seed):
        bench = solve([OPEN] * 2, noisy_square(1), budget=6000, parallelism=64, seed=seed)
        return len(np.unique(bench.points, axis=0)), square(bench.x), len(bench.driver.dump())

    assert_mostly_below(judged, (1500, 0.002, 10_000))


@pytest.mark.long
def test_it_finds_the_lowest_of_a_hundred_ripples():
    assert_reaches(
        0.05**2, square, [(3.2, -4.0, 6.0), (-2.3, -6.0, 4.0)], ripples(0.05), budget=300
    )


@pytest.mark.long
def test_it_never_answers_with_a_run_that_fell_off_a_cliff():
    def cliffs(x, seed=0):
        return x.sum() + 3.0 * (x < 2).sum()

    def answer(seed):
        bench = solve([(3.0, 0.0, None)] * 6, cliffs, budget=400, seed=seed)
        assert cliffs(bench.x) == min(map(cliffs, bench.points))
        return cliffs(bench.x)

    assert_mostly_below(answer, 14)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("side", [1e6, 1e30])
def test_a_box_far_too_wide_does_not_hide_the_minimum(side):
    box = [(3.0, -side, side)] * 3
    assert_reaches(1e-4, lambda x: square(x - 2), box, lambda x, seed: square(x - 2), budget=60)


@pytest.mark.long
def test_a_deeper_ripple_once_found_is_kept():
    def longest_before_a_loss(seed):
        problem = make_problem([(3.0, -4.0, 6.0), (-2.0, -5.0, 5.0)], budget=250, seed=seed)
        bench, found, lost = Bench(problem, ripples(0.3)), 0, 0
        while bench.advance() == "search":
            bench.deliver()
            deepest = len(bench.runs) > 50 and np.abs(bench.x).max() < 0.3
            found, lost = (found + 1, lost) if deepest else (0, max(lost, found))
        return lost

    assert sum(longest_before_a_loss(seed) >= 15 for seed in range(1, 7)) <= 1
