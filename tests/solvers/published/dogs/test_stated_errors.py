"""A simulator that gives its own error estimates."""

import numpy as np
import pytest

from leadline_core.validation import StudyError
from leadline_solvers.published.dogs.stated import stated_error
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise
from tests.solvers.handmade import UNIT, Handmade

ALPHA = {"name": "alpha-dogs"}
OBJECTIVE = {"minimize": "y", "standard_error": "error"}


def study(simulate, **keys):
    keys = {"solver": ALPHA, "objective": OBJECTIVE, "budget": 40, **keys}
    return Bench(make_problem([UNIT], **keys), simulate)


def test_series_count_by_their_length_and_only_as_far_as_they_are_used():
    made = Handmade(ALPHA, [UNIT], objective=OBJECTIVE)
    for length, error in ((10, 99.0), (10, 0.4), (30, 0.1)):
        made.add(0, {"y": [error] * length, "error": error})
    site = made.history.at(np.zeros(1))
    assert stated_error(made.history, site, 1, 40) == pytest.approx(np.hypot(0.4 / 4, 0.1 * 3 / 4))


def test_it_finds_the_minimum_under_uneven_noise():
    def simulate(x, seed):
        error = 0.01 + 0.5 * x[0] ** 2
        return {"y": 4 * (x[0] - 0.3) ** 2 + error * noise(seed), "error": error}

    assert_mostly_below(lambda seed: abs(study(simulate, seed=seed).finish().x[0] - 0.3), 0.1)


def test_a_simulator_that_ignores_its_seed_is_not_run_again_to_shrink_its_error():
    bench = study(lambda x, seed: {"y": np.pi + (x[0] - 0.3) ** 2, "error": 0.05}).finish()
    points = [run.point[0] for run in bench.runs if run.purpose == "search"]
    assert len(points) - len(set(points)) <= 3
    assert bench.x[0] == pytest.approx(0.3, abs=0.1)


def test_a_run_without_its_error_fails_by_name():
    bench = study(lambda x, seed: {"y": noise(seed)}).finish()
    assert bench.driver.phase == "failed"
    assert "'error'" in bench.driver.reason()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solver": {"name": "delta-dogs"}}, "standard error from the simulator; use 'alpha-dogs'"),
        ({"objective": OBJECTIVE | {"residuals": ["gap"]}}, "cannot be used with residuals"),
        ({"objective": OBJECTIVE | {"standard_error": "y"}}, "is the objective"),
    ],
)
def test_a_study_that_could_not_use_them_is_refused(keys, message):
    with pytest.raises((StudyError, ValueError), match=message):
        study(None, **keys)
