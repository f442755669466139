"""Algorithm 4 and §3.6 of Shashaani's dissertation, one iteration at a time."""

import math

import numpy as np
from pytest import approx

from tests.solvers.handmade import FREE, Handmade

DRAWS = np.random.default_rng(7).standard_normal(2000)


def astro(dimension=1, iteration=0, **options):
    """Past the opening. With the least `floor_exponent`, a point needs few runs."""
    if options.get("published"):
        options = {"floor_exponent": 0.01, **options}
    made = Handmade({"name": "astro", "radius": 1.0, **options}, [FREE] * dimension)
    made.state.phase, made.state.region.iteration = "design", iteration
    return made


def stopping_time(floor, tolerance):
    """The rule as printed, one run at a time, for the noise `DRAWS`."""
    sizes = range(math.ceil(floor), len(DRAWS))
    return next(n for n in sizes if DRAWS[:n].std(ddof=1) / n**0.5 <= tolerance)


def with_ratio(ratio, published, hessian=None):
    """The iterate and the radius after a step whose success ratio is given."""
    options = {"expansion": 2.0, "shrinkage": 0.5, "published": True} if published else {}
    made, predicted = astro(**options), 0.5 / hessian if hessian else 1.0
    made.state.region.hessian = hessian and [[hessian]]
    made.iterate(lambda x, n: {"y": -ratio * predicted if x[0] else 0.0, "gradient": [-1.0]})
    return approx((made.state.region.center[0], made.state.region.radius))


def second_model(hessian, slopes):
    """The Hessian after a step of (1, 0) that changes the gradient from (−4, 0) to `slopes`."""
    made = astro(2, published=True, hessian=hessian)
    made.iterate(lambda x, n: {"y": -3.0 * x[0], "gradient": slopes if x.any() else [-4, 0]})
    return made.state.region.hessian


def test_iterate_is_sampled():
    def runs(value=0.0, slopes=(0.0, 0.0), iteration=2, **options):
        made = astro(2, iteration, published=True, **{"radius": 0.5, **options})
        made.iterate(
            lambda x, n: {"y": value * DRAWS[n], "gradient": 1 + DRAWS[n] * np.array(slopes)}
        )
        return made.runs_at([0, 0])

    floor = 2**3.003
    assert runs(floor_exponent=0.5) == math.ceil((floor / 0.5**4) ** 0.5) == 12
    assert runs(iteration=4, radius=2.0, floor_exponent=1.0) == math.ceil(4**3.003 / 2**2) == 17
    options = {"floor_exponent": 0.5, "kappa": 1.5, "kappa_gradient": 0.6}
    assert runs(value=1.0, **options) == stopping_time(12, 1.5 * 0.5**2 / floor**0.5) > 12
    assert runs(slopes=(0.9, 1.0), **options) == stopping_time(12, 0.6 * 0.5 / floor**0.5) > 12


def test_candidate_is_sampled():
    def runs(value):
        made = astro(1, 2, published=True, radius=0.5, floor_exponent=0.5, kappa=1.5)
        made.iterate(lambda x, n: {"y": value * DRAWS[n], "gradient": [99 * x[0] * DRAWS[n] - 1]})
        return made.runs_at(0.5)

    assert runs(0.0) == 12
    assert runs(1.0) == stopping_time(12, 1.5 * 0.5**2 / 2**1.5015) > 12


def test_tuned_sampling():
    # With ±1 in turn, the standard error of an even number n of runs is 1/√(n − 1).
    def simulate(x, n):
        return {"y": (-1.0) ** n, "gradient": [9 + (-1.0) ** n]}

    made = astro(iteration=100, radius=0.5).add(0, simulate(0, 0), simulate(0, 1))
    made.state.region.kappa, made.state.region.replications = 1.05, 10
    made.iterate(simulate)
    tolerance = 1.05 * 0.5 / (2 * 2**1.001) ** 0.5
    assert made.runs_at(0) == math.ceil(8 * (7**-0.5 / tolerance) ** 2) == 17


def test_step_minimizes_the_model():
    for published in (True, False):
        assert with_ratio(1.0, published, hessian=4.0) == (0.25, 1.0)
        assert with_ratio(0.3, published, hessian=0.0) == (1.0, 1.0)


def test_radius_follows_the_ratio():
    for published in (True, False):
        assert with_ratio(0.09, published) == (1.0, 0.5)
        assert with_ratio(0.11, published) == (1.0, 1.0)
        assert with_ratio(0.59, published) == (1.0, 1.0)
        assert with_ratio(0.61, published) == (1.0, 2.0)
        assert with_ratio(0.9, published, hessian=2.0) == (0.5, 1.0)


def test_ratio_accepts():
    for published in (True, False):
        assert with_ratio(0.009, published) == (0.0, 0.5)
        assert with_ratio(0.011, published) == (1.0, 0.5)


def test_bfgs():
    # s = (1, 0) and y = (1, 2), so the first Hessian is 5 I.
    np.testing.assert_allclose(second_model("bfgs", [-3, 2]), [[1, 2], [2, 9]])
    assert second_model("bfgs", [-3.9995, 0]) is None


def test_sr1():
    residual = np.array([1 - 5, 2])
    expected = 5 * np.eye(2) + np.outer(residual, residual) / residual[0]
    np.testing.assert_allclose(second_model("sr1", [-3, 2]), expected)


def test_tuned_curvature():
    made = astro(2)
    made.iterate(lambda x, n: {"y": -3.0 * x[0], "gradient": [-2, 1] if x.any() else [-4, 0]})
    assert made.state.region.hessian == [approx([2, 1]), approx([1, 3])]


def test_runs_are_reused():
    made = astro(published=True, kappa=1e9)
    made.add(0, *({"y": 1e9 + value, "gradient": [-1.0]} for value in (1, 2, 6)))
    incumbent = made.step().incumbent
    assert made.asked().tolist() == [[1.0]]
    assert (incumbent.value - 1e9, incumbent.standard_error) == approx((3, (7 / 3) ** 0.5))
