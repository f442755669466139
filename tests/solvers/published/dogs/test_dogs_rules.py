"""Algorithms 1 and 2 of Beyhaghi, Alimo and Bewley (2020), one step at a time."""

import numpy as np
import pytest
from pytest import approx

from leadline_solvers.published.dogs.surface.regression import Regression
from leadline_solvers.published.dogs.surface.triangulation import Triangulation
from tests.solvers.handmade import UNIT, Handmade, same_points

POINTS = np.array([[0.0], [0.2], [0.5], [0.6], [1.0]])
VALUES, ERRORS = np.array([1.0, 0.2, 0.7, 0.1, 0.9]), np.array([0.1, 0.05, 0.2, 0.1, 0.1])


def alpha(*measurements, **options):
    """After one step on [0, 1]. Each measurement is (x, y, σ, N), by the simulator's own errors."""
    objective = {"minimize": "y", "standard_error": "error"}
    made = Handmade({"name": "alpha-dogs", **options}, [UNIT], objective=objective)
    for x, value, error, count in measurements:
        shifts = 1e-3 * (np.arange(count) - (count - 1) / 2)
        made.add(x, *({"y": value + shift, "error": error * count**0.5} for shift in shifts))
    made.step()
    return made


def on_a_line(error, count=3, height=1.0, **options):
    """p(x) = x, so that s_c = x − K x (1 − x), and s_d = −ασ at 0."""
    return alpha((0, 0, error, count), (1, height, error, 1), **options)


def delta(exploration, *values):
    made = Handmade({"name": "delta-dogs", "exploration": exploration}, [UNIT])
    for x, value in zip((0, 1, 0.5), values, strict=False):
        made.add(x, value)
    made.step()
    return made


def test_remoteness():
    mesh = Triangulation(1)
    mesh.insert(np.array([0.25]))
    x = np.array([[0.0], [0.1], [0.25], [0.5]])
    assert mesh.remoteness(x) == approx([0, 0.1 * 0.15, 0, 0.25 * 0.5], abs=1e-12)
    # A point in the middle of a square lies in the circles of both its triangles.
    mesh = Triangulation(2)
    mesh.insert(np.array([0.5, 0.5]))
    assert mesh.remoteness(np.array([[0.5, 0.1]])) == approx([0.5**2 - 0.1**2])


def test_first_points():
    solver = {"name": "alpha-dogs", "initial_runs": 4}
    made = Handmade(solver, [(0.0, -0.25, 0.75)] * 2, parallelism=19).add([0, 0], 1.0)
    assert sorted(request.count for request in made.step().requests) == [3, 4, 4, 4, 4]
    assert same_points(made.asked() + 0.25, [[0.25, 0.25], [0, 0], [0, 1], [1, 0], [1, 1]])


def test_measurement():
    made = Handmade({"name": "alpha-dogs"}, [UNIT]).add(0, 1, 2, 6).add(1, 51, 52, 56)
    incumbent = made.step().incumbent
    assert (incumbent.value, incumbent.standard_error) == approx((3, (7 / 3) ** 0.5))


def test_stated_errors():
    objective = {"minimize": "y", "standard_error": "error"}
    made = Handmade({"name": "alpha-dogs"}, [UNIT], objective=objective)
    made.add(0, *({"y": y, "error": error} for y, error in ((1, 0.1), (2, 0.2), (6, 0.2))))
    incumbent = made.add(1, {"y": 50, "error": 9}).step().incumbent
    assert (incumbent.value, incumbent.standard_error) == approx((3, 0.1))


def test_transient_is_set_aside():
    made = Handmade({"name": "alpha-dogs"}, [UNIT]).add(1, {"y": [200.0] * 40})
    made.add(0, *({"y": [100.0] * 4 + [level] * 36} for level in (1.0, 2.0, 6.0)))
    assert made.step().incumbent.value == approx(3)


def test_spline_solves_its_system():
    spline = Regression(POINTS, VALUES, ERRORS).spline(4.0)
    by_hand = np.abs(POINTS - POINTS.T) ** 3 @ spline.weights + POINTS @ spline.slope
    assert spline(POINTS) == approx(by_hand + spline.offset)
    assert [spline.weights.sum(), spline.weights @ POINTS[:, 0]] == approx([0, 0], abs=1e-9)
    rho = (VALUES - spline(POINTS)) / (ERRORS**2 * spline.weights)
    assert rho == approx(np.full(5, abs(rho[0])))


def test_misfit_is_one():
    spline = Regression(POINTS, VALUES, ERRORS).spline(4.0)
    assert (((spline(POINTS) - VALUES) / ERRORS) ** 2).sum() == approx(1, rel=1e-5)
    assert not Regression(POINTS, VALUES, 10 * ERRORS).spline(4.0).weights.any()


def test_regression_is_strict():
    spline = Regression(POINTS, VALUES, ERRORS).spline(0.3)
    assert (np.abs(spline(POINTS) - VALUES) <= 0.3 * ERRORS).all()


def test_discrete_search():
    def choice(middle, error=1.0):
        return alpha((0, 0, 1, 3), (0.5, middle, error, 3), (1, 1, 1, 3)).asked().tolist()

    # p is the line of least squares. At 0 it is −0.133, and in the middle 2y − p is −0.167.
    assert choice(0.1) == [[0.5]]
    # Now p is −0.1 at 0, and 2y − p is 0 in the middle.
    assert choice(0.2) == [[0.0]]
    assert choice(0.5, error=2.2) == [[0.5]]


@pytest.mark.unnudged
def test_continuous_search():
    # s_c is least at (K − 1)/2K = 1/3, whatever the range of the values.
    for height in (1.0, 100.0):
        for level, point in ((3, 3 / 8), (5, 11 / 32)):
            made = on_a_line(0.1, height=height, exploration=3.0, grid_level=level)
            assert made.asked().tolist() == [[point]]


@pytest.mark.unnudged
def test_supplement_or_identify():
    def request(error, count=3):
        options = {"exploration": 3.0, "supplement_runs": 2}
        [request] = on_a_line(error, count, **options).last.requests
        return request.x[0], request.count

    # s_c is −1/3 at its least, s_d is −σ/2, and γ2^ℓ is 4.
    assert request(0.68) == (0, 2)
    assert request(0.66) == (0.375, 1)
    assert request(0.68, count=4) == (0.375, 1)


def test_refinement():
    def parameters(count):
        found = on_a_line(0.1, count).last.diagnostics
        return found["grid_level"], found["optimism"], found["exploration"]

    assert parameters(3) == (3, 0.5, 0.5)
    assert parameters(4) == (4, 0.75, 1.0)


def test_candidate_is_cautious():
    def candidate(error):
        return alpha((0, 0, error, 3), (1, 1, 0.1, 3)).last.incumbent.x.tolist()

    assert (candidate(2.0), candidate(2.2)) == ([0.0], [1.0])


def test_delta_interpolates():
    made = Handmade({"name": "delta-dogs"}, [UNIT]).add(0, 1, 9).add(1, 1, 9).add(0.5, 0, 8)
    incumbent = made.step().incumbent
    assert (incumbent.x[0], incumbent.value) == approx((0.5, 4))


@pytest.mark.unnudged
def test_delta_identifies_or_refines():
    # s_c is least at (K − 1)/2K, which for K = 1.1 is nearer to 0 than to 1/8.
    for exploration, point, level in ((3.0, 3 / 8, 3), (1.1, 1 / 16, 4)):
        made = delta(exploration, 0, 1)
        assert (made.asked().tolist(), made.last.diagnostics["grid_level"]) == ([[point]], level)
