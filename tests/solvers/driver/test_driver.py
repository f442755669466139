import random
from collections import defaultdict

import numpy as np
import pytest

from leadline_solvers.driver import Driver
from tests.solvers.bench import Bench, make_problem, noise

pytestmark = pytest.mark.usefixtures("compass")

BOX = [(3.0, -5.0, 5.0)]


def noisy(x, seed):
    return x[0] ** 2 + noise(seed, x)


def finish(simulate=noisy, **keys):
    return Bench(make_problem(BOX, **{"solver": {"name": "compass"}, **keys}), simulate).finish()


@pytest.mark.long
@pytest.mark.parametrize("solver", ["auto", "astro-df"])
@pytest.mark.parametrize("shape", ["normal", "skewed, common"])
def test_the_interval_covers_the_true_value_95_times_in_100(solver, shape):
    def simulate(x, seed):
        if shape == "normal":
            return noisy(x, seed)
        return x[0] ** 2 + (1 + abs(x[0])) * (random.Random(seed).gammavariate(4, 0.5) - 2)

    covered = []
    for seed in range(200):
        keys = {"budget": 30, "confirmation": 0.5, "seed": seed, "solver": {"name": solver}}
        bench = finish(simulate, **keys)
        low, high = bench.answer.interval
        covered.append(low <= bench.x[0] ** 2 <= high)
    assert 0.91 <= np.mean(covered) <= 0.99


def test_the_confirmation_uses_seeds_that_the_search_never_saw():
    bench = finish(budget=100).change(budget=200).finish()
    search = {run.seed for run in bench.runs if run.purpose == "search"}
    fresh = [run for run in bench.runs if run.purpose == "confirmation"]
    assert len({run.seed for run in fresh} - search) == len(fresh) == 15
    # The first five count only if the search has come back to their point.
    own = [run for run in fresh if run.parameters == bench.answer.parameters]
    assert len(own) >= 10
    assert bench.answer.estimate == pytest.approx(
        np.mean([bench.outcomes[run.number].outputs["y"] for run in own])
    )
    assert not any(step.recommendation.confirmed for step in bench.iterations if step.diagnostics)


def test_common_random_numbers_share_a_seed_by_replication():
    seeds = defaultdict(set)
    for run in finish(confirmation=0.0).runs:
        seeds[run.replication].add(run.seed)
    assert [len(shared) for shared in seeds.values()] == [1] * 4
    assert len(set.union(*seeds.values())) == 4


def test_without_common_random_numbers_no_seed_repeats():
    runs = finish(common_random_numbers=False).runs
    assert len({run.seed for run in runs}) == len(runs)


def test_no_confirmation_leaves_the_answer_unconfirmed():
    assert not finish(confirmation=0.0).answer.confirmed


def test_a_noiseless_simulator_needs_no_confirmation():
    bench = finish(lambda x, seed: np.sin(x[0]))
    assert bench.answer.confirmed and all(run.purpose == "search" for run in bench.runs)


def test_a_count_that_repeats_by_chance_is_not_taken_for_noiseless():
    bench = finish(lambda x, seed: float(random.Random(seed).random() < 0.3), seed=0, budget=1000)
    first = [bench.outcomes[number].outputs for number in range(3)]
    assert first[0] == first[1] == first[2]
    assert bench.answer.interval[0] < 0.3 < bench.answer.interval[1]


def test_quick_failures_do_not_fail_a_study_whose_first_run_is_still_going():
    problem = make_problem(BOX, solver={"name": "compass"}, parallelism=12)
    bench = Bench(problem, lambda x, seed: 1 / 0)
    bench.advance()
    bench.waiting.pop(0)
    while bench.waiting:
        bench.deliver()
    assert bench.advance() == "search"


def test_a_state_from_a_newer_release_is_refused():
    problem = make_problem(BOX)
    with pytest.raises(ValueError, match="newer release"):
        Driver(problem, '{"version": 99, "x": [0], "new_key": 1}')


def breaking(after):
    calls = []
    return lambda x, seed: calls.append(seed) or noisy(x, seed) / (len(calls) <= after or 1 / 0)


def test_a_simulator_that_breaks_midway_fails_the_study_and_spares_the_budget():
    problem = make_problem(BOX, solver={"name": "compass"}, budget=1000, parallelism=4)
    bench = Bench(problem, breaking(after=30), shuffle=1, restart=True).finish()
    assert "now fails even runs that it had done" in bench.driver.reason()
    assert len(bench.runs) < 70
    reached, count, bench.simulate = bench.x, len(bench.runs), noisy
    assert bench.finish().answer.confirmed
    assert abs(bench.points[count, 0] - reached[0]) <= 2


def test_a_failing_region_passes_the_check():
    def simulate(x, seed):
        return noisy(x, seed) / (x[0] < 4 or 1 / 0)

    bench = finish(simulate, solver={"name": "compass", "replications": 20}, budget=400)
    checks = [run for run in bench.runs if run.purpose == "check"]
    assert len(checks) == 2 and bench.answer.confirmed
    assert all(bench.outcomes[run.number].error is None for run in checks)


def test_a_confirmation_that_fails_throughout_fails_the_study():
    bench = finish(breaking(after=90), budget=100, confirmation=0.1)
    assert "every run of the confirmation failed" in bench.driver.reason()
    bench.simulate = noisy
    assert bench.change(budget=140).finish().answer.confirmed


def test_resuming_a_study_that_never_worked_does_not_finish_it():
    bench = finish(breaking(after=0), budget=10)
    for _ in range(4):
        assert bench.finish().driver.phase == "failed"
    assert "raise it" in bench.driver.reason()


def test_a_slightly_raised_budget_adds_to_the_confirmation():
    bench = finish(budget=400)
    before = bench.answer
    after = bench.change(budget=401).finish().answer
    assert after.confirmed and after.parameters == before.parameters
    assert np.ptp(after.interval) == pytest.approx(np.ptp(before.interval), rel=0.2)


def test_a_noiseless_count_is_not_confirmed_at_length():
    bench = finish(lambda x, seed: float(round(x[0]) ** 2), budget=5000)
    assert bench.answer.interval == (0, 0)
    assert all(run.purpose == "search" for run in bench.runs)
    assert len(bench.driver.ledger.search.agreeing_seeds) >= 24


def test_the_confirmation_takes_the_runs_that_a_level_needs_or_the_study_is_refused():
    keys = {"objective": {"minimize": "y", "measure": "quantile", "level": 0.95}, "solver": {}}
    assert finish(budget=400, **keys).answer.confirmed
    with pytest.raises(ValueError, match=r"50 runs cannot resolve .* takes 72 runs"):
        finish(budget=50, **keys)
