"""`[stop] time` on a simulated clock."""

import heapq
import random

import numpy as np
import pytest

from leadline_service import pace
from tests.solvers.bench import Bench, make_problem, noise

LIMIT = 3600.0


def bowl(x, seed):
    return float(((x - 1) ** 2).sum())


def noisy(x, seed):
    return bowl(x, seed) + 0.3 * noise(seed, x)


def timed(simulate, seconds, size=2, limit=LIMIT, workers=None, restart=False, **keys):
    """The finished study, and when it ended. `seconds(run)` is the length of a run."""
    problem = make_problem([(3, -5, 5)] * size, **{"budget": 20_000, **keys})
    bench, now, running, spans = Bench(problem, simulate, restart=restart), 0.0, [], []
    while True:
        recent = spans[-pace.recent_runs(problem.parallelism) :]
        deadline = limit and pace.deadline(limit, now, recent, problem.parallelism)
        if bench.advance(deadline) in ("finished", "failed"):
            return bench, now
        while bench.waiting and len(running) < (workers or problem.parallelism):
            run = bench.waiting.pop(0)
            heapq.heappush(running, (now + seconds(run), run.number, now, run))
        now, _, started, run = heapq.heappop(running)
        spans.append((started, now))
        bench.finish_run(run)


@pytest.mark.parametrize("solver", ["auto", "astro-df", "snowpac"])
@pytest.mark.parametrize(("parallelism", "workers"), [(1, 1), (4, 4), (16, 2)])
def test_the_confirmation_ends_inside_the_limit(solver, parallelism, workers):
    keys = {"solver": {"name": solver}, "parallelism": parallelism, "workers": workers}
    bench, ended = timed(noisy, lambda run: 45.0 * workers, **keys)
    assert 0.6 * LIMIT < ended <= LIMIT
    assert bench.answer.confirmed and "the time limit of 60 min" in bench.driver.reason()


def test_uneven_runs_overrun_by_less_than_one_of_them():
    def seconds(run):
        return random.Random(run.number).uniform(60, 300)

    bench, ended = timed(noisy, seconds, parallelism=4)
    assert 0.75 * LIMIT < ended < LIMIT + 300 and bench.answer.confirmed


@pytest.mark.parametrize("solver", ["astro-df", "snowpac", "dfo"])
def test_a_first_batch_that_would_outlast_the_limit_is_cut(solver):
    _, ended = timed(noisy, lambda run: 400.0, size=20, solver={"name": solver}, restart=True)
    assert ended <= LIMIT


def test_runs_that_slow_down_overrun_by_the_short_queue_at_most():
    def seconds(run):
        return 1.0 if run.number < 60 else 500.0

    _, ended = timed(noisy, seconds, solver={"name": "astro-df"})
    assert ended <= LIMIT + 2 * 500


def test_a_limit_that_the_first_run_passes_leaves_the_answer_unconfirmed():
    bench, _ = timed(noisy, lambda run: 2 * LIMIT)
    assert len(bench.runs) == 1 and bench.driver.phase == "finished"
    assert not bench.answer.confirmed


def test_a_noiseless_study_ends_in_time_on_its_best_run():
    bench, ended = timed(bowl, lambda run: 120.0, size=4)
    assert ended <= LIMIT and bench.answer.confirmed
    assert bench.answer.estimate == min(bowl(x, 0) for x in bench.points)


@pytest.mark.parametrize("solver", ["auto", "astro-df", "dfo"])
def test_a_limit_that_is_never_reached_does_not_move_the_answer(solver):
    keys = {"budget": 60, "solver": {"name": solver}}
    with_limit, without = (timed(noisy, lambda run: 1.0, limit=t, **keys)[0] for t in (LIMIT, None))
    assert np.array_equal(with_limit.points, without.points)
    assert with_limit.driver.reason() == without.driver.reason()
