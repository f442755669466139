import pytest

import leadline
from tests.solvers.bench import noise

THICKNESS = {"parameters": {"t": {"min": 0.5, "max": 5}}, "objective": "mass", "seed": 1}


def plate(p):
    return {"mass": p["t"], "stress": [100 / p["t"], 150 / p["t"], 500 / p["t"]]}


def optimize(limit, simulate=plate, budget=30, **keys):
    constraints = [limit if "expression" in limit else {"output": "stress", **limit}]
    return leadline.minimize(simulate, constraints=constraints, budget=budget, **THICKNESS, **keys)


def stopped(*given, **keys):
    with pytest.warns(RuntimeWarning, match="constraints.0"):
        result = optimize(*given, **keys)
    assert not result.success and result.recommendation.constraints == []
    return result


@pytest.mark.parametrize(
    "limit",
    [
        {"max": 200},
        {"expression": "stress / 2", "max": 100},
        {"max": 200, "measure": "quantile", "level": 0.5},
    ],
)
def test_a_limit_that_does_not_say_which_stops_at_the_first_result(limit):
    result = stopped(limit)
    assert len({sample["parameters"]["t"] for sample in result.samples}) == 1
    assert "worst" in result.message and "mean" in result.message


@pytest.mark.parametrize(
    ("limit", "thickness"),
    [
        ({"max": 200, "measure": "worst"}, 2.5),
        ({"max": 200, "measure": "mean"}, 1.25),
        ({"min": 25, "max": 200, "measure": "worst"}, 2.5),
        ({"expression": "400 - stress", "min": 150, "measure": "worst"}, 2.0),
    ],
)
@pytest.mark.parametrize("solver", ["auto", "nowpac"])
def test_the_stated_measure_is_the_one_that_holds(limit, thickness, solver):
    result = optimize(limit, solver=solver, budget=60)
    assert result.success and thickness <= result.x[0] + 1e-12 < 1.05 * thickness
    entry = result.recommendation.constraints[-1]
    assert (entry.output, entry.measure) == (limit.get("expression", "stress"), limit["measure"])
    assert entry.status == "holds"


def test_two_sides_that_no_list_fits_between_are_violated():
    result = optimize({"min": 100, "max": 200, "measure": "worst"})
    assert not result.success and "the worst of 'stress'" in result.message


def test_a_list_of_one_value_needs_no_measure():
    result = optimize({"max": 200}, lambda p: {"mass": p["t"], "stress": [500 / p["t"]]})
    assert result.success and result.x[0] == pytest.approx(2.5, rel=0.05)


def test_worst_is_not_taken_for_the_worst_seed():
    def simulate(p, seed):
        return {"mass": p["t"], "stress": 500 / p["t"] + 20 * noise(seed)}

    assert "probability" in stopped({"max": 200, "measure": "worst"}, simulate).message


def test_worst_is_refused_for_an_objective():
    with pytest.raises(leadline.StudyError, match=r"max\(OUTPUT\)"):
        leadline.minimize(lambda x: [1, 2], [0], measure="worst", budget=5)


@pytest.mark.parametrize(("measure", "thickness"), [("worst", 2.5), ("mean", 1.25)])
def test_a_stopped_study_goes_on_once_it_is_told(tmp_path, measure, thickness):
    first = stopped({"max": 200}, db=tmp_path / "a.db")
    result = optimize({"max": 200, "measure": measure}, db=tmp_path / "a.db")
    assert result.success and result.x[0] == pytest.approx(thickness, rel=0.05)
    assert result.samples[0]["outputs"].items() >= first.samples[0]["outputs"].items()


def test_a_study_stored_with_the_mean_keeps_it(tmp_path):
    """Release 0.2.0 stored every limit with its measure."""
    optimize({"max": 200, "measure": "mean"}, db=tmp_path / "a.db", budget=8)
    result = optimize({"max": 200}, db=tmp_path / "a.db")
    assert result.success and result.x[0] == pytest.approx(1.25, rel=0.05)
    with pytest.raises(leadline.StudyError, match="different study"):
        optimize({"max": 200, "measure": "worst"}, db=tmp_path / "a.db")
