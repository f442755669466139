"""Algorithm 3 of Maggiar et al. (2018), one step at a time."""

import numpy as np
from pytest import approx

from leadline_solvers.trust_region.quadratic import Quadratic, minimum_frobenius
from leadline_solvers.trust_region.subproblem import minimize_in_region
from tests.solvers.handmade import FREE, Handmade, same_points


def after_trial(value):
    """The set is 0, 1 and −2 on (x − 0.4)², and the trial point 0.4 has this value."""
    made = Handmade({"name": "dfo", "radius": 1.0}, [FREE])
    made.add(0, 0.16).add(1, 0.36).add(-2, 5.76).add(0.4, value)
    made.state.rows, made.state.asked, made.state.predicted = [0, 1, 2], [[0.4]], 0.16
    made.step()
    return made.history.x[made.state.rows, 0].tolist(), made.last.diagnostics["radius"]


def test_first_points():
    requests = Handmade({"name": "dfo", "radius": 2.0}, [FREE] * 2).step().requests
    assert same_points([r.center for r in requests], [[0, 0], [2, 0], [-2, 0], [0, 2], [0, -2]])
    assert all(0 < np.abs(r.x - r.center).max() < 0.5 for r in requests[1:])


def test_least_hessian_interpolates():
    steps = np.array([[0.0, 0], [1, 0], [-1, 0], [0, 2]])
    [model] = minimum_frobenius(steps, np.array([[1.0], [5], [3], [9]]))
    assert (model.constant, *model.gradient) == approx((1, 1, 4))
    assert model.hessian.ravel() == approx([6, 0, 0, 0], abs=1e-9)


def test_step_stays_in_region_and_box():
    # Cut off at the bound, the minimizer (1, 1) of this valley would lead uphill.
    hessian = np.array([[10.0, -9], [-9, 10]])
    model, wide = Quadratic(0.0, -hessian @ [1, 1], hessian), np.full(2, 9.0)
    assert minimize_in_region(model, 5.0, -wide, np.array([0.0, 9])) == approx([0, 0.1])
    assert minimize_in_region(model, 0.5, -wide, wide) == approx([0.5**1.5] * 2)


def test_ratio_moves_and_resizes():
    for value, iterate, radius in ((0.16 - 1e-8, 0.4, 2.0), (0.16 - 1e-10, 0.0, 0.5)):
        points, found = after_trial(value)
        assert (points[0], found) == (iterate, radius)


def test_farthest_point_is_dropped():
    assert sorted(after_trial(0.0)[0]) == sorted(after_trial(0.2)[0]) == [0, 0.4, 1]
