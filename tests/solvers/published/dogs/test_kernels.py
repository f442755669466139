import itertools
import math

import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from scipy.optimize import linprog

from leadline_solvers.published.dogs.surface.regression import Regression
from leadline_solvers.published.dogs.surface.search import ContinuousSearch
from leadline_solvers.published.dogs.surface.triangulation import Triangulation


def triangulate(dimension, count, cells, seed=0):
    """Random grid points, some of them on faces, most of them on common spheres."""
    mesh = Triangulation(dimension)
    points = np.random.default_rng(seed).integers(cells + 1, size=(count, dimension)) / cells
    for point in points:
        if not (mesh.points == point).all(axis=1).any():
            mesh.insert(point)
    return mesh


def volume(mesh):
    vertices = mesh.points[mesh.simplices]
    edges = vertices[:, 1:] - vertices[:, :1]
    return np.abs(np.linalg.det(edges)).sum() / math.factorial(mesh.points.shape[1])


def remoteness_by_lifting(points, x):
    """The Delaunay triangulation is the lower hull of the points lifted onto a paraboloid."""
    weights = np.vstack([points.T, np.ones(len(points))])
    return linprog((points**2).sum(axis=1), A_eq=weights, b_eq=[*x, 1]).fun - x @ x


@pytest.mark.parametrize(
    ("dimension", "count", "cells"),
    [(1, 9, 16), (2, 60, 8), (2, 60, 1000), (3, 80, 4), (4, 50, 10), (5, 30, 8), (6, 10, 2)],
)
def test_simplices_fill_the_cube_and_give_the_delaunay_remoteness(dimension, count, cells):
    mesh = triangulate(dimension, count, cells)
    x = np.random.default_rng(1).random((5, dimension))
    assert volume(mesh) == pytest.approx(1)
    np.testing.assert_allclose(mesh.remoteness(mesh.points), 0, atol=1e-10)
    expected = [remoteness_by_lifting(mesh.points, row) for row in x]
    np.testing.assert_allclose(mesh.remoteness(x), expected, atol=1e-8)


@pytest.mark.parametrize("center", [(0.375, 0.625, 0.5), (0, 0.625, 1)])
def test_a_cluster_down_to_the_finest_grid_keeps_the_triangulation_whole(center):
    mesh, rng = Triangulation(3), np.random.default_rng(2)
    for level, _ in itertools.product(range(3, 17), range(8)):
        point = np.clip(center + rng.integers(-2, 3, size=3) / 2**level, 0, 1)
        if not (mesh.points == point).all(axis=1).any():
            mesh.insert(point)
    assert volume(mesh) == pytest.approx(1, abs=1e-12)
    assert len(np.unique(mesh.simplices)) == len(mesh.points)


def sample(count=40, noise=0.1):
    rng = np.random.default_rng(3)
    points, errors = rng.random((count, 2)), noise * rng.uniform(0.2, 2, count)
    truth = np.sin(4 * points[:, 0]) + points[:, 1] ** 2
    return points, truth + errors * rng.normal(size=count), errors, truth


def test_without_errors_the_spline_is_the_cubic_interpolant():
    points, values, errors, _ = sample(noise=0)
    x = np.random.default_rng(4).random((9, 2))
    expected = RBFInterpolator(points, values, kernel="cubic")(x)
    np.testing.assert_allclose(Regression(points, values, errors).spline(4)(x), expected, atol=1e-8)


def test_the_regression_has_a_misfit_of_one_and_is_optimal():
    points, values, errors, _ = sample()
    spline = Regression(points, values, errors).spline(4)
    residuals = values - spline(points)
    assert ((residuals / errors) ** 2).sum() == pytest.approx(1, rel=1e-4)  # (51)
    rho = residuals / (errors**2 * spline.weights)  # (49)
    np.testing.assert_allclose(rho, rho[0], rtol=1e-4)


def test_the_regression_is_strict():
    points, values, errors, _ = sample()
    spline = Regression(points, values, errors).spline(0.05)
    assert 0.02 < np.abs((values - spline(points)) / errors).max() <= 0.05


def test_values_within_their_errors_of_a_plane_give_that_plane():
    points, values, errors, _ = sample()
    spline = Regression(points, values, 100 * errors).spline(4)
    design = np.column_stack([points, np.ones(len(points))]) / errors[:, None]
    assert not spline.weights.any()
    expected = np.linalg.lstsq(design, values / errors)[0]
    np.testing.assert_allclose([*spline.slope, spline.offset], expected)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_points_on_a_line_can_be_fitted(count):
    points = np.linspace([0, 0, 1], [1, 1, 0], count)
    values = points[:, 0] ** 2
    spline = Regression(points, values, np.zeros(count)).spline(4)
    np.testing.assert_allclose(spline(points), values, atol=1e-10)


def test_smoothed_values_are_nearer_the_truth_by_about_their_errors():
    points, values, errors, truth = sample(150)
    smoothed, spread = Regression(points, values, errors).smoothed(4)
    assert np.abs(smoothed - truth).mean() < 0.5 * np.abs(values - truth).mean()
    assert 0.5 < np.std((smoothed - truth) / spread) < 1.3


def test_derivatives_match_differences():
    spline = Regression(*sample()[:3]).spline(4)
    x, steps = np.array([[0.31, 0.47]]), 1e-6 * np.eye(2)
    gradient, hessian = spline.derivatives(x)
    slopes = spline.derivatives(x + steps)[0] - spline.derivatives(x - steps)[0]
    np.testing.assert_allclose(gradient[0], (spline(x + steps) - spline(x - steps)) / 2e-6, 1e-5)
    np.testing.assert_allclose(hessian[0], slopes / 2e-6, 1e-5)


@pytest.mark.parametrize("exploration", [0.5, 8, 200])
@pytest.mark.parametrize(("dimension", "side"), [(1, 2001), (2, 101), (3, 21)])
def test_the_search_is_as_good_as_a_fine_grid(dimension, side, exploration):
    grid = np.array(list(itertools.product(np.linspace(0, 1, side), repeat=dimension)))
    for seed in range(3):
        mesh = triangulate(dimension, 12 * dimension, 16, seed)
        values = np.sin(9 * mesh.points + seed).mean(axis=1)
        spline = Regression(mesh.points, values, np.zeros(len(values))).spline(4)
        _, found = ContinuousSearch(spline, mesh, exploration).candidates(1e-6)
        assert found[0] <= (spline(grid) - exploration * mesh.remoteness(grid)).min() + 1e-6
