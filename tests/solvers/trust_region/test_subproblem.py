import numpy as np
import pytest
from scipy.optimize import minimize

from leadline_solvers.trust_region.quadratic import Quadratic
from leadline_solvers.trust_region.subproblem import minimize_in_ball, minimize_in_region


def test_hard_case_follows_negative_curvature_to_the_edge():
    step = minimize_in_ball(np.array([0.0, 1.0]), np.diag([-2.0, 2.0]), 1.0)
    np.testing.assert_allclose(np.abs(step), [np.sqrt(15) / 4, 0.25])


def test_flat_model_gives_no_step():
    assert not minimize_in_ball(np.zeros(3), np.zeros((3, 3)), 1.0).any()


@pytest.mark.parametrize("convex", [True, False])
def test_steps_are_feasible_and_as_good_as_a_general_solver_finds(convex):
    rng = np.random.default_rng(1)
    shares = []
    for _ in range(100):
        size = rng.integers(1, 8)
        root = rng.normal(size=(size, size))
        model = Quadratic(0.0, rng.normal(size=size), root @ root.T if convex else root + root.T)
        lower = -rng.random(size) * rng.integers(0, 2, size)
        upper = rng.random(size) + 0.01
        step = minimize_in_region(model, 0.7, lower, upper)
        assert np.linalg.norm(step) <= 0.7 + 1e-9
        assert (lower <= step).all() and (step <= upper).all()
        ball = {"type": "ineq", "fun": lambda s: 0.49 - s @ s}
        other = minimize(model, np.zeros(size), bounds=np.c_[lower, upper], constraints=ball)
        shares.append((model.reduction(step) + 1e-6) / (model.reduction(other.x) + 1e-6))
    assert np.quantile(shares, 0 if convex else 0.05) > 0.99
