"""Hypervolume, the choice of a few points, and the expected gain, against known answers."""

from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from leadline_solvers.auto.front_search.improvement import Improvement, boxes
from leadline_solvers.fronts import selection
from leadline_solvers.fronts.answer import labels
from leadline_solvers.fronts.hypervolume import Extent, hypervolume, nondominated
from leadline_solvers.problem import FrontObjective

OPEN = np.full(2, np.inf)


def sphere(count, size, seed=0):
    points = np.abs(np.random.default_rng(seed).normal(size=(count, size)))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def test_of_equal_points_the_first_counts_and_a_tie_in_one_objective_is_dominated():
    values = np.array([[1.0, 3], [2, 2], [1, 3], [2, 2.5], [3, 1]])
    assert nondominated(values).tolist() == [0, 1, 4]
    assert hypervolume(values, np.array([4.0, 4])) == 6
    assert hypervolume(values, np.array([1.0, 1])) == 0


def test_a_point_that_wins_by_a_rounding_error_does_not_set_the_reference():
    line = np.column_stack([np.linspace(0, 1, 9), np.linspace(1, 0, 9)])
    extent = Extent.of(np.vstack([line, [-1e-9, 1e6]]), OPEN)
    assert extent.reference == pytest.approx([1.15, 1.15])


def test_a_stated_reference_is_kept_unless_no_point_meets_it():
    values = np.array([[1.0, 3], [2, 2], [3, 1]])
    assert Extent.of(values, np.array([2.5, np.inf])).reference[0] == 2.5
    assert selection.choose(values, np.array([2.0, np.inf])).tolist() == [0, 1]
    assert Extent.of(values, np.zeros(2)).covered(values) > 0
    assert selection.choose(values, np.zeros(2)).tolist() == [0, 1, 2]


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_chosen_points_keep_nearly_the_most_hypervolume_that_so_many_can(size):
    values, stated = sphere(12, size), np.full(size, np.inf)
    chosen, extent = selection.choose(values, stated, 3, most=8), Extent.of(values, stated)
    best = max(extent.covered(values[list(rows)]) for rows in combinations(range(12), 8))
    assert len(set(chosen)) == 8
    assert extent.covered(values[chosen]) > 0.97 * best


def test_thirty_points_reach_both_ends_leave_no_wide_gap_and_ignore_units():
    shares = np.random.default_rng(1).random(500) ** 3
    values = np.column_stack([shares, 1 - shares])
    chosen = selection.choose(values, OPEN)
    assert len(chosen) == 30
    assert np.diff([0, *shares[chosen], 1]).max() < 0.07
    other = values * [2.0**40, 2.0**-30] + [0, 2.0**-28]
    assert np.diff([0, *shares[selection.choose(other, OPEN)], 1]).max() < 0.07
    assert selection.balanced(other) == selection.balanced(values) == np.abs(shares - 0.5).argmin()


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_boxes_fill_what_the_front_leaves(size):
    ranks = sphere(25, size).argsort(axis=0).argsort(axis=0) + 1
    low, high = boxes(ranks)
    covered = hypervolume(ranks.astype(float), np.full(size, 26.0))
    assert (high - low).prod(axis=1).sum() + covered == 26**size


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("floor", [-np.inf, 0.0])
def test_the_expected_gain_is_the_mean_gain_of_draws(size, floor):
    front, reference = sphere(8, size), np.full(size, 1.2)
    model = SimpleNamespace(height=lambda y: 2 * y - 1, value=lambda h: (h + 1) / 2)
    mean, error = np.linspace(0.1, 0.7, size), 0.2
    draws = np.maximum(np.random.default_rng(0).normal(mean, error, (3000, size)), floor)
    after = np.mean([hypervolume(np.vstack([front, draw]), reference) for draw in draws])
    gain = Improvement([model] * size, front, np.full(size, floor), reference)
    found = gain.expected(model.height(mean)[None], np.full((1, size), 2 * error))
    assert found[0] == pytest.approx(after - hypervolume(front, reference), rel=0.06)


def test_objectives_that_share_an_output_get_names_of_their_own():
    tables = [{"minimize": "loss"}, {"minimize": "loss", "measure": "cvar", "level": 0.9}]
    objectives = [FrontObjective(**table) for table in [*tables, {"maximize": "mean of loss"}]]
    assert labels(objectives) == ["mean of loss'", "cvar 0.9 of loss", "mean of loss"]
