"""Kinds of parameters, expressions and constraints, as a study states them."""

import json
import re

import numpy as np
import pytest

from leadline_core.validation import StudyError, parse
from leadline_solvers.driver import Driver
from leadline_solvers.driver.seeds import SeedPlan
from leadline_solvers.problem import Constraint, Problem
from leadline_solvers.space import Space

BOX = {"min": 0, "max": 1}


def problem(parameters=None, **keys):
    keys = {"budget": 50, "objective": {"minimize": "y"}, **keys}
    return parse(Problem, {"parameters": parameters or {"a": BOX, "b": BOX}, **keys})


def all_values(table):
    space = Space(problem({"p": table}).parameters)
    along = np.linspace(space.lower - 1, space.upper + 1, 500)
    return list(dict.fromkeys(repr(space.parameters(x)["p"]) for x in along))


@pytest.mark.parametrize(
    ("table", "values"),
    [
        ({"type": "integer", "min": -1, "max": 2.0}, "-1 0 1 2"),
        ({"min": 0, "max": 0.45, "step": 0.1}, "0.0 0.1 0.2 0.3 0.4"),
        ({"min": 0.1, "max": 0.7, "step": 0.2}, "0.1 0.3 0.5 0.7"),
        ({"min": 10, "max": 30, "step": 10}, "10 20 30"),
        ({"min": 1e-30, "max": 3e-30, "step": 1e-30}, "1e-30 2e-30 3e-30"),
        ({"type": "integer", "min": 1, "max": 7, "step": 3, "scale": "log"}, "1 4 7"),
        ({"values": [8, 0.5, 2]}, "0.5 2 8"),
        ({"choices": ["steel", 2, True]}, "'steel' 2 True"),
    ],
)
def test_a_parameter_takes_exactly_its_values(table, values):
    assert all_values(table) == values.split()


def test_types_survive_being_stored():
    tables = {"n": {"min": 0, "max": 9, "step": 3}, "c": {"choices": [1, 2.0, False], "start": 2}}
    stored = Problem.model_validate(json.loads(problem(tables).model_dump_json()))
    assert repr(Space(stored.parameters).parameters(np.zeros(2))) == "{'n': 6, 'c': 2.0}"


def test_a_study_without_new_keys_is_stored_without_them():
    stored = problem(constraints=[{"output": "g", "max": 1}]).with_means_stated().model_dump()
    assert not {"objectives", "fit", "stop", "max_seed"} & set(stored)
    assert set(stored["parameters"]["a"]) == {"start", "min", "max", "scale"}
    assert set(stored["constraints"][0]) == set(Constraint.model_fields)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"type": "integer", "min": 0.5, "max": 3}, "p.min: must be a whole number"),
        ({"type": "integer", "min": 0, "max": 3, "start": 1.4}, "p.start: must be a whole number"),
        ({**BOX, "step": 0.25, "start": 0.3}, "0.3 is not one of its values; the nearest is 0.25"),
        ({**BOX, "step": 0}, "p.step: must be above 0"),
        ({**BOX, "step": 2}, "longer than the way from min to max"),
        ({"values": [1, 2, 1.0]}, "1.0 appears twice"),
        ({"values": ["a", "b"]}, "for text, write `choices`"),
        ({"values": [1, 2], "max": 3}, "p.max: has no meaning beside `values`"),
        ({"choices": [1, "1"]}, "appears twice"),
        ({"choices": ["steel", "alu"], "start": "steal"}, "did you mean 'steel'?"),
        ({"choices": ["a", ["b"]]}, "p.choices.1"),
        ({"choices": ["only"]}, "nothing can vary"),
    ],
)
def test_a_bad_parameter_is_named(table, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        problem({"p": table})


def test_expressions_are_computed_from_parameters_and_outputs():
    stated = problem(
        objective={"minimize": "cost", "expression": "200 * a + flooding"},
        constraints=[
            {"expression": "a + b", "equals": 1},
            {"expression": "cost / head", "max": 9},
            {"output": "head", "equals": 3, "tolerance": 0.5},
        ],
    )
    assert stated.needed == ["flooding", "head"] and list(stated.known) == [0]
    assert [(one.output, one.min, one.max) for one in stated.limits] == [
        ("cost / head", None, 9),
        ("head", 2.5, 3.5),
    ]
    outputs = stated.judge({"a": 0.5, "b": 0.5}, {"flooding": 2.0, "head": 3.0}).outputs
    assert outputs == {"flooding": 2, "head": 3, "cost": 102, "cost / head": 34}
    assert stated.judge({"a": 0.5, "b": 0.5}, outputs).outputs == outputs


def test_a_run_that_an_expression_cannot_use_fails_with_the_cause():
    judge = problem(objective={"minimize": "cost", "expression": "a + log(flod)"}).judge
    at = {"a": 0.5, "b": 0.5}
    assert "did you mean 'flood'?), at character 9" in judge(at, {"flood": 1.0}).error
    assert "not a finite number with a = 0.5, flod = -1" in judge(at, {"flod": -1.0}).error


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"objective": {"minimize": "y", "expression": "2 * y"}},
            "give the objective another name",
        ),
        ({"objective": {"minimize": "y", "expression": "a +"}}, "objective.expression: a number"),
        ({"constraints": [{"expression": "a + c", "equals": 1}]}, "'c' is not a parameter"),
        ({"constraints": [{"output": "g", "equals": 1}]}, "constraints.0.tolerance: is required"),
        ({"constraints": [{"expression": "a", "max": 1, "measure": "std"}]}, "has no noise"),
        ({"constraints": [{"expression": "2", "max": 1}]}, "names no parameter and no output"),
        ({"constraints": [{"max": 1}]}, "constraints.0.output: is required"),
        ({"objectives": [{"minimize": "p"}, {"minimize": "q"}]}, "in place of `objective`"),
        ({"stop": {"time": "soon"}}, 'text such as "8h"'),
        ({"max_seed": 60}, "at least twice the budget"),
    ],
)
def test_a_bad_goal_is_named(keys, message):
    with pytest.raises(StudyError, match=re.escape(message)):
        problem(**keys)


@pytest.mark.parametrize("solver", ["astro-df", "amis", "dfo", "snowpac", "alpha-dogs"])
def test_other_solvers_refuse_by_name(solver):
    with pytest.raises(StudyError, match=f"'{solver}' does not support integer .*; use 'auto'"):
        Driver(problem({"n": {"type": "integer", "min": 0, "max": 9}}, solver={"name": solver}))
    with pytest.raises(StudyError, match=r"constraints on parameters alone; use 'auto'"):
        Driver(problem(constraints=[{"expression": "a + b", "max": 1}], solver={"name": solver}))


@pytest.mark.parametrize("most", [2, 101, 256])
def test_the_search_and_the_confirmation_share_no_seed_under_a_limit(most):
    plan = SeedPlan(7, most)
    search = [plan.search(index) for index in range((most + 1) // 2)]
    fresh = [plan.fresh(number, ()) for number in range(most // 2)]
    assert sorted(search + fresh) == list(range(1, most + 1))
    assert list(map(plan.replication_of, search)) == list(range(len(search)))


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"parameters": {"a": (0, 1)}}, "such as { min = 0, max = 1 }"),
        ({"parameters": {"a": {"type": "bool"}}}, "choices = [false, true]"),
        ({"parameters": {"a": {"type": "categorical", "choices": ["x"]}}}, "leave it out"),
        ({"constraints": ["a + b <= 1"]}, 'such as { expression = "a + b", max = 1 }'),
        ({"objective": {"expression": "y + a"}}, "a new name for its expression"),
    ],
)
def test_another_tools_form_is_answered_with_ours(keys, advice):
    with pytest.raises(StudyError, match=re.escape(advice)):
        problem(**keys)


@pytest.mark.parametrize(
    ("output", "advised"), [("a", True), ("a+b", True), ("2 * y", True), ("lift-off", False)]
)
def test_a_formula_in_place_of_an_output_is_pointed_to_expression(output, advised):
    judge = problem(constraints=[{"output": output, "max": 1}]).judge
    for result in ({"y": 1.0}, 1.0):
        error = judge({"a": 0.5, "b": 0.5}, result).error
        assert "has no output" in error and (f'expression = "{output}"' in error) == advised


@pytest.mark.parametrize(("text", "seconds"), [("2 days", 172_800), ("1 hour 5 minutes", 3900)])
def test_a_time_limit_may_spell_out_its_units(text, seconds):
    assert problem(stop={"time": text}).stop.time == seconds
