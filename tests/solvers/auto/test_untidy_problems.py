"""Problems as people bring them: misleading boxes and starts, wild outputs, few runs."""

import random
from dataclasses import replace

import numpy as np
import pytest

from leadline_core.outputs import Outcome
from leadline_solvers.auto import Auto
from leadline_solvers.runs import PastSample
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise
from tests.solvers.driver.test_warm_start import add

BEST = np.array([1.5, -0.7, 2.2])


def bowl(x, seed=0):
    return float(np.sum((x - BEST[: len(x)]) ** 2))


def valley(x, seed=0):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def solve(box, simulate, **keys):
    return Bench(make_problem(box, **keys), simulate).finish()


def assert_reaches(limit, box, simulate, truth=None, **keys):
    def left(seed):
        return (truth or simulate)(solve(box, simulate, seed=seed, **keys).x, 0)

    assert_mostly_below(left, limit)


@pytest.mark.parametrize("sides", [(-1e3, 1e3), (-1e6, 1e6), (-3.0, 1e6)])
@pytest.mark.parametrize("start", [(-1.2, 1.0), (0.0, 0.0)])
def test_bounds_that_never_bind_do_no_harm(sides, start):
    assert_reaches(1e-3, [(value, *sides) for value in start], valley, budget=90)


def test_it_is_the_probes_that_find_the_scale(monkeypatch):
    box = [(-1.2, -1e9, 1e9), (1.0, -1e9, 1e9)]
    assert_reaches(4.5, box, valley, budget=35)
    monkeypatch.setattr(Auto, "settings", replace(Auto.settings, scaling=False))
    assert valley(solve(box, valley, budget=35).x) > 20


@pytest.mark.parametrize("first", [(1e-9, None, None), (-1e-17, None, None), (1e-12, 0.0, None)])
def test_a_start_that_is_a_rounding_error_works_like_zero(first):
    assert_reaches(1e-4, [first, (1.0, None, None)], bowl, budget=50)


def test_a_start_that_is_small_for_a_reason_keeps_its_scale():
    bench = solve([(1e-9, None, None)] * 2, lambda x, seed: bowl(1e9 * x), budget=30)
    assert np.abs(bench.points).max() < 1e-7


def test_a_fit_in_a_box_of_ten_decades_ends_on_its_best_run():
    def misfit(x, seed=0):
        return float(np.sum(np.log(x / [0.02, 40]) ** 2))

    def left(seed):
        bench = solve([(3.0, 1e-5, 1e5)] * 2, misfit, budget=60, seed=seed)
        assert bench.answer.estimate == min(map(misfit, bench.points))
        return bench.answer.estimate

    assert_mostly_below(left, 0.1)


@pytest.mark.parametrize("side", [5.0, 5e3], ids=["tidy", "overflowing"])
def test_outputs_that_span_decades_are_warped(side):
    def steep(x, seed):
        return {"y": np.exp(3 * bowl(x)) if bowl(x) < 200 else np.inf}

    assert_reaches(0.01, [(-3.0, -side, side)] * 3, steep, bowl, budget=70)


def test_a_turned_valley_with_a_condition_of_a_million_is_followed():
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(3, 3)))[0]

    def discus(x, seed):
        z = turn @ (x - BEST)
        return np.array([1e6, 1, 1]) @ (z * (1 + 0.05 * np.cos(7 * np.log(np.abs(z) + 1e-99)))) ** 2

    assert_reaches(1e-4, [(0.0, -5.0, 5.0)] * 3, discus, budget=170)


@pytest.mark.parametrize("crashes", [False, True])
def test_a_start_where_runs_fail_is_left_for_the_part_that_works(crashes):
    def simulate(x, seed):
        return {"y": bowl(x) if x[0] > 0 and x[1] < -0.5 else 1 / 0 if crashes else np.inf}

    for seed in range(8):
        bench = Bench(make_problem([(-3.0, -5.0, 5.0)] * 3, budget=200, seed=seed), simulate)
        while bench.advance() == "search" and not bench.driver.ledger.search.done_count:
            bench.deliver()
        assert bench.driver.phase == "search"
    assert_reaches(0.01, [(-3.0, -5.0, 5.0)] * 3, simulate, bowl, budget=160 if crashes else 80)


@pytest.mark.parametrize("shape", [float, lambda beyond: beyond * 3.7], ids=["flag", "level"])
def test_an_output_that_is_zero_wherever_all_is_well_can_have_a_limit_of_zero(shape):
    def simulate(x, seed):
        return {"y": bowl(x), "c": shape(x[0] - x[1] > 1.2)}

    def cost(seed):
        limits = [{"output": "c", "max": 0.0}]
        bench = solve([(0.0, -5.0, 5.0)] * 2, simulate, budget=50, constraints=limits, seed=seed)
        assert bench.answer.feasible
        return bowl(bench.x)

    assert_mostly_below(cost, 0.7)


@pytest.mark.parametrize(
    "measure", [{}, {"measure": "quantile", "level": 0.5}], ids=["mean", "median"]
)
def test_rare_wild_runs_do_not_hide_the_minimum(measure):
    def simulate(x, seed):
        return bowl(x) + 0.1 * noise(seed, x) + 1e3 * (random.Random(f"{seed}{x}").random() < 0.05)

    objective = {"minimize": "y", **measure}
    assert_reaches(0.2, [(0.0, -5.0, 5.0)] * 3, simulate, bowl, budget=150, objective=objective)


def test_wild_runs_of_an_otherwise_exact_simulator_are_set_aside():
    def simulate(x, seed):
        return valley(x) + 1e5 * (random.Random(f"{seed}{x}").random() < 0.06)

    assert_reaches(1e-3, [(-1.2, None, None), (1.0, None, None)], simulate, valley, budget=110)


def test_fewer_runs_than_parameters_still_gain():
    def cost(x, seed=0):
        return np.sum((x - 4) ** 2)

    bench = solve([(0.0, -5.0, 5.0)] * 20, cost, budget=15)
    assert bench.answer.estimate == min(map(cost, bench.points)) < cost(np.zeros(20))


@pytest.mark.parametrize("parallelism", [1, 8])
def test_thirty_runs_come_close_in_six_parameters(parallelism):
    def weight(x, seed):
        return (
            x[0] ** 0.7 * x[1] / x[2] ** 0.3
            + (x[3] - 1.3) ** 2
            + 0.1 * x[4]
            - 0.5 / 2**0.3 * 0.5**0.7
            - 0.05
        )

    assert_reaches(
        0.02, [(1.6, 0.5, 2.0)] * 6, weight, budget=30 + parallelism, parallelism=parallelism
    )


@pytest.mark.parametrize("value", [np.cosh, lambda gap: round(8 * gap)], ids=["exact", "counts"])
def test_a_noiseless_simulator_spends_no_runs_on_a_confirmation(value):
    def repeats(seed):
        bench = solve([(0.0, -3.0, 3.0)] * 2, lambda x, _: value(bowl(x)), budget=40, seed=seed)
        assert bench.answer.confirmed
        assert all(run.purpose == "search" for run in bench.runs)
        return len(bench.runs) - len(np.unique(bench.points, axis=0))

    assert_mostly_below(repeats, 5 if value is np.cosh else 9)


def test_one_imported_sample_does_not_switch_off_the_global_search():
    def wells(x, seed):
        return -max(np.exp(-np.sum((x - 1) ** 2)), 1.5 * np.exp(-2 * np.sum((x - [-2, 1.8]) ** 2)))

    def depth(seed):
        bench = Bench(make_problem([(1.0, -3.0, 3.0)] * 2, budget=120, seed=seed), wells)
        past = PastSample({"x0": 1.2, "x1": 0.7}, Outcome({"y": wells(np.array([1.2, 0.7]), 0)}))
        return add(bench, [past]).finish().answer.estimate

    assert_mostly_below(depth, -1.4)


def test_probes_across_the_slope_do_not_shrink_a_sound_box():
    def left(seed):
        bench = solve([(0.3, -3, 3)] * 2, lambda x, _: np.sum((x - 1) ** 2), budget=14, seed=seed)
        return bench.answer.estimate

    assert_mostly_below(left, 0.1)


@pytest.mark.parametrize(("deviation", "faint"), [(1e-5, True), (3.0, False)])
def test_faint_noise_is_ignored_until_the_search_gets_down_to_it(deviation, faint):
    def simulate(x, seed):
        return bowl(x) + deviation * noise(seed, x)

    def faults(seed):
        problem = make_problem([(-2.0, -4, 4)] * 2, budget=90, seed=seed)
        bench, ignored = Bench(problem, simulate), []
        while bench.advance() != "finished":
            ignored.append('"faint":true' in bench.driver.dump())
            bench.deliver()
        assert bench.answer.confirmed and bowl(bench.x) < max(deviation, 1e-3)
        return (ignored[7] != faint) + ignored[-1]

    assert_mostly_below(faults, 1)


def test_the_local_search_answers_from_all_runs_once_the_last_are_in():
    def simulate(x, seed):
        return bowl(x) + noise(seed, x)

    def last_activity(budget):
        bench = solve([(-2.0, -4, 4)] * 2, simulate, budget=budget, parallelism=8)
        return [one.diagnostics for one in bench.iterations if one.diagnostics][-1]["activity"]

    assert sum(last_activity(budget) == "local" for budget in range(140, 146)) >= 5
