import numpy as np
import pytest

from leadline_core.validation import StudyError
from leadline_service.spec import StudySpec
from leadline_solvers.domain.domain import Domain
from leadline_solvers.driver import Driver
from leadline_solvers.space import Space
from tests.solvers.bench import make_problem, vector
from tests.support.excess import crowded

UNIT, COUNT = (None, 0, 1), {"type": "integer", "min": 0, "max": 30}


def domain_of(parameters, constraints):
    problem = make_problem(parameters, constraints=constraints)
    return Domain(Space(problem.parameters), problem.known)


def rising(count):
    return [{"expression": f"x{i + 1} - x{i}", "min": 0} for i in range(count - 1)]


CASES = {
    "shares": (
        [UNIT] * 6,
        [{"expression": "x0 + x1 + x2 + x3 + x4 + x5", "equals": 1}],
        lambda x: abs(x.sum() - 1) < 1e-11,
    ),
    "ordering": ([UNIT] * 12, rising(12), lambda x: (np.diff(x) >= 0).all()),
    "sphere": (
        [(None, -1, 1)] * 3,
        [{"expression": "x0**2 + x1**2 + x2**2", "equals": 1}],
        lambda x: abs(x @ x - 1) < 1e-11,
    ),
    "unlike scales": (
        [{"min": 1e-9, "max": 1e-3, "scale": "log"}, (None, 0, 1e9)],
        [{"expression": "x0 * x1", "max": 1}],
        lambda x: x[0] * x[1] <= 1,
    ),
    "head count": (
        [COUNT] * 7,
        [{"expression": "x0 + 2*x1 + 3*x2 + x3 + x4 + x5 + x6", "equals": 41}],
        lambda x: x @ [1, 2, 3, 1, 1, 1, 1] == 41,
    ),
    "mixed": (
        [COUNT, UNIT, {"choices": [5, 1, 3]}],
        [{"expression": "x0 * x1 + x2", "equals": 4}],
        lambda x: abs(x[0] * x[1] + x[2] - 4) < 1e-10,
    ),
    "no value outside": (
        [(-0.5, -1, 1), UNIT],
        [{"expression": "sqrt(x0) + x1", "max": 0.5}],
        lambda x: x[0] >= 0 and np.sqrt(x[0]) + x[1] <= 0.5,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_admitted_points_meet_the_constraints_as_a_simulator_would_check(case):
    parameters, constraints, holds = CASES[case]
    domain = domain_of(parameters, constraints)
    points = domain.admit(domain.uniform(np.random.default_rng(1), 200))
    assert len(points) > 15
    assert (domain.admit(points) == points).all()
    assert all(holds(vector(domain.space.parameters(x))) for x in [*points, domain.start()])


def test_tenths_add_up_as_on_paper():
    tenths = {"min": 0, "max": 1, "step": 0.1}
    assert len(domain_of([tenths] * 2, [{"expression": "x0 + x1", "max": 0.3}]).points) == 10


def test_a_start_outside_moves_to_the_nearest_point_with_a_note():
    constraints = [{"expression": "x0 + x1", "equals": 1}]
    driver = Driver(make_problem([(0.9, 0, 1), (0.5, 0, 1)], constraints=constraints))
    assert driver.advance().runs[0].parameters == pytest.approx({"x0": 0.7, "x1": 0.3})
    assert "was moved to x0 = 0.7, x1 = 0.3" in driver.choice


@pytest.mark.parametrize(
    ("parameters", "constraints", "message"),
    [
        ([UNIT] * 2, [{"expression": "x0 + x1", "min": 3}], "constraints.0: no values"),
        ([COUNT] * 2, [{"expression": "2 * x0 + 4 * x1", "equals": 7}], "constraints.0: no values"),
        (
            [UNIT] * 2,
            [{"expression": "x0 - x1", "min": 0.1}, {"expression": "x1 - x0", "min": 0.1}],
            "satisfy these together",
        ),
    ],
)
def test_constraints_that_nothing_satisfies_are_refused(parameters, constraints, message):
    with pytest.raises(StudyError, match=message):
        Driver(make_problem(parameters, constraints=constraints))


@pytest.mark.parametrize("kind", [{}, {"type": "integer"}], ids=["continuous", "integer"])
def test_the_search_for_a_start_goes_on_only_while_it_gains(kind):
    def domain(feasible):
        problem = StudySpec.model_validate(crowded(feasible, **kind))
        return Domain(Space(problem.parameters), problem.known)

    assert domain(True).allows(domain(True).start()[None]).all()
    with pytest.raises(StudyError, match="give them as the start"):
        domain(False).start()


@pytest.mark.unnudged
def test_neighbours_differ_by_one_step_or_one_choice():
    domain = domain_of([{**COUNT, "start": 0}, {"choices": ["a", "b", "c"]}, UNIT], [])
    near = {tuple(domain.space.parameters(x).values()) for x in domain.neighbours(np.zeros(3))}
    assert near == {(1, "a", 0.5), (0, "b", 0.5), (0, "c", 0.5)}
