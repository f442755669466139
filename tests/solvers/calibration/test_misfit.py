import numpy as np
import pytest
from scipy.optimize import least_squares

from leadline_solvers.problem import Fit
from leadline_solvers.residuals.misfit import Block, Misfit
from tests.solvers.bench import make_problem


def judged(outputs, *fits):
    return make_problem([(0, -1, 1)], fit=list(fits)).judge({"x0": 0.0}, outputs)


def test_the_misfit_is_the_sum_of_the_squared_weighted_residuals_without_the_gaps():
    fits = [
        {"output": "a", "values": [1, float("nan"), 3], "sigma": [0.5, None, 2]},
        {"output": "b", "values": 4},
        {"output": "c", "sigma": 2},
    ]
    outcome = judged({"a": [2.0, 99.0, 7.0], "b": 1.0, "c": [2.0, 4.0]}, *fits)
    assert outcome.outputs["misfit"] == 4 + 4 + 9 + 1 + 4


def test_a_wrong_count_is_an_error_with_both_counts():
    fit = {"output": "a", "values": [1, None, 3, None]}
    assert "has 2 values, but there are 4 measurements" in judged({"a": [1.0, 3.0]}, fit).error
    assert judged({"a": [1.0, 2.0, 3.0]}, fit).outputs["misfit"] == 0


@pytest.mark.parametrize("loss", ["huber", "soft_l1", "cauchy"])
def test_robust_losses_are_those_of_scipy(loss):
    residuals = np.array([0.1, -0.7, 2.0, -30.0])
    theirs = least_squares(lambda x: residuals + 0 * x, [0.0], loss=loss, f_scale=0.5).cost
    outcome = judged({"r": residuals.tolist()}, {"output": "r", "loss": loss, "loss_scale": 0.5})
    assert outcome.outputs["misfit"] == pytest.approx(2 * theirs)
    misfit, step = Misfit((Block("r", slice(0, 4), loss, 0.5),)), 1e-4 * np.eye(4)
    above, below = misfit.total(residuals + step), misfit.total(residuals - step)
    slopes = 2 * misfit.weights(residuals) * residuals
    np.testing.assert_allclose((above - below) / 2e-4, slopes, rtol=1e-5)
    bends = (above + below - 2 * misfit.total(residuals)) / 2e-8
    np.testing.assert_allclose(bends, misfit.curvatures(residuals), atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": "/etc/hosts"}, "a server opens no file"),
        ({"values": [None]}, "all gaps"),
        ({"values": [1, 2], "sigma": [1, np.inf]}, "make it a gap"),
        ({"values": [1, 2], "sigma": [1]}, "1 values for 2 measurements"),
        ({"sigma": 0}, "above 0"),
        ({"sigma": "error"}, "needs `data`"),
        ({"loss_scale": 2}, "without a robust"),
        ({"values": [1.0] * 10_001}, "the limit is 10000"),
    ],
)
def test_a_fit_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Fit.model_validate({"output": "a", **keys})


def test_a_fit_that_has_been_used_equals_its_stored_form():
    fit = Fit.model_validate({"output": "a", "values": np.array([1.0, np.nan]), "sigma": 2})
    fit.residuals([1.0, 2.0])
    assert Fit.model_validate_json(fit.model_dump_json()) == fit


@pytest.mark.parametrize(("size", "runs"), [(1, 3), (30, 2), (30, 4), (200, 12)])
@pytest.mark.parametrize(("offset", "shared"), [(0.1, 0.0), (1.0, 0.0), (0.5, 1.0)])
def test_the_misfit_of_the_mean_has_no_bias_and_its_interval_covers(size, runs, offset, shared):
    rng, misfit = np.random.default_rng(1), Misfit((Block("r", slice(0, size)),))
    noise = rng.normal(size=(300, runs, size)) + shared * rng.normal(size=(300, runs, 1))
    found, truth = [misfit.of_mean(offset + one) for one in noise], size * offset**2
    assert np.mean([low <= truth <= high for low, high in (f.interval for f in found)]) > 0.88
    if offset == 1 and size > 1:
        assert np.mean([one.value for one in found]) == pytest.approx(truth, rel=0.05)
