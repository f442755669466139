"""Every solver, given samples that it did not ask for."""

import numpy as np
import pytest

from leadline_core.outputs import Outcome
from leadline_solvers.driver import Driver
from leadline_solvers.driver.seeds import CONFIRMATION, seed_of
from leadline_solvers.driver.warm_start import SampleImport
from leadline_solvers.registry import solver_types
from leadline_solvers.runs import PastSample
from tests.solvers.bench import Bench, make_problem, noise

BUDGET = 50
BEST = np.array([-3.0, 2.0])


def bowl(x, seed):
    value = float((x - BEST) @ (x - BEST)) + 0.05 * noise(seed, x)
    return {"y": value, "gradient": (2 * (x - BEST)).tolist()}


def sample(x, seed, outcome=None):
    outcome = outcome or Outcome(bowl(np.array(x), seed or 12345))
    return PastSample({"x0": float(x[0]), "x1": float(x[1])}, outcome, seed)


def assorted():
    """No seed, own seeds with gaps, a shared foreign one, failures, corners and no gradient."""
    rng = np.random.default_rng(1)
    seeds = (None, seed_of(1, 0), seed_of(1, 40), 77)
    return [
        *(sample(x, seeds[at % 4]) for at, x in enumerate(rng.uniform(-5, 5, (40, 2)))),
        *(sample((4, -4), seed) for seed in seeds),
        *(sample((5, 5), seed, Outcome(error="crashed")) for seed in range(10)),
        sample((-5, 5), None, Outcome({"y": 13.0})),
        sample(BEST + 0.1, 78),
    ]


def add(bench, samples):
    """What an import does to a stored study."""
    problem, first = bench.driver.problem, len(bench.runs)
    sample_import = SampleImport(problem, samples, first)
    for run in bench.runs:
        sample_import.know(run.parameters, run.point, run.replication)
    for number, past in enumerate(samples, first):
        bench.runs.append(sample_import.run(past, number, first + len(samples)))
        bench.outcomes[number] = past.outcome
    stored = [(run, bench.outcomes.get(run.number)) for run in bench.runs]
    bench.driver = Driver(problem, bench.driver.dump(), stored)
    return bench


def bench_for(solver, **keys):
    keys = {"budget": BUDGET, "solver": {"name": solver}, **keys}
    return Bench(make_problem([(4.0, -5.0, 5.0), (-4.0, -5.0, 5.0)], **keys), bowl)


def own_runs(bench):
    return [run for run in bench.runs if run.purpose != "imported"]


@pytest.mark.parametrize("solver", solver_types())
@pytest.mark.parametrize("results_before", [0, 12])
def test_a_solver_takes_assorted_samples_at_the_start_or_midway(solver, results_before):
    bench = bench_for(solver, parallelism=1 + results_before // 4)
    for _ in range(results_before):
        bench.advance()
        bench.deliver()
    add(bench, assorted()).finish()
    assert bench.driver.phase == "finished"
    assert 0 < len(own_runs(bench)) <= BUDGET
    assert np.linalg.norm(bench.x - BEST) < np.linalg.norm([4, -4] - BEST)


@pytest.mark.parametrize("solver", solver_types())
def test_imported_failures_at_the_start_do_not_stop_a_study(solver):
    failures = [sample((4, -4), seed_of(1, j), Outcome(error="no licence")) for j in range(12)]
    bench = add(bench_for(solver), failures).finish()
    assert bench.driver.phase == "finished"
    assert np.linalg.norm(bench.x - BEST) < np.linalg.norm([4, -4] - BEST)


def test_the_confirmation_avoids_the_seeds_of_imported_samples():
    seeds = [seed_of(1, CONFIRMATION + number) for number in range(BUDGET, 2 * BUDGET)]
    bench = bench_for("astro-df", confirmation=0.3)
    add(bench, [sample((seed % 5, 0), seed) for seed in seeds]).finish()
    fresh = [run.seed for run in bench.runs if run.purpose == "confirmation"]
    assert len(set(fresh)) == len(fresh) >= 15
    assert not set(fresh) & set(seeds)
