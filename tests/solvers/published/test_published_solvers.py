"""What each solver from a paper does with the kinds of study that its paper does not have."""

import pytest

from leadline_core.validation import StudyError
from leadline_solvers import registry
from tests.solvers.bench import Bench, make_problem

WITHOUT_GRADIENTS = ["astro-df", "amis", "dfo", "snowpac", "nowpac", "alpha-dogs", "delta-dogs"]
NUMBER = (0.9, 0.0, 1.0)
KINDS = {
    "integer parameters": ({"type": "integer", "min": 0, "max": 9}, {}),
    "stepped parameters": ({"min": 0, "max": 1, "step": 0.25}, {}),
    "listed parameters": ({"values": [0.2, 0.25, 0.4]}, {}),
    "categorical parameters": ({"choices": ["steel", "alu"]}, {}),
    "constraints on parameters alone": (NUMBER, {"constraints": [{"expression": "x0", "max": 1}]}),
    "`fit`": (NUMBER, {"fit": [{"output": "y", "values": [1.0, 2.0]}]}),
    "several objectives": (NUMBER, {"objectives": [{"minimize": "y"}, {"minimize": "z"}]}),
}
COMPUTED = {"maximize": "profit", "expression": "x0 - y"}


@pytest.mark.parametrize("solver", ["astro", *WITHOUT_GRADIENTS])
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_refused_by_name(solver, kind):
    parameter, keys = KINDS[kind]
    with pytest.raises(StudyError, match=f"'{solver}' does not support {kind}.*use 'auto'"):
        registry.build(make_problem([parameter], solver={"name": solver}, **keys))


def square(x, seed):
    return {"y": float(x[0] ** 2)}


@pytest.mark.parametrize("solver", WITHOUT_GRADIENTS)
def test_an_objectives_expression_is_optimized(solver):
    problem = make_problem([NUMBER], solver={"name": solver}, objective=COMPUTED, budget=40)
    assert Bench(problem, square).finish().x[0] == pytest.approx(0.5, abs=0.1)


def test_astro_refuses_an_expression_whose_gradient_it_cannot_know():
    with pytest.raises(StudyError, match=r"objective\.expression: solver 'astro' does not"):
        registry.build(make_problem([NUMBER], solver={"name": "astro"}, objective=COMPUTED))


@pytest.mark.parametrize("solver", ["snowpac", "nowpac"])
@pytest.mark.parametrize("limit", [{"max": 0.39}, {"equals": 0.38, "tolerance": 0.01}])
def test_a_constraints_expression_is_kept(solver, limit):
    keys = {"objective": COMPUTED, "constraints": [{"expression": "x0 + y", **limit}]}
    bench = Bench(make_problem([NUMBER], solver={"name": solver}, budget=40, **keys), square)
    assert bench.finish().answer.feasible
    assert bench.x[0] == pytest.approx(0.3, abs=0.02)
