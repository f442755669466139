"""The driver guards and confirms a front, even that of a solver that names a bad one."""

from importlib.metadata import EntryPoint

import numpy as np
import pytest

from leadline_core.validation import StudyError
from leadline_solvers import registry
from leadline_solvers.driver import Driver, stopping
from leadline_solvers.solver import Front, Options, Request, Solver, State, Step, Support
from tests.solvers.bench import Bench, make_problem, noise

BOX = [(0.0, 0.0, 1.0)] * 2
OBJECTIVES = [{"minimize": "cost"}, {"maximize": "yield"}]
PLACES = np.linspace(0, 1, 11)


class ListedOptions(Options):
    waste: float = 0.0
    error: float = 0.01


class Listed(Solver):
    """Runs eleven points of the true front and eleven behind it. It names those with `waste`,
    and claims the true front's values for them."""

    options_type, state_type = ListedOptions, State

    @classmethod
    def support(cls, options):
        return Support(constraints=True, several_objectives=True)

    def start(self):
        return State()

    def step(self, state, history, allowance):
        requests = [Request(np.array([a, b])) for b in (0.5, 0.0) for a in PLACES]
        requests = [] if len(history) else [Request(np.array([0.3, 0.5]), 3, 1), *requests]
        x = np.column_stack([PLACES, np.full(11, self.options.waste)])
        values = np.column_stack([PLACES + 0.123456, -PLACES])
        return Step(state, requests, front=Front(x, values, np.full((11, 2), self.options.error)))


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    entry = EntryPoint("listed", f"{__name__}:Listed", registry.ENTRY_POINT_GROUP)
    monkeypatch.setitem(registry._entries(), "listed", entry)


def exact(x, seed):
    return {"cost": x[0] + x[1] + 0.123456, "yield": x[0], "load": x[0]}


def noisy(x, seed, size=0.01):
    pairs = enumerate(exact(x, seed).items())
    return {name: value + size * noise(3 * seed + index, x) for index, (name, value) in pairs}


def finish(simulate, options=None, **keys):
    solver = {"name": "listed", **(options or {})}
    problem = make_problem(BOX, **{"objectives": OBJECTIVES, "budget": 45, "solver": solver} | keys)
    plain, restarted = (Bench(problem, simulate, restart=again).finish() for again in (False, True))
    assert restarted.answer == plain.answer
    return plain


def places(bench):
    return np.array([list(point.parameters.values()) for point in bench.answer.front])


@pytest.mark.unnudged
@pytest.mark.parametrize("waste", [0.5, 0.25], ids=["run", "never run"])
def test_without_noise_no_point_is_dominated_by_a_feasible_run(waste):
    bench = finish(exact, {"waste": waste}, constraints=[{"output": "load", "max": 0.85}])
    assert places(bench).tolist() == [[a, 0.0] for a in PLACES[:9]]
    for point in bench.answer.front:
        outputs = exact(list(point.parameters.values()), 0)
        assert point.estimates == {name: outputs[name] for name in ("cost", "yield")}
        assert point.intervals["yield"] == (outputs["yield"],) * 2
        assert point.confirmed and point.feasible
    assert bench.answer.confirmed and bench.answer.parameters == {"x0": 0.4, "x1": 0.0}


@pytest.mark.unnudged
def test_points_beyond_a_reference_are_left_out_and_an_unmet_one_is_reported():
    bench = finish(exact, objectives=[OBJECTIVES[0], {"maximize": "yield", "reference": 0.65}])
    assert places(bench)[:, 0].tolist() == PLACES[7:].tolist()
    bench = finish(exact, objectives=[OBJECTIVES[0], {"maximize": "yield", "reference": 5}])
    assert len(bench.answer.front) == 11
    assert "as good as every reference: none meets that of yield" in bench.driver.reason()


@pytest.mark.parametrize("simulate", [exact, noisy])
def test_with_nothing_feasible_the_front_is_empty_and_the_reason_says_so(simulate):
    bench = finish(simulate, constraints=[{"output": "load", "max": -1}], budget=80)
    assert bench.answer.front == [] and bench.answer.feasible is False
    assert "no feasible point was found" in bench.driver.reason()


@pytest.mark.parametrize(("left", "marked"), [(5, [5]), (12, [0, 5, 10]), (66, range(11))])
def test_the_confirmation_measures_as_many_as_it_can_from_the_middle_and_the_ends(left, marked):
    bench = finish(noisy, budget=25 + left)
    front, fresh = bench.answer.front, [run for run in bench.runs if run.purpose == "confirmation"]
    assert [index for index, point in enumerate(front) if point.confirmed] == list(marked)
    assert bench.answer.confirmed and bench.answer.parameters == front[5].parameters
    assert bench.answer.interval == front[5].intervals["cost"]
    assert not {run.seed for run in fresh} & {run.seed for run in bench.runs[:25]}
    own = [bench.outcomes[r.number].outputs for r in fresh if r.parameters == front[5].parameters]
    assert front[5].estimates["yield"] == pytest.approx(np.mean([one["yield"] for one in own]))


def test_the_intervals_of_confirmed_points_cover_the_truth():
    covered = []
    for seed in range(12):
        problem = make_problem(
            BOX, objectives=OBJECTIVES, solver={"name": "listed"}, budget=80, seed=seed
        )
        for point in Bench(problem, noisy).finish().answer.front:
            truth = exact(list(point.parameters.values()), 0)
            covered += [low <= truth[name] <= high for name, (low, high) in point.intervals.items()]
    assert len(covered) > 250 and np.mean(covered) > 0.9


def test_a_confirmation_that_contradicts_the_search_is_reported():
    bench = finish(noisy, {"waste": 0.5})
    assert "contradicts the search at 5 of its points" in bench.driver.reason()
    assert bench.answer.estimate == pytest.approx(1.123456, abs=0.05)


def test_the_reason_says_when_the_noise_hides_the_trade_off():
    for error, hidden in [(0.01, False), (0.3, True)]:
        assert ("may not conflict" in finish(noisy, {"error": error}).driver.reason()) == hidden


def test_the_reason_says_how_many_runs_a_confirmation_would_take():
    risk = {"maximize": "yield", "measure": "cvar", "level": 0.9}
    bench = finish(noisy, objectives=[OBJECTIVES[0], risk], budget=60)
    assert not bench.answer.confirmed and len(bench.answer.front) == 11
    assert "no point is confirmed: one needs 50 runs" in bench.driver.reason()


@pytest.mark.unnudged
def test_points_that_break_a_constraint_or_always_fail_are_dropped():
    def fragile(x, seed):
        if x[0] == 0.5 and not x[1]:
            raise ArithmeticError("diverged")
        return noisy(x, seed)

    bench = finish(fragile, budget=120, constraints=[{"output": "load", "max": 0.75}])
    assert places(bench)[:, 0].tolist() == [a for a in PLACES[:8] if a != 0.5]
    assert bench.answer.confirmed and abs(bench.x[0] - 0.5) < 0.11
    assert "3 of the front's points broke a constraint" in bench.driver.reason()


@pytest.mark.unnudged
def test_a_point_that_is_shown_to_be_dominated_is_dropped():
    def dented(x, seed):
        return noisy(x, seed) | ({"yield": -1.0 + 0.01 * noise(seed)} if x[0] == 0.5 else {})

    bench = finish(dented, budget=120)
    assert len(places(bench)) == 10 and 0.5 not in places(bench)[:, 0]


def test_only_a_real_gain_in_hypervolume_counts_against_a_stall():
    line, stated = np.column_stack([PLACES, 1 - PLACES]), np.full(2, np.inf)
    first = stopping.front_progress(None, line, 0 * line, stated, 10)

    def runs(values, error=0.0):
        return stopping.front_progress(first, values, 0 * values + error, stated, 20).runs

    assert runs(line - 0.01) == runs(np.vstack([line, [1.5, -0.5]])) == 20
    assert runs(line - 1e-5) == runs(line - 0.01, error=0.02) == runs(line[::2]) == 10


def test_a_solver_that_cannot_take_several_objectives_refuses_by_name():
    with pytest.raises(StudyError, match=r"'astro-df' does not support several objectives.*auto"):
        Driver(make_problem(BOX, objectives=OBJECTIVES, solver={"name": "astro-df"}))
