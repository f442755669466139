"""The model-based solvers on outputs and boxes at the edge of what floats can hold."""

import numpy as np
import pytest

from leadline_core.outputs import Outcome
from leadline_solvers.runs import Run
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise
from tests.solvers.contract import BOX, START_GAP, bowl, slope

SOLVERS = {name: {"name": name} for name in ("amis", "dfo", "snowpac", "nowpac", "astro-df")} | {
    "refined": {"name": "astro-df", "variant": "refined"},
    "vanilla": {"name": "astro-df", "variant": "vanilla"},
    "regression": {"name": "astro-df", "model": "regression"},
    "astro": {"name": "astro"},
    "sr1": {"name": "astro", "hessian": "sr1"},
}
NARROW = [(1 - 3e-13, 1 - 5e-13, 1 + 5e-13)] * 2


def noisy(x, seed):
    return bowl(x) + 0.1 * noise(seed, x)


def study(name, simulate, gradient=slope, box=BOX, budget=200, seed=1):
    def sloped(x, seed):
        return {"y": simulate(x, seed), "gradient": gradient(x)}

    problem = make_problem(box, budget=budget, seed=seed, solver=SOLVERS[name])
    return Bench(problem, sloped if SOLVERS[name]["name"] == "astro" else simulate)


def solve(name, simulate, gradient=slope, box=BOX, seed=1):
    bench = study(name, simulate, gradient, box, seed=seed).finish()
    assert bench.driver.phase == "finished"
    for iteration in bench.iterations:
        answer = iteration.recommendation
        assert np.isfinite([*answer.parameters.values(), *(answer.interval or ())]).all()
    return bench


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize(
    ("penalty", "gain"), [(1e30, 1), (0, 1e-200), (0, 1e140)], ids=["penalty", "tiny", "huge"]
)
def test_extreme_values_do_not_hide_the_minimum(name, penalty, gain):
    def simulate(x, seed):
        if penalty and (x[0] > 0.8 or x[1] > 1.3):
            return penalty
        # `dfo` takes every value as exact, and noise beside a wall stalls one search in six.
        return gain * (bowl(x) if name == "dfo" and penalty else noisy(x, seed))

    def gap(seed):
        return bowl(solve(name, simulate, lambda x: gain * slope(x), seed=seed).x)

    assert_mostly_below(gap, 0.05 * START_GAP)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_box_a_few_thousand_floats_wide_is_searched(name):
    def widened(x):
        return (x - 1) * 4e12

    def simulate(x, seed):
        return noisy(widened(x), seed)

    def gap(seed):
        bench = solve(name, simulate, lambda x: 4e12 * slope(widened(x)), NARROW, seed)
        return bowl(widened(bench.x))

    # The start's is 3.7. Two of the solvers are not meant for noise, and stall at its level.
    assert_mostly_below(gap, 0.8 if name in ("dfo", "nowpac") else 0.2)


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

    bench = study(name, simulate, budget=100)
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
