import numpy as np
import pytest

from leadline_solvers.statistics.penalties import capped


@pytest.mark.parametrize(
    ("values", "expected"),
    [([1, 1e30, -2], [1, 1, -2]), ([1e10, 3, 5, 1e10], [5, 3, 5, 5])],
)
def test_a_penalty_is_lowered_to_the_highest_other_value(values, expected):
    assert capped(np.array(values)).tolist() == expected


@pytest.mark.parametrize(
    "values",
    [[], [0, 1, 1, 0], [1e-30, 1, 2], [1, 2, 1e10], [-1e30, 1, 2], [1e140, 2e140, 3e140]],
    ids=["none", "flags", "exact minimum", "steep", "lowest", "large units"],
)
def test_measurements_are_left_alone(values):
    assert capped(np.array(values, dtype=float)).tolist() == values
