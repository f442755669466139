"""Kernels, posteriors and fits, against answers known in closed form."""

import numpy as np
import pytest
from scipy.stats import norm

from leadline_solvers.gp import acquisition, kernels, warps
from leadline_solvers.gp.evidence import Hyperprior, LengthScales, Normal, fit_variances
from leadline_solvers.gp.kernels import Inputs, Pairs
from leadline_solvers.gp.posterior import Posterior, solve

X = np.random.default_rng(1).uniform(-0.5, 0.5, (90, 3))
KERNELS = {
    "polynomial": kernels.Polynomial(4),
    "squared exponential": kernels.Stationary(kernels.squared_exponential, 0.7),
    "matern32": kernels.Stationary(kernels.matern32, 0.7),
    "matern52": kernels.Stationary(kernels.matern52, np.array([0.3, 1.0, 2.0])),
    "powers": kernels.Powers(np.linalg.qr(X[:3])[0]),
    "main effects": kernels.MainEffects(3, (2, 5)),
}
KERNELS["sum"] = kernels.Sum(*KERNELS.values(), kernels.SeedEffects(kernels.Polynomial(1)))


def cubic(x):
    return x[:, 0] - 2 * x[:, 1] * x[:, 2] + x[:, 0] ** 2 * x[:, 1]


def parts(kernel, data):
    return np.array(kernel.parts(Pairs(data, data)))


@pytest.mark.parametrize("kernel", KERNELS.values(), ids=KERNELS)
def test_the_posterior_is_the_textbook_one(kernel):
    data, y, variances = Inputs(X[:20]), cubic(X[:20]), np.linspace(0.5, 2, kernel.size)
    solution = solve(parts(kernel, data), np.ones((1, 20)), np.append(variances, 0.01), y, 3.0)
    posterior = Posterior(kernel, data, solution)
    prior = 3 + np.tensordot(variances, parts(kernel, Inputs(X[:25])), 1)
    gain = np.linalg.solve(prior[:20, :20] + 0.01 * np.eye(20), prior[:20, 20:]).T
    covariance, new = prior[20:, 20:] - gain @ prior[:20, 20:], X[20:25]
    found = posterior.marginals(new[:2]).joined(posterior.marginals(new[2:]))
    np.testing.assert_allclose([posterior.mean(new), found.mean], [gain @ y] * 2, atol=1e-7)
    np.testing.assert_allclose(found.variance, covariance.diagonal(), atol=1e-7)
    np.testing.assert_allclose(posterior.covariance(Inputs(new)), covariance, atol=1e-7)
    np.testing.assert_allclose(posterior.between(found[[3]], found), covariance[[3]], atol=1e-7)
    moves = 1e-5 * np.eye(3)
    differences = (posterior.mean(new[0] + moves) - posterior.mean(new[0] - moves)) / 2e-5
    np.testing.assert_allclose(posterior.tangent(new[0])[1], differences, atol=1e-5)


def fitted(kernel, data, y):
    start = np.ones(kernel.size + 1)
    for _ in range(10):
        solution = fit_variances(
            parts(kernel, data), np.ones((1, len(y))), y, start, Hyperprior(0.1), 3
        )
        start = solution.variances
    return Posterior(kernel, data, solution)


def test_a_noiseless_cubic_is_reproduced_between_its_points():
    posterior = fitted(kernels.Polynomial(4), Inputs(X[:60]), cubic(X[:60]))
    np.testing.assert_allclose(posterior.mean(X), cubic(X), atol=1e-5)


def test_the_noise_is_told_from_the_effect_of_the_seeds():
    rng, seed = np.random.default_rng(2), np.arange(90) // 10
    y = cubic(X) + 5 * rng.normal(size=9)[seed] + rng.normal(0, 0.1, 90)
    kernel = kernels.Sum(kernels.Polynomial(3), kernels.SeedEffects())
    *_, of_seeds, noise = fitted(kernel, Inputs(X, seed, np.ones(90)), y).solution.variances
    assert np.sqrt(noise) == pytest.approx(0.1, rel=0.3)
    assert np.sqrt(of_seeds) == pytest.approx(5, rel=0.6)


def test_a_parameter_with_no_effect_gets_a_long_length_scale():
    y = np.sin(8 * X[:, 0]) + np.cos(3 * X[:, 1])
    prior = Normal(np.log([0.5, 0.5, 0.5, 1, 0.1, 1e-4]), np.full(6, 2.0))
    process = LengthScales(Inputs(X), kernels.matern52, kernels.Polynomial(1))
    first, second, idle = process.estimate(y, np.ones((1, 90)), prior, prior.mean, 40).logs[:3]
    assert first + 0.5 < second < idle - 1


@pytest.mark.parametrize("y", [np.exp(9 * X[:, 0]), -np.exp(9 * X[:, 0]), X[:, 0]])
def test_every_warp_rises_has_its_slope_and_can_be_undone(y):
    beyond = np.linspace(y.min() - 1, y.max() + 1, 50)
    for warp in filter(None, warps.family(y)):
        np.testing.assert_allclose(warp.inverse(warp(beyond)), beyond, atol=1e-9)
        differences = (warp(beyond + 1e-7) - warp(beyond - 1e-7)) / 2e-7
        np.testing.assert_allclose(warp.slope(beyond, 1.0), differences, rtol=1e-3)


def test_no_warp_bends_within_the_noise():
    assert all(abs(warp.width) > 0.2 for warp in warps.family(X[:, 0], 0.2) if warp)


def test_expected_improvement_is_exact_and_still_ranks_where_it_underflows():
    z = np.linspace(-6, 3, 40)
    found = acquisition.log_expected_improvement(-2 * z, np.full(40, 2.0), 0.0)
    np.testing.assert_allclose(np.exp(found), 2 * (norm.pdf(z) + z * norm.cdf(z)), rtol=1e-6)
    far = acquisition.log_expected_improvement(np.geomspace(10, 1e5, 40), np.ones(40), 0.0)
    assert (np.diff(far) < 0).all()
