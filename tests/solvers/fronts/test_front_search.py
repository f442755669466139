"""The default solver on several objectives."""

import itertools

import numpy as np
import pytest

from leadline_core.outputs import Outcome
from leadline_solvers.auto import Auto
from leadline_solvers.auto.front_search import model
from leadline_solvers.driver import Driver
from leadline_solvers.fronts.hypervolume import dominates, hypervolume, nondominated
from leadline_solvers.runs import Run
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise, vector

BOX = [(0.9, -1.0, 2.0), (0.8, -1.0, 2.0)]
TWO = [{"minimize": "f"}, {"minimize": "g"}]
LINE = np.column_stack([np.linspace(0, 1, 500), np.zeros(500)])


def bowls(x, seed=0):
    """The front is the line from (0, 0) to (1, 0)."""
    rest = float(np.sum(np.square(x[1:])))
    return {"f": x[0] ** 2 + rest + 0.1234, "g": (x[0] - 1) ** 2 + rest + 0.1234}


def noisy(x, seed):
    return {name: v + 0.03 * noise(2 * seed + k, x) for k, (name, v) in enumerate(bowls(x).items())}


def finish(simulate, box=BOX, shuffle=None, restart=False, **keys):
    problem = make_problem(box, **{"objectives": TWO, "budget": 30} | keys)
    return Bench(problem, simulate, shuffle, restart).finish()


def places(bench):
    return [vector(point.parameters) for point in bench.answer.front]


def missing(points, truth=bowls, best=LINE, reference=(1.25, 1.25)):
    """The share of the best hypervolume that the points lack."""
    ours, most = (
        hypervolume(np.array([list(truth(x).values()) for x in own]), np.array(reference))
        for own in (points, best)
    )
    return 1 - ours / most


def test_a_noiseless_front_is_found_in_few_runs_and_all_its_points_have_run():
    def lack(seed):
        bench = finish(bowls, seed=seed)
        runs = np.array([list(bowls(x).values()) for x in bench.points])
        for point, x in zip(bench.answer.front, places(bench), strict=True):
            assert point.confirmed and point.estimates == bowls(x)
            assert not dominates(runs, np.array(list(point.estimates.values()))).any()
        assert bench.answer.parameters in [point.parameters for point in bench.answer.front]
        return missing(places(bench)), abs(bench.x[0] - 0.5)

    assert_mostly_below(lack, (0.05, 0.1))


def test_units_offsets_and_directions_do_not_change_the_runs():
    def other(x, seed):
        f, g = bowls(x).values()
        return {"f": 3.7e9 * (f - 5), "g": 1.3e-7 * (2 - g)}

    plain = finish(bowls, budget=16)
    changed = finish(other, budget=16, objectives=[TWO[0], {"maximize": "g"}])
    assert changed.points.tolist() == plain.points.tolist()
    assert changed.answer.parameters == plain.answer.parameters


@pytest.mark.parametrize("simulate", [bowls, noisy])
def test_resumed_and_shuffled_equals_uninterrupted(simulate):
    keys = {"budget": 16, "parallelism": 3, "reproducible": True, "stop": {"stalled": 50}}
    plain, again = finish(simulate, **keys), finish(simulate, shuffle=1, restart=True, **keys)
    assert again.runs == plain.runs and again.answer == plain.answer


def test_with_many_workers_and_round_values_the_figures_are_still_those_of_runs():
    """Round values may agree by chance, so the first repeats do not settle it."""

    def rounded(x, seed):
        return {name: round(value, 2) for name, value in bowls(x).items()}

    bench = finish(rounded, budget=30, parallelism=8)
    assert len(bench.answer.front) > 3
    for point, x in zip(bench.answer.front, places(bench), strict=True):
        assert point.estimates == rounded(x, 0)


def test_predictions_never_crowd_out_every_run():
    bench = Bench(make_problem(BOX, objectives=TWO, budget=40), bowls)
    while len(bench.runs) < 18:
        bench.advance()
        bench.deliver()
    marks = [point.confirmed for point in bench.answer.front]
    assert 3 <= sum(marks) < len(marks)


def test_a_small_grid_is_run_out_and_its_whole_front_reported():
    def simulate(x, seed=0):
        return {"f": x[0] * {"a": 1.01, "b": 1.52}[x[1]], "g": {"a": 7.3, "b": 5.1}[x[1]] / x[0]}

    box = [{"type": "integer", "min": 1, "max": 5}, {"choices": ["a", "b"]}]
    every = list(itertools.product(range(1, 6), "ab"))
    best = nondominated(np.array([list(simulate(x).values()) for x in every]))
    bench = finish(simulate, box, budget=60)
    assert {tuple(x) for x in places(bench)} == {every[index] for index in best}
    assert "every allowed point" in bench.driver.reason() and len(bench.runs) < 30


@pytest.mark.parametrize("budget", [1, 2, 5])
@pytest.mark.parametrize("simulate", [bowls, noisy, lambda x, seed: {"f": 1.0, "g": 2.0}])
def test_a_tiny_budget_or_a_flat_simulator_still_gives_a_front(budget, simulate):
    bench = finish(simulate, budget=budget)
    assert bench.driver.phase == "finished" and bench.answer.front


@pytest.mark.long
def test_with_noise_the_models_choose_and_their_figures_are_near_the_truth():
    def lack(seed):
        bench = finish(noisy, seed=seed, budget=50, parallelism=4, confirmation=0.2)
        errors = [
            point.estimates["f"] - bowls(x)["f"]
            for point, x in zip(bench.answer.front, places(bench), strict=True)
        ]
        assert 1 <= sum(point.confirmed for point in bench.answer.front) <= 3
        return missing(places(bench)), np.median(np.abs(errors))

    assert_mostly_below(lack, (0.06, 0.025))


@pytest.mark.long
def test_constraints_expressions_and_every_kind_of_parameter_with_many_workers():
    def simulate(x, seed=0):
        a, n, wall, kind = x
        return {"g": (a - 1) ** 2 + (n - 3) ** 2 / 9 + wall + (kind != "b"), "load": a + 0.0123}

    def truth(x):
        return {"f": x[0] ** 2 + x[2], "g": simulate(x)["g"]}

    box = [BOX[0], {"type": "integer", "min": 0, "max": 9}, {"values": [0.1, 0.2, 0.5]}]
    keys = {
        "objectives": [{"minimize": "f", "expression": "x0 ** 2 + x2"}, TWO[1]],
        "constraints": [{"output": "load", "max": 0.8}, {"expression": "x0 + x1", "min": 3.2}],
        "parallelism": 8,
        "budget": 64,
    }

    def lack(seed):
        bench = finish(simulate, [*box, {"choices": list("abc")}], shuffle=seed, seed=seed, **keys)
        assert all(x[0] + x[1] >= 3.2 - 1e-9 for x in bench.points)
        assert all(simulate(x)["load"] <= 0.8 for x in places(bench))
        return missing(places(bench), truth, [(a, 3, 0.1, "b") for a in np.linspace(0.2, 0.787)])

    assert_mostly_below(lack, 0.06)


@pytest.mark.long
def test_the_mean_is_traded_against_the_cvar_of_one_output():
    """The mean is least at 1, and the CVaR at 1 − 1.755 / 2."""

    def simulate(x, seed):
        return {"loss": (x[0] - 1) ** 2 + (0.05 + x[0]) * noise(seed)}

    objectives = [{"minimize": "loss"}, {"minimize": "loss", "measure": "cvar", "level": 0.9}]

    def ends(seed):
        keys = {"objectives": objectives, "budget": 600, "parallelism": 24, "seed": seed}
        bench = finish(simulate, [(1.5, 0.0, 2.0)], **keys)
        assert list(bench.answer.front[0].estimates) == ["mean of loss", "cvar 0.9 of loss"]
        return abs(np.max(places(bench)) - 1), abs(np.min(places(bench)) - 0.12)

    assert_mostly_below(ends, (0.25, 0.25))


@pytest.mark.long
def test_three_objectives_and_a_region_where_runs_fail():
    corners = np.array([[0, 0], [1, 0], [0, 1]])

    def simulate(x, seed=0):
        if x.sum() > 1.5 or x[0] < -0.3:
            raise ArithmeticError("diverged")
        return dict(zip("fgh", (((x - corners) ** 2).sum(axis=1) + 0.1234).tolist(), strict=True))

    grid = [np.array(x) / 20 for x in itertools.product(range(21), repeat=2) if sum(x) <= 20]

    def lack(seed):
        keys = {"objectives": [*TWO, {"minimize": "h"}], "parallelism": 3, "seed": seed}
        bench = finish(simulate, budget=50, **keys)
        failed = np.mean([outcome.error is not None for outcome in bench.outcomes.values()])
        return missing(places(bench), simulate, grid, (1.3, 2.3, 2.3)), failed

    assert_mostly_below(lack, (0.1, 0.4))


@pytest.mark.long
def test_a_stalled_hypervolume_ends_the_search():
    bench = finish(bowls, budget=400, parallelism=4, stop={"stalled": 12})
    assert "no real gain" in bench.driver.reason() and len(bench.runs) < 200
    assert missing(places(bench)) < 0.15


@pytest.mark.long
def test_thousands_of_imported_samples_give_the_front_and_leave_the_models_small(monkeypatch):
    sizes, fit = [], model.FrontModel._fit
    monkeypatch.setattr(model.FrontModel, "_fit", lambda *a: sizes.append(len(a[3])) or fit(*a))
    bench = Bench(make_problem(BOX, objectives=TWO, budget=12), bowls)
    past, rng = [], np.random.default_rng(0)
    for number, x in enumerate([*LINE[::5], *rng.uniform(0.5, 2, (2500, 2))]):
        named = {"x0": float(x[0]), "x1": float(x[1])}
        point = bench.driver.space.point(named).tolist()
        past.append(
            (Run(number, number + 1, "imported", named, point, -1, None), Outcome(bowls(x)))
        )
    bench.driver = Driver(bench.driver.problem, None, past)
    bench.finish()
    assert len(bench.answer.front) == 30 and missing(places(bench)) < 0.02
    assert 0 < max(sizes) <= Auto.front_settings.model_points[0]
