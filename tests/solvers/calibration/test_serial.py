import numpy as np
import pytest
from scipy.signal import lfilter

from leadline_solvers.calibration import serial
from tests.solvers.calibration.fitting import draws, fitted

SLOPES = np.vander(np.linspace(0, 1, 50), 3).T


def correlated(shocks, correlation):
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)[..., -50:]


@pytest.mark.parametrize(("correlation", "widest"), [(0.0, 1.15), (0.4, 2.0), (0.7, 3.5)])
def test_intervals_cover_whatever_the_correlation(correlation, widest):
    errors = correlated(np.random.default_rng(1).normal(size=(200, 100)), correlation)
    inverse, inside, widths = np.linalg.inv(SLOPES @ SLOPES.T), [], []
    for one in errors:
        miss = inverse @ SLOPES @ one
        residuals = one - miss @ SLOPES
        found = serial.estimate(residuals, SLOPES)
        spread = inverse @ found.covariance(SLOPES, stated=False) @ inverse if found else inverse
        inside.append(
            np.abs(miss) < 2.01 * np.sqrt(spread.diagonal() * (residuals @ residuals) / 47)
        )
        widths.append(np.sqrt(spread.diagonal() / inverse.diagonal()))
    assert np.mean(inside) > 0.9
    assert np.mean(widths) < widest


@pytest.mark.parametrize("with_values", [True, False])
def test_a_fit_with_correlated_errors_is_widened_and_says_so(with_values):
    data = 2 + 0.1 * correlated(draws(1, size=100), 0.85)
    fit, offset = ({"values": data}, 0) if with_values else ({}, data)
    answer = fitted(lambda x, _: x[0] + 0 * data - offset, [(1.0, 0.0, 5.0)], fit).answer.fit
    assert "are alike" in answer.notes[0] and "widened" in answer.notes[0]
    level = answer.parameters["x0"]
    assert level.standard_error > 2 * data.std() / np.sqrt(50)
    assert np.ptp(level.interval) == pytest.approx(4 * level.standard_error, rel=0.01)
