import numpy as np

from leadline_solvers.trust_region import quadratic

TRUE = quadratic.Quadratic(3.0, np.array([1.0, -2.0]), np.array([[2.0, 0.5], [0.5, -1.0]]))
STEPS = np.random.default_rng(0).normal(size=(6, 2))
VALUES = np.array([TRUE(step) for step in STEPS])


def test_both_fits_recover_a_quadratic():
    regression = quadratic.from_coefficients(np.linalg.solve(quadratic.basis(STEPS), VALUES), 2)
    for model in (regression, *quadratic.minimum_frobenius(STEPS, VALUES[:, None])):
        np.testing.assert_allclose(model.constant, TRUE.constant)
        np.testing.assert_allclose(model.gradient, TRUE.gradient)
        np.testing.assert_allclose(model.hessian, TRUE.hessian)


def test_too_few_points_are_interpolated_with_a_smaller_hessian():
    (model,) = quadratic.minimum_frobenius(STEPS[:4], VALUES[:4, None])
    np.testing.assert_allclose([model(step) for step in STEPS[:4]], VALUES[:4])
    assert np.linalg.norm(model.hessian) < np.linalg.norm(TRUE.hessian)
