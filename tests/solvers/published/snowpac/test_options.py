import numpy as np
import pytest

from leadline_solvers.published.snowpac import process, smoothing
from tests.solvers.handmade import FREE, Handmade
from tests.solvers.published.snowpac.test_process import LOGS, sample


@pytest.mark.parametrize(
    ("options", "budget", "remark"),
    [
        ({}, 9000, None),
        ({"approximation": "dtc"}, 9000, "snowpac; `approximation` 'dtc' is the same as 'sor'"),
        ({"approximation": "dtc", "smoothing": "heuristic"}, 9000, "snowpac$"),
        ({"approximation": "sor"}, 300, "the budget stays within 80 points"),
        ({"confidence": 0.99}, 300, "the study has no constraints"),
    ],
)
def test_an_option_that_changes_nothing_says_so(options, budget, remark):
    choice = Handmade({"name": "snowpac", **options}, [FREE] * 2, budget=budget).step().choice
    assert choice is None if remark is None else remark in f"{choice}$"


def test_smoothing_is_not_used_without_noise():
    made = Handmade({"name": "snowpac", "smoothing": "heuristic"}, [FREE]).add(0, *[np.pi] * 3)
    assert "`smoothing` is not used, because repeated runs have agreed" in made.step().choice


def test_dtc_differs_from_sor_under_the_heuristic_weight_alone():
    data = sample(40)
    sor, dtc = (process.posterior(data, LOGS, name, 8) for name in ("sor", "dtc"))
    assert np.allclose(smoothing.analytic(data, sor), smoothing.analytic(data, dtc))
    assert not np.allclose(smoothing.heuristic(data, sor), smoothing.heuristic(data, dtc))
