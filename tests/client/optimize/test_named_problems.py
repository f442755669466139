import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import leadline

PARAMETERS = {
    "crew": {"type": "integer", "min": 1, "max": 6},
    "wall": {"min": 0, "max": 4},
    "metal": {"choices": ["steel", "alu"]},
}


@pytest.mark.parametrize("stored", [False, True])
def test_named_parameters_keep_their_types_and_their_known_constraint(tmp_path, stored):
    seen = []

    def simulate(p, seed):
        seen.append(dict(p))
        return {"cost": (p.pop("crew") - 3) ** 2 + (p["wall"] - 1) ** 2 + (p["metal"] == "alu")}

    result = leadline.minimize(
        simulate,
        parameters=PARAMETERS,
        objective={"maximize": "gain", "expression": "10 - cost"},
        constraints={"expression": "crew + wall", "max": 5},
        budget=12,
        seed=1,
        db=tmp_path / "a.db" if stored else None,
    )
    for p in [*seen, result.parameters, *(point for _, point in result.trace)]:
        assert [type(value) for value in p.values()] == [int, float, str]
        assert p["crew"] + p["wall"] <= 5
    assert result.fun == max(sample["outputs"]["gain"] for sample in result.samples)
    assert result.x.tolist() == list(result.parameters.values())


@pytest.mark.long
def test_several_objectives_give_a_front_in_memory_and_in_a_database(tmp_path):
    def simulate(p):
        return p["a"] ** 2 + p["b"] ** 2, -((p["a"] - 1) ** 2) - p["b"] ** 2

    keys = {
        "parameters": {"a": {"min": -2, "max": 2}, "b": {"min": -2, "max": 2}},
        "objectives": ["mass", {"maximize": "gain"}],
        "budget": 25,
        "seed": 1,
    }
    result = leadline.minimize(simulate, **keys)
    assert result.success and len(result.front) >= 3 and "front: mass = " in str(result)
    for point in result.front:
        assert list(point["estimates"].values()) == pytest.approx(simulate(point["parameters"]))
    stored = leadline.minimize(simulate, db=tmp_path / "a.db", **keys)
    last = (result.nfev, [point["parameters"] for point in result.front])
    assert stored.front == result.front and stored.trace[-1] == result.trace[-1] == last


@pytest.mark.unnudged
def test_integrality_takes_the_whole_numbers_inside_the_bounds():
    seen = []
    leadline.minimize(
        lambda x: seen.append(x) or x.sum(),
        [0.4, 0.4],
        zip([0.2, 0.2], [3.7, 3.7], strict=True),
        integrality=[True, False],
        budget=8,
    )
    assert seen[0].tolist() == [1, 0.4] and {x[0] for x in seen} <= {1, 2, 3}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": [0], "parameters": PARAMETERS}, "x0: has no meaning beside"),
        ({"x0": {"a": 1}}, "use parameters="),
        ({"x0": [[0, 1], [2, 3]]}, "flat list"),
        ({"x0": [0], "bounds": 5}, "pair for each"),
        ({"x0": [0, 0], "integrality": [1, 0, 1]}, "each of 2 values"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no whole number lies"),
        ({"x0": [0], "constraints": LinearConstraint([[1]], 0, 1)}, "scipy_method"),
        ({"x0": [0], "constraints": [{"type": "eq", "fun": np.sum}]}, "scipy_method"),
        ({"x0": [0], "constraints": 5}, "constraints.0"),
        ({"x0": [0], "objectives": ["a", "b"], "measure": "std"}, "single objective"),
        ({"x0": [0], "stop": {"time": "soon"}}, "stop.time"),
        ({"x0": [0], "callback": lambda: None}, "callback: should take"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(leadline.StudyError, match=words):
        leadline.minimize(lambda x: 0, budget=10, **arguments)
