"""`auto` on integers, steps, lists and choices, and under known constraints."""

import re

import numpy as np
import pytest

from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise

long = pytest.mark.long
UNIT = (None, 0, 1)
MATERIAL = {"choices": ["steel", "alu", "wood"]}


def whole(low, high, start=None):
    return {"type": "integer", "min": low, "max": high, "start": start}


def finish(parameters, simulate, shuffle=None, restart=False, **keys):
    bench = Bench(make_problem(parameters, **keys), simulate, shuffle, restart).finish()
    assert bench.driver.phase == "finished", bench.driver.reason()
    runs = [(tuple(run.parameters.values()), run.seed) for run in bench.runs]
    assert len(set(runs)) == len(runs), "a point was repeated on the same seed"
    return bench


def beam(x, seed):
    """Wood is best, but is the worst at the size that suits steel."""
    level, size = {"steel": (1, 0.2), "alu": (1.5, 0.35), "wood": (0, 0.85)}[x[0]]
    return level + 10 * (x[1] - size) ** 2 + (x[2] - 4) ** 2 / 20


@long
def test_it_finds_a_material_that_looks_bad_at_the_first_optimum():
    def left(seed):
        bench = finish([MATERIAL, (0.2, 0, 1), whole(1, 9, 4)], beam, budget=40, seed=seed)
        assert all(type(run.parameters["x2"]) is int for run in bench.runs)
        return beam(bench.x, 0)

    assert_mostly_below(left, 0.01)


@pytest.mark.parametrize("parallelism", [1, 16])
def test_a_noiseless_grid_is_run_once_and_then_the_study_stops(parallelism):
    def cost(x, seed):
        return np.sin(7.1 * x[0] + len(x[1]))

    bench = finish([whole(1, 4), MATERIAL], cost, budget=500, parallelism=parallelism, shuffle=1)
    assert len(bench.runs) < 35 and "every allowed point has been run" in bench.driver.reason()
    assert bench.answer.estimate == min(cost(x, 0) for x in bench.points)
    assert len({tuple(x) for x in bench.points}) == 12


def test_a_few_runs_without_a_loss_do_not_exhaust_a_grid_of_risks():
    def lost(x, seed):
        limit = {"steel": 0.3, "alu": 0.6, "wood": 1.8}[x[0]]
        return float(noise(seed, np.array([limit])) > limit)

    ends = [finish([MATERIAL], lost, budget=120, seed=seed) for seed in range(1, 7)]
    assert all(len(bench.runs) > 24 for bench in ends)
    assert sum(bench.x[0] == "wood" for bench in ends) >= 5


def test_noise_that_shows_after_the_grid_was_exhausted_reopens_the_search():
    def cost(x, seed):
        calls.append(seed)
        return 0.123456 + (len(calls) > 2) * noise(seed)

    calls = []
    bench = finish([whole(1, 1), MATERIAL], cost, budget=60)
    assert len(bench.runs) > 30 and "every allowed point" not in bench.driver.reason()


def test_noise_that_only_the_drivers_check_finds_reopens_the_search(monkeypatch):
    def cost(x, seed):
        calls.append(seed)
        return 0.123456 + len(x[0]) + (len(calls) > 6) * noise(seed)

    monkeypatch.setattr("leadline_solvers.auto.checks.have_agreed", lambda context: False)
    calls = []
    bench = finish([MATERIAL], cost, budget=60)
    assert "candidates" in bench.driver.choice


def test_a_single_allowed_point_is_measured_and_no_more():
    constraints = [{"expression": "x0 + x1", "equals": 10}]
    bench = finish([whole(0, 5)] * 2, lambda x, seed: noise(seed), constraints=constraints)
    assert (bench.points == 5).all() and len(bench.runs) < 30 and bench.answer.confirmed


def stated_chance(bench):
    said = re.search(r"the best with a probability \D+(\d+)%", bench.driver.choice)
    return int(said[1]) if said else 0


def test_it_replicates_to_choose_among_few_and_says_how_sure_it_is():
    def cost(x, seed):
        return (
            {"steel": 0.5, "alu": 0.0, "wood": 0.6}[x[0]]
            + 20 * noise(seed)
            + noise(seed + len(x[0]))
        )

    bench = finish([MATERIAL], cost, budget=2000)
    assert bench.answer.parameters == {"x0": "alu"} and bench.answer.confirmed
    assert stated_chance(bench) >= 95


def test_a_toss_up_is_called_one():
    def claims_to_be_sure(seed):
        bench = finish([MATERIAL], lambda x, s: noise(s + len(x[0])), budget=40, seed=seed)
        return stated_chance(bench) >= 90

    assert_mostly_below(claims_to_be_sure, 0.5)


def test_the_smallest_pipe_that_does_not_flood():
    bench = finish(
        [{"values": [100, 150, 200, 250, 300, 400, 500, 600, 800, 1000]}],
        lambda x, seed: {"flooding": 1e5 / x[0] ** 2 * (1 + 0.05 * noise(seed))},
        objective={"minimize": "size", "expression": "x0"},
        constraints=[{"output": "flooding", "max": 1}],
        budget=30,
    )
    assert bench.answer.parameters == {"x0": 400} and bench.answer.feasible is not False


def test_shares_sum_to_one_in_every_run():
    def left(seed):
        best = np.array([0.7, 0.3, 0, 0])
        constraints = [{"expression": "x0 + x1 + x2 + x3", "equals": 1}]
        bench = finish(
            [UNIT] * 4,
            lambda x, seed: ((x - [0.9, 0.5, 0.1, -1]) ** 2).sum(),
            constraints=constraints,
            budget=30,
            seed=seed,
        )
        assert np.abs(bench.points.sum(axis=1) - 1).max() < 1e-11
        return np.abs(bench.x - best).max()

    assert_mostly_below(left, 0.02)


@long
@pytest.mark.parametrize("parallelism", [1, 8])
def test_an_ordering_holds_exactly_where_it_binds(parallelism):
    def left(seed):
        bench = finish(
            [UNIT] * 4,
            lambda x, seed: ((x - [0.1, 0.7, 0.3, 0.9]) ** 2).sum() + 0.003 * noise(seed, x),
            shuffle=seed,
            constraints=[{"expression": f"x{i} - x{i + 1}", "max": 0} for i in range(3)],
            budget=120,
            seed=seed,
            parallelism=parallelism,
        )
        assert (np.diff([*bench.points, bench.x]) >= 0).all()
        return np.abs(bench.x - [0.1, 0.5, 0.5, 0.9]).max()

    assert_mostly_below(left, 0.04)


@long
@pytest.mark.parametrize("parallelism", [1, 8])
def test_a_fixed_head_count_is_shared_out_under_noise(parallelism):
    loads = np.array([1.0, 4, 9, 16])

    def misplaced(seed):
        bench = finish(
            [whole(1, 20)] * 4,
            lambda x, seed: (loads / x).sum() * (1 + 0.2 * noise(seed)) + 0.01 * noise(seed, x),
            shuffle=seed,
            constraints=[{"expression": "x0 + x1 + x2 + x3", "equals": 20}],
            budget=150,
            seed=seed,
            parallelism=parallelism,
        )
        assert (bench.points.sum(axis=1) == 20).all()
        return np.abs(bench.x - [2, 4, 6, 8]).sum()

    assert_mostly_below(misplaced, 1)


@long
@pytest.mark.parametrize(
    ("table", "best"),
    [
        ({"type": "integer", "min": 1, "start": 1}, 37),
        (whole(1, 10**6, 10), 37),
        (whole(0, 10**6), 654321),
    ],
)
def test_a_count_in_an_untidy_range_is_found_exactly(table, best):
    def miss(seed):
        def cost(x, seed):
            return np.log((x[0] + 1) / (best + 1)) ** 2 + (x[1] - 0.3) ** 2

        return abs(finish([table, UNIT], cost, budget=150, seed=seed).x[0] - best)

    assert_mostly_below(miss, 1)


@long
@pytest.mark.parametrize("mixed", [False, True])
def test_a_restart_at_every_step_changes_nothing(mixed):
    def cost(x, seed):
        return beam(x, seed) + 0.05 * noise(seed + len(x[0]), x[1:].astype(float))

    parameters = [MATERIAL, UNIT if mixed else {"min": 0, "max": 1, "step": 0.25}, whole(1, 9)]
    keys = {"budget": 70, "constraints": [{"expression": "x1 * x2", "max": 3}]}
    straight, resumed = (finish(parameters, cost, restart=r, **keys) for r in (False, True))
    assert straight.runs == resumed.runs and straight.answer == resumed.answer
