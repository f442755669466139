"""Time averages through the driver: numbers, independent series and continued chains."""

import random

import numpy as np
import pytest

from tests.solvers.bench import Bench, make_problem

BOX = [(0.9, 0.0, 1.0)]


def truth(x):
    return 8 * float(np.sum((x - 0.3) ** 2))


def process(length=20, memory=0.7, offset=12.0, decay=0.97, keeps_state=True, fails=None):
    """AR(1) noise around the truth, and an offset that takes 100 samples to sink into it."""

    def simulate(x, seed, state=None):
        if fails and fails(seed, state):
            raise ArithmeticError("diverged")
        assert state is None or state["x"] == x.tolist()
        rng, mean, series = random.Random(seed), truth(x), []
        noise, time = (state["noise"], state["time"]) if state else (rng.gauss(0, 0.5), 0)
        for _ in range(length):
            noise = memory * noise + rng.gauss(0, 0.5 * (1 - memory**2) ** 0.5)
            series.append(mean + noise + offset * decay**time)
            time += 1
        outputs = {"y": series if length > 1 else series[0]}
        if keeps_state:
            outputs["state"] = {"x": x.tolist(), "noise": noise, "time": time}
        return outputs

    return simulate


def study(simulate, solver="alpha-dogs", shuffle=None, restart=False, **keys):
    problem = make_problem(BOX, solver={"name": solver}, **keys)
    return Bench(problem, simulate, shuffle, restart).finish()


def coverage(benches):
    intervals = [(bench.answer.interval, truth(bench.x)) for bench in benches]
    return np.mean([low <= value <= high for (low, high), value in intervals])


def runs_of(bench, purpose):
    return [run for run in bench.runs if run.purpose == purpose]


@pytest.mark.parametrize("offset", [12.0, -12.0])
@pytest.mark.parametrize("keys", [{}, {"parallelism": 4, "shuffle": 1}], ids=["serial", "free"])
def test_a_transient_of_many_runs_is_paid_once_a_point_and_set_aside(offset, keys):
    bench = study(process(offset=offset), **keys)
    search = runs_of(bench, "search")
    assert sum(run.state is None for run in search) == len({run.point[0] for run in search})
    assert abs(bench.x[0] - 0.3) < 0.1
    last = [entry for entry in bench.iterations if entry.diagnostics][-1]
    assert 60 < last.diagnostics["transient"] < 250
    assert last.recommendation.estimate == pytest.approx(truth(bench.x), abs=0.2)


def test_a_chain_never_forks_and_workers_stay_busy():
    problem = make_problem(BOX * 2, solver={"name": "alpha-dogs"}, parallelism=6, budget=200)
    bench, busy = Bench(problem, process(offset=0), shuffle=2), []
    while bench.advance() == "search":
        busy.append(len(bench.waiting))
        assert len({tuple(run.point) for run in bench.waiting}) == len(bench.waiting)
        bench.deliver()
    links = [(*run.point, run.state["time"]) for run in bench.runs if run.state]
    assert len(links) > 50 and len(set(links)) >= len(links) - 1
    assert max(busy) == 6 and np.mean(busy) > 5.5


@pytest.mark.parametrize("keys", [{}, {"parallelism": 3, "shuffle": 4}], ids=["serial", "free"])
def test_chains_go_on_after_a_restart_at_every_step(keys):
    simulate = process(decay=0.8, fails=lambda seed, state: seed % 9 == 0)
    plain, restarted = (study(simulate, budget=70, restart=r, **keys) for r in (False, True))
    assert restarted.runs == plain.runs
    assert restarted.answer == plain.answer


def test_a_failed_link_is_tried_again_from_the_same_state():
    bench = study(process(decay=0.8, fails=lambda seed, state: seed % 5 == 0), budget=150)
    search, retried = runs_of(bench, "search"), 0
    for run in search:
        later = [other for other in search[run.number + 1 :] if other.point == run.point]
        if bench.outcomes[run.number].error and run.state and later:
            retried += later[0].state == run.state and later[0].seed != run.seed
            assert later[0].state in (run.state, None)
    assert retried > 10
    assert abs(bench.x[0] - 0.3) < 0.1


def test_a_state_that_keeps_failing_is_given_up_for_a_new_chain():
    simulate = process(decay=0.8, fails=lambda seed, state: state and state["time"] == 200)
    bench = study(simulate, budget=200, confirmation=0.2)
    failed = [run for run in bench.runs if bench.outcomes[run.number].error]
    assert failed and max(sum(r.state == run.state for r in failed) for run in failed) <= 6
    assert abs(bench.x[0] - 0.3) < 0.1
    assert bench.answer.estimate == pytest.approx(truth(bench.x), abs=0.15)


def test_a_simulator_that_cannot_take_its_state_back_is_replicated():
    bench = study(process(decay=0.5, fails=lambda seed, state: state is not None), budget=120)
    assert sum(outcome.error is not None for outcome in bench.outcomes.values()) < 20
    assert abs(bench.x[0] - 0.3) < 0.1
    assert bench.answer.confirmed


def test_a_chain_of_single_numbers_is_a_series():
    bench = study(process(length=1, memory=0.3, offset=-12, decay=0.4), budget=400)
    assert abs(bench.x[0] - 0.3) < 0.15
    assert sum(run.state is not None for run in bench.runs) > 300


def test_a_noiseless_transient_does_not_take_the_budget():
    def relax(x, seed, state=0):
        return {"y": [truth(x) + 5 * 0.8 ** (state + k) for k in range(10)], "state": state + 10}

    bench = study(relax, budget=300)
    assert abs(bench.x[0] - 0.3) < 0.02
    assert bench.answer.estimate == pytest.approx(truth(bench.x), abs=1e-6)


def test_independent_series_find_the_minimum():
    bench = study(process(length=100, decay=0.7, keeps_state=False), budget=80)
    assert all(run.state is None for run in bench.runs)
    assert abs(bench.x[0] - 0.3) < 0.1


def test_other_solvers_see_each_series_without_its_transient(compass):
    bench = study(process(length=200, decay=0.8, keeps_state=False), "compass", budget=40)
    errors = bench.driver.ledger.search.values[:, 0]
    errors = errors - [truth(x) for x in bench.points[: len(errors)]]
    assert abs(errors.mean()) < 0.1  # The whole series would be 0.3 too high.


def test_the_confirmation_is_one_chain_on_fresh_seeds():
    bench = study(process(), budget=100, confirmation=0.3)
    fresh = runs_of(bench, "confirmation")
    times = [run.state["time"] for run in fresh]
    assert times[0] > 100
    assert len(fresh) == 30 and set(np.diff(times)) == {20}
    assert not {run.seed for run in fresh} & {run.seed for run in runs_of(bench, "search")}


@pytest.mark.parametrize(
    "simulate",
    [
        process(),
        process(fails=lambda seed, state: seed % 10 == 0),
        process(length=1, memory=0.5, decay=0.5),
        process(length=30, decay=0.6, keeps_state=False),
        process(length=1, offset=0, keeps_state=False),
    ],
    ids=["chain", "failed links", "chain of numbers", "series", "numbers"],
)
@pytest.mark.long
def test_the_confirmation_covers_the_long_run_mean(simulate, compass):
    keys = {"budget": 52, "confirmation": 0.8}
    assert coverage(study(simulate, "compass", seed=seed, **keys) for seed in range(60)) >= 0.88
