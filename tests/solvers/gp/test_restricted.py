import numpy as np
import pytest
from scipy.optimize import approx_fprime

from leadline_solvers.gp.additive import Additive
from leadline_solvers.gp.kernels import Stationary, Sum, matern52
from leadline_solvers.gp.restricted import RestrictedFit

POINTS = np.random.default_rng(0).random((40, 3))
VALUES = np.sin(4 * POINTS[:, 0]) + POINTS[:, 1] ** 2


def fitted(kernel, shares, values=VALUES):
    return RestrictedFit(kernel, np.array(shares), POINTS, values, np.full(40, 0.01))


def test_an_additive_process_has_no_interaction():
    corners = np.array([[0.1, 0.2, 0.5], [0.9, 0.7, 0.5], [0.1, 0.7, 0.5], [0.9, 0.2, 0.5]])
    mean = fitted(Additive(matern52, 0.5), [1.0]).mean(corners)
    assert mean @ [1, 1, -1, -1] == pytest.approx(0, abs=1e-9)
    assert mean == pytest.approx(np.sin(4 * corners[:, 0]) + corners[:, 1] ** 2, abs=0.03)


def test_the_gradient_is_that_of_the_mean():
    fit = fitted(Sum(Stationary(matern52, 0.5), Additive(matern52, 0.5)), [0.3, 0.7])
    x = np.array([0.3, 0.6, 0.8])
    numeric = approx_fprime(x, lambda z: fit.mean(z[None])[0], 1e-6)
    assert fit.gradient(x[None])[0] == pytest.approx(numeric, abs=1e-4)


def test_an_offset_moves_the_mean_and_nothing_else():
    plain, raised = (fitted(Stationary(matern52, 0.5), [1.0], VALUES + up) for up in (0, 1e3))
    assert raised.mean(POINTS / 2) - 1e3 == pytest.approx(plain.mean(POINTS / 2), abs=1e-6)
    assert raised.deviance == pytest.approx(plain.deviance)
