import dataclasses

import numpy as np
import pytest
from scipy import stats

import leadline
from leadline_core.outputs import Outcome
from leadline_solvers import registry
from leadline_solvers.driver import Driver
from leadline_solvers.published.amis.samples import SampleReader
from leadline_solvers.runs import Run
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise
from tests.solvers.contract import BEST, BOX, START_GAP, bowl

CORNER = [(-2.0, -2.0, 2.0), (2.0, -2.0, 2.0)]


def noisy(level):
    return lambda x, seed: bowl(x) + level * noise(seed, x)


def rippled(x, seed):
    return bowl(x) + np.sin(90 * x[0]) * np.cos(70 * x[1])


def study(simulate, box=BOX, options=None, shuffle=None, **keys):
    problem = make_problem(box, solver={"name": "amis", **(options or {})}, **keys)
    return Bench(problem, simulate, shuffle)


def reports(bench, name):
    return [i.diagnostics[name] for i in bench.iterations if i.diagnostics]


def start_from(bench, runs, outcomes):
    bench.runs = [
        dataclasses.replace(run, number=n, batch_end=n + 1, purpose="imported", replication=-1)
        for n, run in enumerate(runs)
    ]
    bench.outcomes = dict(enumerate(outcomes))
    bench.driver = Driver(bench.driver.problem, None, zip(bench.runs, outcomes, strict=True))
    return bench


def stored_samples(bench, mixture=False):
    task = registry.build(bench.driver.problem).task
    return SampleReader(task, mixture).read(bench.driver.ledger.search)


def test_passes_the_ripples_that_trap_interpolation():
    def gaps(solver):
        keys = {"bounds": [(-2, 2)] * 2, "budget": 200, "solver": solver}
        return [bowl(leadline.minimize(rippled, [-1.3, 1.1], seed=s, **keys).x) for s in range(4)]

    assert np.mean(gaps("amis")) < np.mean(gaps("dfo")) / 2


def test_stores_each_draw_with_its_center_and_runs_its_image_in_the_box():
    bench = study(noisy(0.1), CORNER, {"sigma": 0.05}).finish()
    # The driver may repeat one run at the end.
    own = bench.runs[: [run.purpose for run in bench.runs].index("confirmation") - 1]
    drawn = own[3:]
    y, space = np.array([run.note["y"] for run in drawn]), bench.driver.space
    points = np.array([run.point for run in drawn])
    assert (y != points).any()
    assert (np.clip(y, space.lower, space.upper) == points).all()
    assert {run.note["sigma"] for run in drawn} == {0.05}
    offsets = (y - [run.center for run in drawn]) / 0.05
    assert stats.kstest(offsets.ravel(), "norm").pvalue > 0.01
    assert len({run.seed for run in drawn}) == len(drawn)


@pytest.mark.parametrize("mixture", [False, True])
def test_the_stored_rows_alone_give_the_papers_weights(mixture):
    bench = study(noisy(0.1), CORNER, budget=80).finish()
    drawn = [run for run in bench.runs if run.note]
    y, x = np.array([run.note["y"] for run in drawn]), np.array(drawn[-1].center)
    densities = np.array(
        [stats.norm.pdf(y, run.center, run.note["sigma"]).prod(axis=1) for run in drawn]
    )
    source = densities.mean(axis=0) if mixture else densities.diagonal()
    expected = stats.norm.pdf(y, x, 0.03).prod(axis=1) / source
    weights = stored_samples(bench, mixture).drawn.weights(x, 0.03)
    np.testing.assert_allclose(weights, expected / expected.sum(), atol=1e-12)


@pytest.mark.parametrize("level", [0.001, 0.1])
def test_sigma_settles_where_curvature_equals_noise(level):
    hessian = 16 * np.array([[2, 0.5], [0.5, 4]])
    balanced = (level * 2**0.5 / np.linalg.norm(hessian)) ** 0.5

    def errors(seed):
        bench = study(noisy(level), budget=400, seed=seed).finish()
        found = reports(bench, "sigma")[-1] / balanced, reports(bench, "noise")[-1] / level
        return np.abs(np.subtract(found, 1))

    assert_mostly_below(errors, (0.35, 0.25))


def test_stops_at_the_minimum_of_a_noiseless_simulator():
    bench = study(lambda x, seed: bowl(x), budget=1000).finish()
    np.testing.assert_allclose(bench.x, BEST, atol=1e-6)
    assert len(bench.runs) < 600
    assert "tolerance" in bench.driver.reason()


def test_a_given_sigma_finds_the_minimum_of_the_smoothed_function():
    # E f(x + σZ) = exp(x + σ²/2) − x is least at −σ²/2, and f itself at 0.
    box, options = [(1.0, None, None)], {"sigma": 0.7}
    bench = study(lambda x, seed: np.exp(x[0]) - x[0], box, options, budget=3000).finish()
    assert bench.x[0] == pytest.approx(-0.245, abs=0.09)


def test_long_steps_cost_one_run_and_close_calls_rebuild_the_model():
    bench = study(noisy(0.1), options={"sigma": 0.03}, budget=400).finish()
    costs = np.diff([i.runs_used for i in bench.iterations if i.diagnostics])
    verdicts = np.array(reports(bench, "verdict"))
    assert costs[:2].tolist() == [1, 1]
    assert set(verdicts) == {"accepted", "rejected", "inconclusive"}
    rebuilt = np.flatnonzero(verdicts[:-1] == "inconclusive")
    radii = np.array(reports(bench, "radius"))
    assert (costs[rebuilt - 1] >= 20).all()
    assert (radii[rebuilt] == radii[rebuilt - 1]).all()


@pytest.mark.parametrize("reproducible", [False, True])
def test_keeps_every_worker_busy(reproducible):
    keys = {"shuffle": None if reproducible else 2, "parallelism": 32, "reproducible": reproducible}

    def gap(seed):
        bench = study(noisy(0.1), seed=seed, **keys)
        while bench.advance() == "search" and len(bench.runs) < 270:
            assert len(bench.waiting) >= 30
            bench.deliver()
        return bowl(bench.finish().x)

    # Nine rounds of runs are few steps.
    assert_mostly_below(gap, 0.3 * START_GAP)


def test_imported_rows_choose_the_start_and_stay_out_of_the_estimates():
    bench = study(noisy(0.01), budget=25)
    space, runs, outcomes = bench.driver.space, [], []
    notes = [None, {"y": "text", "sigma": 1}, {"y": [9, 9], "sigma": 0.1}, {"y": [0], "sigma": 0}]
    for number, x in enumerate(BEST + np.random.default_rng(1).uniform(-0.5, 0.5, (40, 2))):
        parameters = dict(zip(space.names, x.tolist(), strict=True))
        point = space.point(parameters).tolist()
        runs.append(Run(0, 0, "imported", parameters, point, -1, None, point, notes[number % 4]))
        outcomes.append(Outcome({"y": noisy(0.01)(x, number)}))
    start_from(bench, runs, outcomes).finish()
    assert bench.runs[40].point == runs[np.argmin([o.outputs["y"] for o in outcomes])].point
    assert np.isnan(stored_samples(bench).log_source[:40]).all()
    assert bowl(bench.x) < 0.03


def test_imported_draws_keep_their_weights():
    earlier = study(noisy(0.1), budget=60).finish()
    runs = [run for run in earlier.runs if run.note]
    bench = study(noisy(0.1), budget=20, seed=2)
    start_from(bench, runs, [earlier.outcomes[run.number] for run in runs]).finish()
    expected = stored_samples(earlier).drawn.log_source
    assert (stored_samples(bench).log_source[: len(runs)] == expected).all()


@pytest.mark.parametrize("works", [lambda x: x[0] > -1.2, lambda x: abs(x[0] - x[1] + 2.4) < 0.02])
def test_ends_where_the_simulator_runs(works):
    def simulate(x, seed):
        if not works(x):
            raise ArithmeticError("diverged")
        return noisy(0.01)(x, seed)

    bench = study(simulate).finish()
    assert works(bench.x)
    assert bench.answer.confirmed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["amis", "dfo"])
def test_a_huge_penalty_value_breaks_nothing(name):
    def simulate(x, seed):
        return 1e308 if x[1] > 1.5 or x[0] > 0.7 else bowl(x)

    bench = Bench(make_problem(BOX, solver={"name": name}, budget=150), simulate).finish()
    assert bench.driver.phase == "finished"
    assert simulate(bench.x, 0) <= bowl(np.array([-1.3, 1.1]))


@pytest.mark.parametrize(
    ("key", "value"), [("sigma", 0), ("sigma", "0.1"), ("radius", -1), ("weights", "equal")]
)
def test_refuses_a_bad_option_by_name(key, value):
    with pytest.raises(ValueError, match=f"solver.{key}"):
        study(rippled, options={key: value})


def test_more_workers_than_budget_still_leave_room_for_steps():
    def gap(seed):
        return bowl(study(noisy(0.01), parallelism=1000, reproducible=True, seed=seed).finish().x)

    assert_mostly_below(gap, 0.6 * START_GAP)


def test_spare_workers_try_shorter_steps_side_by_side():
    bench = study(noisy(0.01), parallelism=8, reproducible=True).finish()
    centers = np.array([run.center for run in bench.runs[15:19]])
    lengths = np.sort(np.linalg.norm(centers, axis=1))
    assert lengths == pytest.approx([1 / 32, 1 / 16, 1 / 8, 1 / 4])


@pytest.mark.long
def test_nears_a_noisy_minimum_in_eight_dimensions_with_bounds_active():
    best = np.linspace(-1.5, 0.8, 8)

    def distance(x):
        return ((x - best) ** 2).sum()

    bench = study(lambda x, seed: distance(x) + 0.1 * noise(seed), [(1, -1, 1)] * 8, budget=900)
    assert distance(bench.finish().x) - distance(best.clip(-1, 1)) < 0.25
    assert max(reports(bench, "radius")) < 2 * 8**0.5
