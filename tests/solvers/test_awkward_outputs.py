"""The model-based solvers on outputs and boxes at the edge of what floats can hold."""

import numpy as np
import pytest

from leadline_solvers.runs import Outcome, Run
from tests.solvers.bench import Bench, make_problem, noise
from tests.solvers.contract import BOX, START_GAP, bowl

SOLVERS = ["amis", "dfo", "snowpac", "nowpac"]
NARROW = [(1 - 3e-13, 1 - 5e-13, 1 + 5e-13)] * 2


def noisy(x, seed):
    return bowl(x) + 0.1 * noise(seed, x)


def solve(name, simulate, box=BOX):
    bench = Bench(make_problem(box, budget=200, solver={"name": name}), simulate).finish()
    assert bench.driver.phase == "finished"
    for iteration in bench.iterations:
        answer = iteration.recommendation
        assert np.isfinite([*answer.parameters.values(), *(answer.interval or ())]).all()
    return bench


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    "simulate",
    [
        lambda x, seed: 1e30 if x[0] > 0.8 or x[1] > 1.3 else noisy(x, seed),
        lambda x, seed: 1e-200 * noisy(x, seed),
        lambda x, seed: 1e140 * noisy(x, seed),
    ],
    ids=["penalty", "tiny", "huge"],
)
def test_extreme_values_do_not_hide_the_minimum(name, simulate):
    assert bowl(solve(name, simulate).x) < 0.05 * START_GAP


@pytest.mark.parametrize("name", SOLVERS)
def test_a_box_a_few_thousand_floats_wide_is_searched(name):
    bench = solve(name, lambda x, seed: noisy((x - 1) * 4e12, seed), NARROW)
    assert bowl((bench.x - 1) * 4e12) < 0.05


@pytest.mark.parametrize("name", SOLVERS)
def test_a_flag_gives_an_estimate_of_its_share(name):
    bench = solve(name, lambda x, seed: float(bowl(x) + 3 * noise(seed, x) > 5))
    assert 0 <= bench.answer.estimate <= 1


def leaves(value):
    if not isinstance(value, dict | list | tuple):
        return [value]
    parts = value.values() if isinstance(value, dict) else value
    return [leaf for part in parts for leaf in leaves(part)]


@pytest.mark.parametrize("name", SOLVERS)
def test_imported_and_failed_runs_leave_no_numpy_integer_in_the_state(name):
    def simulate(x, seed):
        if seed % 5 == 0:
            raise ArithmeticError("diverged")
        return noisy(x, seed)

    bench = Bench(make_problem(BOX, budget=100, solver={"name": name}), simulate)
    for number, x in enumerate(np.random.default_rng(1).uniform(-2, 2, (12, 2))):
        parameters = {"x0": x[0], "x1": x[1]}
        point = bench.driver.space.point(parameters).tolist()
        bench.driver.ledger.add(Run(number, number + 1, "imported", parameters, point, -1, None))
        bench.driver.record(number, Outcome({"y": noisy(x, number)}))
    while bench.advance() not in ("finished", "failed"):
        for leaf in leaves(bench.driver._solver_state.model_dump()):
            assert isinstance(leaf, int | float | str | None)
        bench.deliver()
    assert bench.driver.phase == "finished"
