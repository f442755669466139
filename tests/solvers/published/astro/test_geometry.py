import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from leadline_solvers.published.astro.design import poised, stencil
from leadline_solvers.published.astro.design.models import (
    InterpolationFit,
    clarity,
    with_cross_terms,
)
from leadline_solvers.published.astro.replications import Mean
from leadline_solvers.trust_region import quasi_newton
from leadline_solvers.trust_region.quadratic import Quadratic, basis

OPEN = np.full(3, np.inf)
SLOPE = np.array([1.0, -2.0, 0.5])
CURVATURE = np.array([[4.0, 1.0, -0.5], [1.0, 3.0, 0.2], [-0.5, 0.2, 2.0]])
TRUTH = Quadratic(0.0, SLOPE, CURVATURE)
ORIGIN = np.zeros(3)

places = st.lists(st.sampled_from([0.0, 1e-9, 0.01, 0.5, 0.97, 1.0]), min_size=3, max_size=3)


def fitted(steps, axes):
    fit = InterpolationFit.at(steps, np.ones(len(steps)), float(np.abs(steps).max()), axes)
    return fit.model(np.array([TRUTH(step) for step in steps]), 3)


def test_rotated_stencil_reuses_its_point_on_an_orthonormal_basis():
    reused = np.array([0.3, -0.2, 0.1])
    points = stencil.rotated(ORIGIN, 0.5, -OPEN, OPEN, reused)
    axes = stencil.axes_of(ORIGIN, points)
    assert (points[0] == reused).all()
    np.testing.assert_allclose(axes @ axes.T, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(points[1], -0.5 * reused / np.linalg.norm(reused))
    np.testing.assert_allclose(np.linalg.norm(points[1:], axis=1), 0.5)


def test_the_farthest_point_in_the_region_is_reused_first():
    visited = np.array([[0.2, 0, 0], [0, 0.9, 0], [0, 0, 1.1], [0, 0, 0], [0.5, 0, 0]])
    assert stencil.farthest_first(ORIGIN, 1.0, -OPEN, OPEN, visited) == [1, 4, 0]


@settings(max_examples=40)
@given(places, places, st.sampled_from([1e-3, 0.2, 1.7]))
def test_stencils_stay_poised_at_bounds_and_in_corners(center, other, radius):
    center, way = np.array(center), np.array(other) - center
    region = (center, radius, np.zeros(3), np.ones(3))
    designs = [stencil.coordinate(*region)]
    reused = center + way * min(1.0, radius / 2)
    if stencil.farthest_first(*region, reused[None]):
        designs.append(stencil.rotated(*region, reused))
    for points in (points for points in designs if points is not None):
        assert points.min() >= -1e-12 and points.max() <= 1 + 1e-12
        model = fitted(points - center, stencil.axes_of(center, points))
        np.testing.assert_allclose(model.gradient, SLOPE, atol=1e-6)


def test_carried_cross_terms_keep_the_interpolation_and_complete_the_hessian():
    points = stencil.rotated(ORIGIN, 1.0, -OPEN, OPEN, np.array([0.3, -0.2, 0.1]))
    axes = stencil.axes_of(ORIGIN, points)
    model = with_cross_terms(fitted(points, axes), axes, CURVATURE)
    np.testing.assert_allclose(model.hessian, CURVATURE, atol=1e-9)


def test_regression_with_carried_cross_terms_fits_a_quadratic_exactly():
    axes, others = np.eye(3), np.random.default_rng(0).uniform(0, 0.5, (4, 3))
    steps = np.vstack([stencil.coordinate(ORIGIN, 1.0, -OPEN, OPEN), others])
    fit, values = (
        InterpolationFit.at(steps, np.ones(10), 1.0, axes),
        np.array([TRUTH(step) for step in steps]),
    )
    model = fit.corrected(with_cross_terms(fit.model(values, 3), axes, CURVATURE), steps, values)
    np.testing.assert_allclose(model.gradient, SLOPE, atol=1e-8)
    np.testing.assert_allclose(model.hessian, CURVATURE, atol=1e-8)


def test_an_axis_with_one_failed_point_keeps_a_slope():
    points = stencil.coordinate(ORIGIN, 0.01, -OPEN, OPEN)
    model = fitted(points[1:], np.eye(3))
    np.testing.assert_allclose(model.gradient, SLOPE, atol=0.03)


@pytest.mark.parametrize("lower", [-OPEN, ORIGIN], ids=["open", "corner"])
@pytest.mark.parametrize("critical", [True, False])
def test_vanilla_design_fits_a_quadratic_exactly(lower, critical):
    visited = np.abs(np.random.default_rng(0).uniform(-0.6, 0.6, (30, 3)))
    steps, reused = poised.select(lower, OPEN, visited, critical)
    assert len(steps) == 9 and (steps >= lower).all()
    assert np.linalg.norm(steps, axis=1).max() <= 1 + 1e-6
    assert np.linalg.cond(basis(steps)[:, 1:]) < 1000
    assert critical or len(reused) >= 3
    assert all((steps[place] == visited[row]).all() for place, row in reused.items())
    np.testing.assert_allclose(fitted(steps, None).hessian, CURVATURE, atol=1e-8)


def test_a_critical_vanilla_design_reuses_only_equivalent_points():
    fresh = poised.poised_set(-OPEN, OPEN)
    visited = np.array([0.99 * fresh[2], [0.3, 0.3, 0.3]])
    assert poised.select(-OPEN, OPEN, visited, critical=True)[1] == {2: 0}


def test_means_and_errors_survive_a_huge_offset():
    draws = np.random.default_rng(0).normal(size=(50, 1))
    mean = Mean.of(draws + 1e9, np.ones(50, bool))
    assert float(mean) - 1e9 == pytest.approx(draws.mean(), abs=1e-6)
    assert mean.error == pytest.approx(draws.std(ddof=1) / 50**0.5, rel=1e-6)


def test_clarity_of_a_linear_model_is_its_gradient_over_its_error():
    shares = np.random.default_rng(0).normal(size=(3, 8))
    step = -SLOPE / np.linalg.norm(SLOPE)
    found = clarity(Quadratic(0.0, SLOPE, np.zeros((3, 3))), shares, step, -OPEN, OPEN)
    assert found == pytest.approx(np.linalg.norm(SLOPE) / np.linalg.norm(shares))


@pytest.mark.parametrize("update", [quasi_newton.bfgs, quasi_newton.sr1])
def test_updates_meet_the_secant_equation(update):
    hessian = update(np.eye(3), SLOPE, CURVATURE @ SLOPE)
    np.testing.assert_allclose(hessian @ SLOPE, CURVATURE @ SLOPE)
    np.testing.assert_allclose(hessian, hessian.T)


def test_sr1_recovers_a_hessian_from_independent_steps():
    hessian = np.eye(3)
    for step in np.eye(3):
        hessian = quasi_newton.sr1(hessian, step, CURVATURE @ step)
    np.testing.assert_allclose(hessian, CURVATURE, atol=1e-12)


def test_bfgs_stays_definite_after_negative_curvature():
    assert np.linalg.eigvalsh(quasi_newton.bfgs(CURVATURE, SLOPE, -SLOPE)).min() > 0
    assert quasi_newton.first_guess(SLOPE, -SLOPE) is None
