import numpy as np
import pytest

from leadline_core.validation import StudyError
from leadline_solvers.analysis import Record, analyze
from leadline_solvers.driver.recommendation import Recommendation
from tests.solvers.analysis.designs import UNIT, analyzed, bowl, each, sampled
from tests.solvers.bench import make_problem, noise

BEST = (0.3, 0.6, 0.5)
pytestmark = pytest.mark.filterwarnings("error")


def says_nothing(found):
    return found.quality == "none" and found.notes and not any(each(found, "range"))


@pytest.mark.parametrize("runs", [0, 1, 3])
def test_a_few_runs_tell_nothing(runs):
    problem = make_problem([UNIT] * 3, constraints=[{"output": "y", "max": 9}])
    answer, records = sampled(problem, bowl, BEST)
    found = analyze(problem, answer, records[:runs])
    assert says_nothing(found) and each(found, "importance") == [None] * 3
    assert found.more_runs.verdict == ("likely" if runs else "unknown")


def test_ten_points_are_only_a_rough_guide():
    found = analyzed([UNIT] * 3, lambda x, _: float(x @ [9, 1, 0]), (0.0, 0.0, 0.5), points=9)
    assert found.quality == "rough" and "rests on only" in found.notes[0]
    assert "none" not in each(found, "effect")
    assert found.parameters["x2"].importance_interval[1] > 0.05


def test_much_noise_widens_the_tolerance_only_so_far():
    found = analyzed([UNIT] * 3, lambda x, seed: bowl(x) + noise(seed, x), BEST, points=90)
    # A median setting is worse than the answer by about 0.8, and the answer's error is 0.6.
    assert found.objectives[0].tolerance < 0.3
    assert found.more_runs.verdict != "unlikely"


@pytest.mark.parametrize("simulate", [lambda x, _: None, lambda x, _: 7.0], ids=["fails", "flat"])
def test_nothing_is_made_of_nothing(simulate):
    assert says_nothing(analyzed([UNIT] * 3, simulate, BEST))


def test_pure_noise_is_seldom_explained():
    found = [
        analyzed([UNIT] * 3, lambda x, seed: noise(seed, x), BEST, seed=seed) for seed in range(10)
    ]
    assert sum(map(bool, map(says_nothing, found))) >= 9


def test_a_parameter_that_never_moved_is_not_called_idle():
    problem = make_problem([UNIT] * 3)
    answer, records = sampled(problem, bowl, BEST)
    records = [one._replace(parameters=one.parameters | {"x2": 0.5}) for one in records]
    third = analyze(problem, answer, records).parameters["x2"]
    assert (third.effect, third.range) == ("unknown", (0.5, 0.5))


def test_an_infeasible_answer_has_no_ranges():
    problem = make_problem([UNIT] * 3, constraints=[{"output": "c", "max": -1}])
    answer, records = sampled(problem, lambda x, _: {"y": bowl(x), "c": x[0]}, BEST)
    answer.feasible = False
    found = analyze(problem, answer, records)
    assert each(found, "range") == [None] * 3 and "infeasible" in found.notes[-1]
    assert found.limits[0].slack == pytest.approx(-1.3)


def test_a_huge_penalty_counts_as_a_failure():
    found = analyzed([UNIT] * 3, lambda x, _: 1e30 if x[0] > 0.7 else bowl(x), BEST, points=45)
    first, second, third = each(found, "importance")
    assert first > second > third and found.objectives[0].tolerance < 0.1


def test_a_pass_or_fail_constraint_leaves_room_up_to_its_edge():
    found = analyzed(
        [UNIT] * 3,
        lambda x, _: {"y": bowl(x), "broke": float(x[2] > 0.75)},
        BEST,
        keys={"constraints": [{"output": "broke", "max": 0}]},
        points=60,
    )
    low, high = found.parameters["x2"].range
    assert low == 0 and 0.55 < high < 0.79
    assert not found.limits[0].binds


def test_a_few_choices_that_were_all_run_need_no_prediction():
    costs = {"a": 1.0, "b": 1.001, "c": 3.0}
    found = analyzed([{"choices": [*costs]}], lambda x, _: costs[x[0]], ["a"], tolerance=0.1)
    assert found.parameters["x0"].choices == ["a", "b"]
    assert (found.parameters["x0"].importance, found.more_runs.verdict) == (1, "unlikely")


def test_an_answer_that_was_never_run_gets_its_outputs_from_a_model():
    problem, rng = make_problem([UNIT] * 3), np.random.default_rng(0)
    records = [
        Record(dict(zip(problem.parameters, x, strict=True)), seed, {"y": bowl(x), "m": 2 * x[0]})
        for seed, x in enumerate(rng.random((30, 3)).tolist())
    ]
    answer = Recommendation(parameters=dict(zip(problem.parameters, BEST, strict=True)))
    mass = analyze(problem, answer, records).outputs["m"]
    assert mass.runs == 0 and mass.estimate == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize("tolerance", [0, -1, float("nan"), float("inf"), "1"])
def test_a_tolerance_must_be_a_positive_number(tolerance):
    with pytest.raises(StudyError, match="tolerance"):
        analyzed([UNIT] * 3, bowl, BEST, tolerance=tolerance)


@pytest.mark.long
def test_a_large_study_is_thinned():
    problem = make_problem([UNIT] * 3)
    answer, records = sampled(
        problem, lambda x, s: bowl(x) + 0.3 * noise(s, x), BEST, points=20_000
    )
    found = analyze(problem, answer, records * 50)
    assert found.samples > 1_000_000 and found.samples_read <= 8000
    first, second, third = each(found, "importance")
    assert first > second > third


@pytest.mark.long
def test_a_few_parameters_that_matter_are_found_among_many():
    found = analyzed([UNIT] * 60, bowl, (0.3, 0.6, *[0.5] * 58), points=200)
    assert each(found, "importance")[0] > 0.9
    assert each(found, "effect").count("none") >= 50
