import numpy as np
import pytest
from scipy import stats

from leadline_solvers import registry
from leadline_solvers.published.amis import models, smoothing
from leadline_solvers.published.amis.estimates import decrease_margin, hidden_decrease, smoothed
from leadline_solvers.published.amis.samples import SuccessfulRuns, log_density
from leadline_solvers.trust_region.quadratic import Quadratic
from tests.solvers.bench import make_problem

ORIGIN = np.zeros(2)
HESSIAN = np.array([[4.0, 1.0], [1.0, 2.0]])


def quadratic(y):
    return 7 + y @ [1, -3] + ((y @ HESSIAN) * y).sum(axis=1) / 2


def sample(function, centers, sigma, count, seed=0):
    centers = np.resize(np.array(centers, float), (count, 2))
    offsets = sigma * np.random.default_rng(seed).standard_normal(centers.shape)
    y = centers + offsets
    return SuccessfulRuns(y, y, function(y), log_density((offsets**2).sum(axis=1), sigma, 2))


def test_samples_from_other_centers_give_the_derivatives_of_the_smoothed_function():
    # Lemma 2.1 for a step: F(x) = Φ(x₁/σ).
    samples = sample(lambda y: 1.0 * (y[:, 0] > 0), [[0, 0.1], [0.2, -0.1]], 0.25, 200_000)
    x, sigma = np.array([0.1, 0.0]), 0.2
    fit, slope = models.fit(samples, x, sigma), stats.norm.pdf(0.5) / sigma
    assert fit.sigma == sigma
    assert smoothed(samples, x, sigma).value == pytest.approx(stats.norm.cdf(0.5), abs=0.004)
    np.testing.assert_allclose(fit.model.gradient, [slope, 0], atol=0.02)
    np.testing.assert_allclose(fit.model.hessian, [[-0.5 * slope / sigma, 0], [0, 0]], atol=0.15)


def test_far_samples_widen_the_regression_rather_than_underflow():
    samples = sample(quadratic, np.random.default_rng(1).uniform(-1, 1, (12, 2)), 1e-3, 12)
    fit = models.fit(samples, ORIGIN, 1e-3)
    assert fit.sigma > 0.05
    np.testing.assert_allclose(fit.model.hessian, HESSIAN, atol=1e-2)
    nearest = np.linalg.norm(samples.y, axis=1).argmin()
    assert smoothed(samples, ORIGIN, 1e-3).value == samples.values[nearest]


def test_samples_on_a_line_give_no_model():
    samples = sample(quadratic, [[step, 0] for step in range(12)], 1e-9, 12)
    assert models.fit(samples, ORIGIN, 0.1) is None


def test_too_few_samples_are_interpolated():
    samples = sample(quadratic, [ORIGIN], 1.0, 5)
    fit = models.fit(samples, ORIGIN, 1.0)
    assert fit.sigma is None
    assert [fit.model(x) for x in samples.x] == pytest.approx(samples.values)


@pytest.mark.parametrize("alpha", [0.05, 0.5])
def test_the_interval_covers_the_decrease_as_often_as_it_says(alpha):
    points, hits = np.array([[0.0, 0.0], [1.0, 0.0]]), 0
    truth = -np.diff(quadratic(points))[0]
    for seed in range(600):
        samples = sample(quadratic, points, 0.1, 30, seed)
        here, there = (smoothed(samples, x, 0.1) for x in points)
        hits += abs(here.value - there.value - truth) <= decrease_margin(here, there, alpha)
    assert hits / 600 == pytest.approx(1 - alpha, abs=3 * (alpha * (1 - alpha) / 600) ** 0.5)


def test_one_sample_decides_nothing():
    samples = sample(quadratic, [ORIGIN], 0.1, 1)
    alone = smoothed(samples, ORIGIN, 0.1)
    assert decrease_margin(alone, alone, 0.5) == np.inf


def test_a_bound_makes_no_false_minimum():
    task = registry.build(make_problem([(0, 0, 1), (0, -1, 1)], solver={"name": "amis"})).task
    best, sigma = np.array([0.1, 0.0]), 0.1
    drawn = sample(lambda y: (task.clip(y)[:, 0] - 0.1) ** 2, [ORIGIN, best], sigma, 100_000)
    measured = smoothed(drawn, ORIGIN, sigma).value - smoothed(drawn, best, sigma).value
    model = Quadratic(0.01, np.array([-0.2, 0.0]), np.diag([2.0, 0.0]))
    assert measured < 0
    hidden = hidden_decrease(task, model, ORIGIN, best, sigma)
    assert measured + hidden == pytest.approx(0.01, rel=0.15)


def test_roughness_tells_noise_from_curvature():
    noise = 0.01 * np.random.default_rng(5).standard_normal(4000)
    samples = sample(lambda y: quadratic(y) + noise, [ORIGIN], 0.1, 4000)
    found = smoothing.roughness(samples, ORIGIN, 1.0)
    assert found.noise == pytest.approx(0.01, rel=0.05)
    # The standard deviation of yᵀHy/2 is σ²‖H‖/√2.
    assert found.curvature == pytest.approx(0.01 * np.linalg.norm(HESSIAN) / 2**0.5, rel=0.08)
    assert smoothing.balanced_sigma(found, 0.1) == pytest.approx(0.1 / 11**0.25, rel=0.08)
