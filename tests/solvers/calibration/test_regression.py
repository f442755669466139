import numpy as np
import pytest

from leadline_solvers.calibration.kriging import Points, Shape
from leadline_solvers.calibration.regression import Regression, Window
from leadline_solvers.calibration.settings import RegressionSettings
from leadline_solvers.residuals.misfit import Block, Misfit

RNG = np.random.default_rng(1)
S = np.vstack([np.zeros(3), 0.1 * RNG.normal(size=(39, 3))])
SLOPES = RNG.normal(size=(3, 300))


def regression(residuals, noisy, seeds=None, loss="squares"):
    seeds = np.full(len(S), -1) if seeds is None else seeds
    window = Window(S, residuals, np.zeros((len(S), 0)), seeds, np.ones(len(S)))
    misfit = Misfit((Block("r", slice(0, residuals.shape[1]), loss),))
    model = Regression(window, misfit, Shape(), noisy, RegressionSettings())
    model.tune(range(8))
    return model


@pytest.mark.parametrize("loss", ["squares", "soft_l1"])
def test_quadratic_residuals_are_reproduced_with_their_misfit_and_its_slope(loss):
    def residuals(s):
        return 0.3 + s @ SLOPES + (s @ SLOPES) ** 2

    model, at = regression(residuals(S), False, loss=loss), np.array([0.05, -0.1, 0.02])
    np.testing.assert_allclose(model.residuals(at), residuals(at), atol=1e-4)
    found, steps = model.expansion(at), 1e-5 * np.eye(3)
    assert found.total * model.scale**2 == pytest.approx(
        model.misfit.total(residuals(at)), rel=1e-4
    )
    slope = (model.totals(at + steps) - model.totals(at - steps)) / 2e-5
    np.testing.assert_allclose(found.gradient, slope, rtol=1e-4)


def test_with_noise_the_stated_variance_is_the_errors_own():
    noise = 0.05 * np.random.default_rng(2).normal(size=(20, len(S), 4))
    models = [regression(S @ SLOPES[:, :4] + one, True) for one in noise]
    at = np.array([0.05, 0.0, 0.0])
    actual = np.mean([np.sum((m.residuals(at) - at @ SLOPES[:, :4]) ** 2) for m in models])
    stated = np.mean([m.variances(at[None]).sum() * m.scale**2 for m in models])
    assert stated == pytest.approx(actual, rel=0.5)


def test_runs_on_one_seed_give_exact_slopes_though_their_level_is_in_doubt():
    seeds = np.where(np.arange(len(S)) < 30, 0, np.arange(len(S)))
    noise = np.random.default_rng(3).normal(size=(len(S), 5))[seeds]
    model = regression(S @ SLOPES[:, :5] + noise, True, seeds)
    slopes = model.components.slopes(S[0]) @ model.basis * model.scale
    # On seeds of their own, these runs would leave errors of about 1.6.
    np.testing.assert_allclose(slopes, SLOPES[:, :5], atol=0.3)
    errors = model.components.layout.errors(Points.truth(S[:1]), S[0])
    level = model.components.covariance(errors, model.weights(S[0]))[-1, -1] * model.scale**2
    assert level == pytest.approx(5 / 11, rel=0.6)
