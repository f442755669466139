"""The driver guards the answer, even against a solver that names a bad one."""

import json
import random
from importlib.metadata import EntryPoint

import numpy as np
import pytest

from leadline_solvers import registry
from leadline_solvers.driver import Driver
from leadline_solvers.solver import Incumbent, Options, Request, Solver, State, Step
from tests.solvers.bench import Bench, make_problem, noise

BOX = [(3.0, -5.0, 5.0)]


class StubbornOptions(Options):
    answer: float
    runs: int = 4


class Stubborn(Solver):
    """Runs 3, 2, 1, 0 and −1, and recommends `answer` as if it were sure of a value of 0."""

    options_type, state_type = StubbornOptions, State

    @classmethod
    def support(cls, options):
        return registry.Support(constraints=True)

    def start(self):
        return State()

    def step(self, state, history, allowance):
        requests = [Request(np.array([-k / 10]), self.options.runs) for k in range(5)]
        answer = Incumbent(np.array([(self.options.answer - 3) / 10]), 0.0, 0.01)
        return Step(state, [] if len(history) else requests, answer)


@pytest.fixture(autouse=True)
def stubborn(monkeypatch):
    entry = EntryPoint("stubborn", f"{__name__}:Stubborn", registry.ENTRY_POINT_GROUP)
    entries = registry._entries() | {"stubborn": entry}
    monkeypatch.setattr(registry, "_entries", lambda: entries)


def finish(simulate, answer, **keys):
    keys = {"solver": {"name": "stubborn", "answer": answer}, "budget": 60, **keys}
    plain, restarted = (
        Bench(make_problem(BOX, **keys), simulate, restart=again).finish()
        for again in (False, True)
    )
    assert restarted.answer == plain.answer
    return plain


@pytest.mark.parametrize("answer", [2.0, 4.5], ids=["run", "never run"])
@pytest.mark.parametrize("budget", [20, 60])
def test_without_noise_the_answer_is_never_worse_than_the_best_run(answer, budget):
    bench = finish(
        lambda x, seed: np.cosh(x[0] - 0.1),
        answer,
        budget=budget,
        confirmation=0.05 * (budget > 20),
    )
    assert bench.x[0] == pytest.approx(0, abs=1e-9)
    assert bench.answer.confirmed
    assert all(run.purpose == "search" for run in bench.runs)


def test_a_point_that_never_ran_stays_the_answer_if_it_turns_out_best():
    assert finish(lambda x, seed: np.cosh(x[0] - 0.4), 0.5).x[0] == pytest.approx(0.5)


def test_the_best_run_must_be_feasible():
    def simulate(x, seed):
        return {"y": np.cosh(x[0] + 0.1), "c": np.sin(x[0] / 3 + 0.01)}

    bench = finish(simulate, -1.0, constraints=[{"output": "c", "min": 0.1}])
    assert bench.x[0] == pytest.approx(1)
    assert bench.answer.feasible


def test_an_answer_whose_run_fails_gives_way():
    def simulate(x, seed):
        return np.cosh(x[0] - 0.1) / (x[0] < 4 or 1 / 0)

    assert finish(simulate, 4.5).x[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("answer", [2.0, 4.5], ids=["run", "never run"])
def test_with_noise_the_answer_gives_way_to_a_clearly_better_point(answer):
    bench = finish(lambda x, seed: x[0] ** 2 + 0.1 * noise(seed, x), answer)
    assert bench.x[0] == pytest.approx(0, abs=1e-9)
    assert bench.answer.confirmed
    assert "gave way" in bench.driver.reason()


def test_the_answer_never_gives_way_to_a_point_that_may_be_infeasible():
    def simulate(x, seed):
        return {"y": -x[0], "c": (x[0] - 2) / 5 + 0.5 * noise(seed, x)}

    for seed in range(10):
        keys = {"constraints": [{"output": "c", "max": 0.0}], "budget": 26, "seed": seed}
        assert finish(simulate, 1.0, **keys).x[0] < 2.5


def test_one_failure_breaks_a_flag_whose_limit_is_zero():
    def simulate(x, seed):
        return {"y": np.cosh(x[0]), "c": float(noise(seed, x) > 1)}

    limits = [{"output": "c", "max": 0.0}]
    answers = [
        finish(simulate, 0.0, constraints=limits, budget=25, seed=seed).answer for seed in range(8)
    ]
    failed = [answer for answer in answers if answer.constraints[0].estimate > 0]
    assert failed and all(answer.feasible is False for answer in failed)


def test_a_constraint_that_looks_broken_is_mentioned():
    def simulate(x, seed):
        return {"y": np.cosh(x[0]), "c": 0.5 + noise(seed, x)}

    benches = [
        finish(simulate, 0.0, constraints=[{"output": "c", "max": 0.0}], budget=24, seed=seed)
        for seed in range(8)
    ]
    unsure = [
        b for b in benches if b.answer.feasible is None and b.answer.constraints[0].estimate > 0
    ]
    assert unsure and all("may be infeasible" in bench.driver.reason() for bench in unsure)


def test_a_lucky_run_does_not_unseat_the_answer():
    for seed in range(20):
        assert finish(lambda x, seed: noise(seed, x), 1.0, seed=seed).x[0] == pytest.approx(1)


def test_a_confirmation_that_contradicts_the_search_says_so():
    def reason(level):
        return finish(lambda x, seed: level + x[0] ** 2 + 0.1 * noise(seed, x), 0.0).driver.reason()

    assert "contradicts the search" in reason(5.0)
    assert "contradicts" not in reason(0.0)


def test_a_confirmation_of_two_runs_that_both_fail_is_no_success():
    bench = Bench(make_problem(BOX, solver={"name": "stubborn", "answer": 0.0}, budget=22), None)
    bench.simulate = lambda x, seed: noise(seed, x) / (len(bench.outcomes) < 20 or 1 / 0)
    assert bench.finish().driver.phase == "failed"
    assert "every run of the confirmation failed" in bench.driver.reason()


@pytest.mark.parametrize(
    ("solver", "loss", "most"),
    [("auto", 100, 0), ("auto", -100, 0), ("auto", 0.01, 0), ("dfo", 100, 2), ("astro-df", 100, 2)],
)
def test_a_loss_on_one_seed_in_five_is_not_taken_for_no_noise(solver, loss, most):
    """For other solvers the driver repeats three suspect runs, each on a seed that may be alike."""

    def simulate(x, seed):
        return (x[0] - 1.25) ** 2 + 0.12 + loss * (random.Random(seed).random() < 0.2)

    budget, certain = 40 if solver == "auto" else 110, 0
    for seed in range(8):
        problem = make_problem(BOX, solver={"name": solver}, budget=budget, seed=seed)
        answer = Bench(problem, simulate).finish().answer
        certain += answer.confirmed and answer.interval[0] == answer.interval[1]
    assert certain <= most


def test_too_few_seeds_to_rule_out_rare_noise_are_mentioned():
    assert (
        "too few to rule out"
        in finish(lambda x, seed: np.cosh(x[0] - 0.1), 0.0, budget=25).driver.reason()
    )
    assert "too few" not in finish(lambda x, seed: np.cosh(x[0] - 0.1), 0.0).driver.reason()


def test_a_solver_state_from_a_newer_release_is_refused():
    document = json.dumps({"version": 1, "x": [0], "solver": {"version": 99}})
    with pytest.raises(ValueError, match="newer release"):
        Driver(make_problem(BOX), document)
