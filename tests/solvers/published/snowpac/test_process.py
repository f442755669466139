import numpy as np
import pytest
from scipy.optimize import approx_fprime

from leadline_solvers.gp.sparse import inducing_features
from leadline_solvers.published.snowpac import process, smoothing
from leadline_solvers.published.snowpac.process import Data, Prior

SIGMA = 0.1
LOGS = np.log([0.5, 0.3, 1e-3, 1e-3, 0.8, 1.5])


def wave(steps):
    return np.sin(3 * steps[:, 0]) + 0.2 * steps[:, 1]


def sample(count, seed=1):
    steps = np.random.default_rng(0).uniform(-1, 1, (count, 2))
    steps[0] = 0
    noise = np.random.default_rng(seed).normal(0, SIGMA, count)
    return Data(steps, wave(steps) + noise, np.full(count, SIGMA**2))


def error(values, data):
    return np.sqrt(np.mean((values - wave(data.steps)) ** 2))


def test_the_likelihood_has_the_gradient_it_states():
    data = sample(30)
    numeric = approx_fprime(LOGS, lambda logs: process.negative_log_likelihood(data, logs)[0], 1e-5)
    np.testing.assert_allclose(process.negative_log_likelihood(data, LOGS)[1], numeric, atol=2e-3)


def test_a_refit_finds_the_coordinate_that_matters():
    lengths = np.exp(process.refit(sample(80), None)[4:])
    assert lengths[1] > 2 * lengths[0]


@pytest.mark.parametrize("approximation", ["exact", "sor", "dtc", "fitc"])
def test_the_posterior_is_that_of_the_dense_formulas(approximation):
    data, most = sample(40), 40 if approximation == "exact" else 8
    prior = Prior(data, LOGS)
    full = kernel = prior.matrix()
    if approximation != "exact":
        features, _ = inducing_features(prior.column, prior.diagonal, prior.seen.noise, most)
        inducing = np.argsort(np.diag(full - features @ features.T))[:most]
        kernel = full[:, inducing] @ np.linalg.solve(
            full[np.ix_(inducing, inducing)], full[inducing]
        )
    noise = prior.seen.noise + (np.diag(full - kernel) if approximation == "fitc" else 0)
    smoother = np.linalg.solve(kernel + np.diag(noise), kernel).T
    variance = np.diag((kernel if approximation == "sor" else full) - smoother @ kernel)
    found = process.posterior(data, LOGS, approximation, most)
    np.testing.assert_allclose(found.mean, smoother @ data.values, atol=1e-7)
    np.testing.assert_allclose(found.variance, variance, atol=1e-7)
    np.testing.assert_allclose(found.own_weight, np.diag(smoother), atol=1e-7)
    np.testing.assert_allclose(found.sampling_variance, smoother**2 @ data.variances, atol=1e-7)


@pytest.mark.parametrize("approximation", ["sor", "dtc", "fitc"])
def test_an_approximation_gains_from_a_long_history(approximation):
    data = sample(1000)
    logs = process.refit(data.every(80), None)
    assert error(process.posterior(data, logs, approximation, 40).mean, data) < 0.2 * SIGMA


@pytest.mark.parametrize("blend", [smoothing.analytic, smoothing.heuristic])
def test_smoothing_lowers_the_noise_and_bounds_what_is_left(blend):
    logs, covered = process.refit(sample(80), None), []
    for seed in range(2, 32):
        data = sample(80, seed)
        found = process.posterior(data, logs, "fitc", 80)
        weight, errors = blend(data, found)
        values = data.values + weight * (found.mean - data.values)
        assert error(values, data) < 0.6 * SIGMA
        assert errors.mean() < 0.5 * SIGMA
        covered.append(np.abs(values - wave(data.steps)) <= 2 * errors)
    assert np.mean(covered) > 0.9
