"""The review of the measurements at the end of a search."""

import numpy as np
import pytest

from leadline_solvers.published.dogs.surface.review import likeliest_process, minimizer
from tests.solvers.bench import noise
from tests.solvers.published.dogs.test_search import bench, parabola, runs_by_point, schwefel


def reviewed(function, dimension, count, sigma):
    rng = np.random.default_rng(1)
    points = rng.random((count, dimension))
    values = np.array([function(x) for x in points]) + rng.normal(0, sigma, count)
    return points, likeliest_process(points, values, np.full(count, sigma))


def test_parameters_that_act_separately_lead_to_a_valley_that_no_point_is_in():
    points, process = reviewed(schwefel, 5, 200, 0.05)
    assert process.shares[0] < 1
    assert schwefel(minimizer(process)) < 0.03 < 0.2 < min(map(schwefel, points))


def test_parameters_that_interact_are_not_taken_to_be_separate():
    def valley(x):
        return 5 * (x[0] - x[1]) ** 2 + (x.sum() - 0.8) ** 2

    _, process = reviewed(valley, 2, 80, 0.02)
    assert process.shares[0] == 1
    assert minimizer(process) == pytest.approx([0.4, 0.4], abs=0.04)


def test_the_errors_of_the_posterior_cover_the_truth():
    points, process = reviewed(parabola, 2, 150, 0.3)
    misses = np.abs(process.mean(points) - [parabola(x) for x in points]) / process.errors
    assert process.errors.mean() < 0.1
    assert 0.4 < np.sqrt(np.mean(misses**2)) < 1.5


def test_the_answer_lies_between_the_grid_points_and_was_run():
    study = bench(parabola, 2, sigma=0.03, budget=150).finish()
    assert tuple(study.x) in runs_by_point(study)
    assert (study.x * 2 ** study.iterations[-2].diagnostics["grid_level"] % 1).any()
    assert parabola(study.x) < 0.005


def test_a_raised_budget_gets_a_review_of_its_own():
    study = bench(parabola, 1, budget=60).finish().change(budget=120).finish()
    assert '"reviewed_budget":120' in study.driver.dump()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_answer_stays_on_the_good_side_of_a_cliff(seed):
    study = bench(parabola, 1, budget=100, seed=seed)
    study.simulate = lambda x, seed: -x[0] + 3 * (x[0] > 0.6) + 0.05 * noise(seed, x)
    assert 0.45 < study.finish().x[0] <= 0.6
