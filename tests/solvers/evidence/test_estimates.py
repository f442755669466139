"""Intervals at one point, from histories that are written out run by run."""

import numpy as np
import pytest

from leadline_core.outputs import Outcome
from leadline_solvers.evidence import estimates
from leadline_solvers.evidence.losses import Losses
from leadline_solvers.evidence.suspects import untested_leap
from leadline_solvers.history import History
from leadline_solvers.problem import Constraint, Objective
from leadline_solvers.runs import Run
from leadline_solvers.statistics import intervals

X, MEAN = np.zeros(1), Objective(minimize="y")
CALM = [1.02, 0.97, 1.05, 0.99]


def history(runs):
    """`runs` gives the values at each point."""
    found = History(1, ["y"], 1.0)
    for x, values in runs.items():
        for value in values:
            number = len(found)
            row = found.add(Run(number, number + 1, "search", {}, [x], number, number + 1))
            found.settle(row, Outcome({"y": float(value)}), None)
    return found


def measured(own, others, quantity=MEAN):
    return estimates.measure(quantity, X, history({0.0: own}), history(others))


@pytest.mark.parametrize(("hits", "count"), [(0, 3), (1, 5), (7, 40), (9, 10)])
def test_the_bound_for_two_kinds_of_value_is_clopper_and_pearsons(hits, count):
    values = 5.0 + 2.0 * (np.arange(count) < hits)
    high = intervals.proportion(hits, count).interval[1]
    assert intervals.mean_bound(values, 7.0) == pytest.approx(5 + 2 * high)
    assert intervals.mean_bound(-values, -7.0) == pytest.approx(-5 - 2 * high)


def test_ordinary_repeats_leave_students_interval():
    found = measured(CALM, {0.3: [1.31, 1.25], 0.5: [2.04, 1.98, 2.0]})
    assert found.interval == pytest.approx(intervals.mean(np.array(CALM)).interval)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_loss_met_elsewhere_widens_its_side_alone(sign):
    found = measured(sign * np.array(CALM), {0.3: sign * np.array([1.3, 101.3])})
    low, high = sorted(sign * np.array(found.interval))
    assert low > 0.9 and high == pytest.approx(1 + 100 * (1 - 0.025**0.25), rel=0.02)


def test_larger_noise_at_a_far_worse_point_does_not_count():
    assert measured(CALM, {0.9: [900, 1100]}).interval[1] < 1.2


def test_a_flag_that_never_rose_is_not_certain():
    others = {float(x): [0] for x in np.linspace(0.1, 1, 57)}
    assert measured([0, 0, 0], others).interval == pytest.approx((0, 1 - 0.025 ** (1 / 28)))


def test_a_flag_stays_between_0_and_1():
    low, high = measured([0, 1, 0], {0.5: [1, 0]}).interval
    assert 0 < low < 1 / 3 < high < 1


def test_counts_that_tie_by_chance_get_a_width_and_stay_positive():
    assert np.ptp(measured([2, 2, 2], {0.5: [4, 6]}).interval) > 1
    assert measured([0, 3], {0.5: [4, 6]}).interval[0] == 0


def test_an_output_without_noise_stays_exact():
    assert measured([7, 7, 7], {0.5: [4, 4], 0.7: [12]}).interval == (7, 7)


def test_a_tail_mean_allows_for_a_loss_met_elsewhere():
    limit = Constraint(output="y", max=3, measure="cvar", level=0.5)
    assert measured(np.linspace(0.9, 1.1, 12), {0.3: [1.3, 101.3]}, limit).interval[1] > 30


def bowl_with(extra):
    runs = {float(x): [x**2 + 0.01 * np.sin(97 * x)] for x in np.linspace(-1, 1, 21)}
    runs[1.0] = [1.0, 1.01]
    return history(runs | extra)


def test_a_lone_run_far_above_its_neighbours_is_to_be_repeated():
    search = bowl_with({0.25: [50.0]})
    assert search.x[untested_leap(search, 0, X), 0] == 0.25


@pytest.mark.parametrize("extra", [{}, {0.25: [50.0, 50.01]}], ids=["slopes", "a proven cliff"])
def test_the_function_itself_is_not(extra):
    assert untested_leap(bowl_with(extra), 0, X) is None


def added_by_losses(hits):
    groups = [np.sin(np.arange(40.0)) + 500 * (np.arange(40) < count) for count in hits]
    return Losses.among(groups).draws(np.random.default_rng(1), 4000)


def test_losses_at_one_point_alone_count_against_it():
    assert added_by_losses([8, 0]).mean(axis=0) == pytest.approx([90, 8], abs=12)


def test_losses_as_common_everywhere_mostly_cancel():
    draws = added_by_losses([3, 3, 3])
    assert np.mean(np.ptp(draws, axis=1) == 0) > 0.8


def test_normal_noise_has_no_losses():
    assert Losses.among(list(np.random.default_rng(1).normal(size=(3, 200)))) is None
