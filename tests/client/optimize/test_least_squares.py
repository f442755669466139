import numpy as np
import pytest
from scipy import optimize

import leadline

TIMES = np.linspace(0, 4, 12)
MEASURED = 2 * np.exp(-0.5 * TIMES) + np.random.default_rng(3).normal(0, 0.02, 12)


def residuals(x, measured):
    return x[0] * np.exp(-x[1] * TIMES) - measured


def test_agrees_with_scipy():
    result = leadline.least_squares(
        residuals, [1, 1], [(0, 5), (0, 2)], args=MEASURED, sigma=0.02, budget=40, seed=1
    )
    theirs = optimize.least_squares(lambda x: residuals(x, MEASURED) / 0.02, [1, 1])
    assert result.success and result.x == pytest.approx(theirs.x, rel=0.01)
    assert result.residuals == pytest.approx(residuals(result.x, MEASURED) / 0.02)
    assert result.cost == pytest.approx(result.residuals @ result.residuals / 2)
    errors = np.sqrt(np.diag(np.linalg.inv(theirs.jac.T @ theirs.jac)))
    widths = [high - low for low, high in result.intervals.values()]
    assert widths == pytest.approx(2 * 1.96 * errors, rel=0.3)
    assert result.correlations["x0"]["x1"] > 0.3 and result.undetermined == []
    assert "95%" in str(result)


def test_a_robust_loss_has_scipys_names():
    result = leadline.least_squares(
        lambda x: [[3.0], [0.5]], [1], loss="huber", f_scale=2, budget=1
    )
    assert result.fun == pytest.approx(2 * 2 * 3 - 2**2 + 0.5**2)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("x0", "bounds", "expected"),
    [
        ([1, 1], [(0, 5), (0, 2)], [(0, 5), (0, 2)]),
        ([1, 1], [(0, None), (0, 2)], [(0, None), (0, 2)]),
        ([0.5, 5], [(0, 1), (2, 10)], [(0, 1), (2, 10)]),
        ([1, 1], ([0, 0], [5, 2]), [(0, 5), (0, 2)]),
        (None, ([0, 0], [5, 2]), [(0, 5), (0, 2)]),
        ([1, 1], (0, np.inf), [(0, None), (0, None)]),
        ([1, 1, 1], (0, [2, 3, 4]), [(0, 2), (0, 3), (0, 4)]),
    ],
)
def test_bounds_are_pairs_or_scipys_two_sides(x0, bounds, expected):
    result = leadline.least_squares(lambda x: x, x0, bounds, budget=1)
    assert [one.bounds for one in result._record.spec.parameters.values()] == expected


def test_bounds_that_could_be_either_are_warned_of():
    with pytest.warns(RuntimeWarning, match="read as"):
        leadline.least_squares(lambda x: x, [0.5, 7], ([0, 1], [5, 10]), budget=1)


def test_masked_residuals_are_not_taken_for_numbers():
    measured = np.ma.masked_less(MEASURED, 0.5)
    with pytest.warns(RuntimeWarning, match="masked"):
        assert not leadline.least_squares(residuals, [1, 1], args=measured, budget=3).success


def test_the_printed_result_has_the_fits_warnings():
    result = leadline.least_squares(residuals, [1, 1], args=MEASURED, sigma=1e-4, budget=20, seed=1)
    assert result.fit.notes[0][:30] in str(result)
