import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from leadline_solvers.driver import seeds
from leadline_solvers.problem import Parameter
from leadline_solvers.space import Space


@pytest.mark.unnudged
@given(
    st.lists(st.floats(1e-30, 1e30), min_size=3, max_size=3, unique=True),
    st.booleans(),
    st.floats(-3, 3),
)
def test_points_map_into_the_bounds_and_the_start_is_exact(numbers, log, x):
    low, start, high = sorted(numbers)
    log = log and high > 1.001 * low
    space = Space(
        {"p": Parameter(start=start, min=low, max=high, scale="log" if log else "linear")}
    )
    assert low <= space.parameters(np.array([x]))["p"] <= high
    assert space.parameters(np.zeros(1)) == {"p": start}


@pytest.mark.parametrize(
    ("keys", "unit", "ends"),
    [
        ({"start": 3.0, "min": 1.0, "max": 1e30}, 2, [-1, np.inf]),
        ({"min": -1e20, "max": 1e20}, 1, [-np.inf, np.inf]),
        ({"start": 0.0, "min": 0.0, "max": 1e19}, 1e19, [0, 1]),
        ({"min": 0.0, "max": 1e30}, 1e30, [-0.5, 0.5]),
        ({"start": 1e-15, "min": 0.0, "max": 1.0}, 1, [-1e-15, 1]),
    ],
)
def test_a_bound_that_stands_for_infinity_sets_no_scale_but_still_holds(keys, unit, ends):
    space = Space({"p": Parameter(**keys)})
    np.testing.assert_allclose(space.gradient({"p": 1.0}, np.ones(1)), unit)
    np.testing.assert_allclose([*space.lower, *space.upper], ends)
    assert space.parameters(np.array([1e40])) == {"p": keys["max"]}


def test_stored_studies_rely_on_these_coordinates():
    space = Space(
        {
            "box": Parameter(start=2.0, min=0.0, max=10.0),
            "fixed": Parameter(min=7.0, max=7.0),
            "log": Parameter(min=1.0, max=1e4, scale="log"),
            "above": Parameter(start=5.0, min=1.0),
            "open": Parameter(start=-3.0),
        }
    )
    values = space.parameters(np.full(4, 0.25))
    np.testing.assert_allclose(list(values.values()), [4.5, 7, 1000, 6, -2.25])
    np.testing.assert_allclose(space.point(values), 0.25)
    np.testing.assert_allclose(space.lower, [-0.2, -0.5, -1, -np.inf])
    np.testing.assert_allclose(space.gradient(values, np.ones(4)), [10, 1000 * np.log(1e4), 4, 3])


@given(st.integers(0, 2**63 - 1), st.integers(0, seeds.SEED_COUNT - 1))
def test_seeds_are_a_permutation(study_seed, index):
    seed = seeds.seed_of(study_seed, index)
    assert 1 <= seed < 2**31
    assert seeds.index_of(study_seed, seed) == index
