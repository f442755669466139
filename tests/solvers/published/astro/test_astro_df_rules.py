"""Ha and Shashaani's Algorithms 1 and 2, and the dissertation's 5 to 7, one iteration at a time."""

import math

import numpy as np
from pytest import approx

from leadline_solvers.published.astro.design import poised
from leadline_solvers.published.astro.state import SearchRegion
from tests.solvers.handmade import FREE, Handmade, same_points
from tests.solvers.published.astro.test_astro_rules import DRAWS, stopping_time

OPEN = np.full(2, np.inf)
VANILLA = {"variant": "vanilla", "published": True}
LINEAR = VANILLA | {"model": "linear"}


def astro_df(dimension=2, iteration=0, common=True, **options):
    """Past the opening."""
    solver = {"name": "astro-df", "variant": "refined", "radius": 1.0, **options}
    made = Handmade(solver, [FREE] * dimension, common_random_numbers=common)
    made.state.phase, made.state.region.iteration = "design", iteration
    return made


def after(simulate, dimension=2, **options):
    """The iterate's coordinates and then the radius."""
    made = astro_df(dimension, **options)
    radius = made.iterate(lambda x, n: float(simulate(x)))["radius"]
    assert made.state.region.iteration == 1
    return approx([*made.state.region.center, radius], abs=1e-9)


def bowl(best, ratio=1.0):
    """A quadratic on the axes. Off them it falls by `ratio` times the depth of its minimum."""
    return lambda x: -ratio * 2 * best**2 if x.all() else x @ (x - 2 * best)


def test_design_reuses_the_farthest_point():
    for published in (True, False):
        made = astro_df(variant="history", published=published)
        made.add([0.1, 0], 1).add([0.3, 0.4], 1).add([3, 0], 1).step()
        new = [x for x in made.asked() if x.any() and x.tolist() != [0.3, 0.4]]
        assert same_points(new, [[-0.6, -0.8], [0.8, -0.6], [-0.8, 0.6]])


def test_stencil_fixes_a_diagonal_model():
    for published in (True, False):
        made = astro_df(published=published, radius=2.0)
        made.iterate(lambda x, n: (x[0] - 0.5) ** 2 + 3 * (x[1] + 0.25) ** 2)
        stencil = [[0, 0], [2, 0], [-2, 0], [0, 2], [0, -2]]
        assert same_points(made.history.points, [*stencil, [0.5, -0.25]])


def test_every_point_is_sampled():
    def runs(noise):
        made = astro_df(1, 90, published=True, radius=0.5, kappa=1.1)
        made.iterate(lambda x, n: 9 * (x[0] - 0.2) ** 2 + noise * DRAWS[n])
        return [site.done for site in made.history.sites]

    assert runs(0.0) == [2 * math.log10(10 + 90)] * 4
    assert runs(1.0) == [stopping_time(4, 1.1 * 0.5**2 / 4**0.5)] * 4 != [4] * 4


def test_tuned_sampling():
    # With ±1 in turn, the standard error of an even number n of runs is 1/√(n − 1).
    def runs(common, noise):
        made = astro_df(1, 90, common, radius=0.5).add(0, noise(0), -noise(0))
        made.state.region.kappa, made.state.region.replications = 3.0, 10
        made.iterate(lambda x, n: 9 * (x[0] - 0.2) ** 2 - 0.36 + (-1) ** n * noise(x[0]))
        return made.runs_at(0.5)

    # Either way, the difference from the centre has √2 times that error.
    needed = math.ceil(8 * ((2 / 7) ** 0.5 / (3.0 * 0.5**2 / 4**0.5)) ** 2)
    assert runs(False, lambda x: 1.0) == needed == 17
    assert runs(True, lambda x: 1.0 + 2**0.5 * bool(x)) == needed


def test_first_kappa():
    made = astro_df(1, published=True, radius=0.5)
    made.iterate(lambda x, n: x[0] - 8)
    assert made.state.region.kappa == 8 / 0.5**2


def test_direct_search():
    # The best design point lies 0.2 below the iterate, and the candidate 0.72 times the ratio.
    for published in (True, False):
        assert after(bowl(0.6, 0.2), published=published) == [1, 0, 1.5]
        assert after(bowl(0.6, 0.3), published=published) == [0.6, 0.6, 1]
    assert after(bowl(0.6, 0.2), published=True, sufficient_reduction=0.21) == [0.6, 0.6, 1]
    assert after(bowl(0.51, 0.0)) == [0, 0, 0.75]


def test_ratio_moves_and_resizes():
    for published in (True, False):
        assert after(bowl(0.4, 0.51), published=published) == [0.4, 0.4, 1.5]
        assert after(bowl(0.4, 0.49), published=published) == [0.4, 0.4, 1]
        assert after(bowl(0.4, 0.11), published=published) == [0.4, 0.4, 1]
        assert after(bowl(0.4, 0.04), published=published) == [0, 0, 0.75]


def test_small_gradient_is_refused():
    # The gradient's norm is 0.8√2 = 1.131.
    assert after(bowl(0.4), published=True, criticality=0.89) == [0.4, 0.4, 1.5]
    assert after(bowl(0.4), published=True, criticality=0.88) == [0, 0, 0.75]
    assert after(bowl(0.4, 0.3), published=True, criticality=0.88) == [0, 0, 0.75]
    assert after(lambda x: (x[0] - 0.0011) ** 2, 1) == [0.0011, 1]
    assert after(lambda x: (x[0] - 0.0009) ** 2, 1) == [0, 0.3]


def test_linear_model():
    for published in (True, False):
        made = astro_df(**LINEAR | {"published": published})
        made.iterate(lambda x, n: 3 * x[0] + 4 * x[1])
        assert same_points(made.history.points, [[0, 0], [1, 0], [0, 1], [-0.6, -0.8]])


def test_full_quadratic_model():
    def valley(x, n):
        u, v = x - [0.5, -0.25]
        return 9 * (u * u + u * v + v * v)

    for published in (True, False):
        made = astro_df(variant="vanilla", published=published)
        made.iterate(valley)
        assert len(made.history.points) == 6 + 1
        assert made.history.points[-1] == approx([0.5, -0.25])


def test_vanilla_sampling():
    def runs(noise):
        made = astro_df(1, 7, **LINEAR, radius=0.5, kappa=2.0, kappa_candidate=1.2)
        made.iterate(lambda x, n: 9 * x[0] + noise * DRAWS[n])
        return [made.runs_at(x) for x in (0, 0.5, -0.5)]

    floor = 7**1.001
    inner, outer = (stopping_time(floor, kappa * 0.5**2 / floor**0.5) for kappa in (2.0, 1.2))
    assert runs(0.0) == [8, 8, 8]
    assert runs(1.0) == [inner, inner, outer]
    assert 8 < inner < outer


def test_contraction_loop():
    made = astro_df(1, **LINEAR, contraction=0.5)
    made.iterate(lambda x, n: 0.1 * x[0])
    assert same_points(made.history.points, [0, 1, 0.5, 0.25, 0.125, -0.125])
    # Without `published` it contracts at once, to 0.9 of 20 times the model's step.
    made = astro_df(1, variant="vanilla")
    made.iterate(lambda x, n: (x[0] - 0.01) ** 2)
    assert same_points(made.history.points, [0, 1, -1, 0.18, -0.18, 0.01])


def test_radius_goes_back_up():
    def step(slope, inflation):
        made = astro_df(1, **LINEAR, contraction=0.5, gradient_inflation=inflation)
        return made.iterate(lambda x, n: slope * x[0])["step"]

    assert [step(0.1, 1.5), step(0.1, 0.5), step(10, 1.5)] == approx([0.15, 0.125, 1])
    made = astro_df(1, variant="vanilla", radius=0.1)
    made.state.ceiling = 1.0
    assert made.iterate(lambda x, n: (x[0] - 0.3) ** 2)["step"] == approx(0.3)


def test_vanilla_ratio():
    def slope(ratio):
        return lambda x: x[0] if x[0] >= 0 else ratio * x[0]

    assert after(slope(0.11), 1, **LINEAR) == [-1, 1.2]
    assert after(slope(0.09), 1, **LINEAR) == [0, 0.9]


def test_set_is_handed_on():
    made = astro_df(**LINEAR)
    made.iterate(lambda x, n: -4 * x[0] - 3 * x[1])
    made.answer(lambda x, n: 0.0)
    assert same_points(made.history.x[made.state.design], [[0.8, 0.6], [0, 1], [1, 0]])


def test_visited_points_are_selected():
    def reused(visited, critical):
        return sorted(poised.select(-OPEN, OPEN, np.array(visited), critical, True)[1].values())

    # The new points would be (1, 0) and (0, 1).
    assert reused([[0.96, 0], [0, 0.94]], critical=True) == [0]
    assert reused([[0.96, 0], [0, 0.94]], critical=False) == [0, 1]
    assert reused([[0.96, 0], [0.8, 0]], critical=True) == []
    assert reused([[0.4, 0], [-0.9, 0], [0.6, 0]], critical=False) == [1]


def test_vanilla_moves_to_the_lowest_point():
    def bump(value):
        return lambda x: x[0] * (x[0] - 1.2) if x[0] in (0, 1, -1) else value

    assert after(bump(-0.1), 1, variant="vanilla") == [1, 1.5]
    assert after(bump(0.1), 1, variant="vanilla") == [0, 0.75]


def test_best_pilot_goes_on():
    made = astro_df(1)
    made.state.pilots = [SearchRegion(center=[x], radius=x / 10) for x in (1.0, 2.0, 3.0)]
    made.state.phase = "choose"
    made.step()
    made.answer(lambda x, n: (x[0] - 2) ** 2 + DRAWS[n])
    made.step()
    assert (made.state.region.center, made.state.region.radius) == ([2.0], 0.2)
