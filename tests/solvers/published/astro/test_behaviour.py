from collections import Counter

import numpy as np
import pytest

from leadline_core.outputs import Outcome, clean_outputs
from leadline_core.validation import StudyError
from leadline_solvers.driver import Driver, seeds
from leadline_solvers.runs import Run
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise
from tests.solvers.contract import BEST, BOX, START_GAP, bowl, slope

HISTORY = {"name": "astro-df"}
REFINED = HISTORY | {"variant": "refined"}
VANILLA = HISTORY | {"variant": "vanilla"}
REGRESSION = HISTORY | {"model": "regression"}
BFGS = {"name": "astro"}
SR1 = BFGS | {"hessian": "sr1"}


def each(*solvers):
    ids = ["-".join(solver.values()) for solver in solvers]
    return pytest.mark.parametrize("solver", solvers, ids=ids)


def noisy(sigma):
    def simulate(x, seed):
        jitter = np.array([noise(seed + 1, x), noise(seed + 2, x)])
        return {"y": bowl(x) + sigma * noise(seed, x), "gradient": slope(x) + sigma * jitter}

    return simulate


def rosenbrock(x, seed):
    valley = x[1] - x[0] ** 2
    slopes = [2 * (x[0] - 1) - 400 * x[0] * valley, 200 * valley]
    return {"y": 100 * valley**2 + (x[0] - 1) ** 2, "gradient": slopes}


def study(solver, simulate, box=BOX, **keys):
    return Bench(make_problem(box, solver=solver, **keys), simulate)


def diagnostics(bench, key):
    return [each.diagnostics[key] for each in bench.iterations if each.diagnostics]


def search_runs(bench):
    return Counter(tuple(run.point) for run in bench.runs if run.purpose == "search")


@each(HISTORY, VANILLA, BFGS, SR1)
def test_a_noiseless_valley_is_followed_to_its_end_without_replication(solver):
    box = [(-1.2, None, None), (1.0, None, None)]
    bench = study(solver, rosenbrock, box, budget=5000).finish()
    np.testing.assert_allclose(bench.x, 1, atol=1e-4)
    assert "least radius" in bench.driver.reason()
    assert len(bench.runs) < (150 if solver["name"] == "astro" else 1200)
    assert len(bench.runs) - len(search_runs(bench)) <= 11
    assert not any(diagnostics(bench, "pilot"))


@each(HISTORY, BFGS)
def test_noise_that_vanishes_at_the_start_is_found_later(solver):
    def simulate(x, seed):
        return noisy(0.3 * abs(x[0] - BOX[0][0]))(x, seed)

    bench = study(solver, simulate, budget=400).finish()
    assert max(diagnostics(bench, "replications")) > 4
    assert bench.answer.interval[0] < bench.answer.interval[1]


@each(HISTORY, REFINED, VANILLA, BFGS)
@pytest.mark.parametrize("common", [True, False], ids=["common", "independent"])
def test_replications_grow_as_the_signal_fades(solver, common):
    def growth_and_gap(seed):
        keys = {"budget": 800, "common_random_numbers": common, "seed": seed}
        bench = study(solver, noisy(0.3), **keys).finish()
        counts = diagnostics(bench, "replications")
        assert counts[0] == 2
        return counts[0] / max(counts), bowl(bench.x)

    assert_mostly_below(growth_and_gap, (0.25, 0.05))


def test_noise_that_common_seeds_cancel_costs_no_replications():
    bench = study(HISTORY, lambda x, seed: bowl(x) + 100 * noise(seed), budget=300).finish()
    assert set(diagnostics(bench, "replications")[:8]) == {2}
    assert bowl(bench.x) < 1e-9


def test_without_common_seeds_noisier_points_get_more_runs():
    def simulate(x, seed):
        return bowl(x) + (3.0 if x[0] > BEST[0] else 0.03) * noise(seed, x)

    bench = study(REFINED, simulate, budget=1000, common_random_numbers=False).finish()
    runs = Counter(run.parameters["x0"] for run in bench.runs if run.purpose == "search")
    assert max(count for x, count in runs.items() if x > BEST[0]) > 10
    assert bowl(bench.x) < 0.05 * START_GAP


def test_history_runs_one_new_point_fewer_an_iteration_than_refined():
    def new_points(solver):
        bench = study(solver, noisy(0.0), [(9.0, None, None), (7.0, None, None)], budget=40)
        return np.diff([each.runs_used for each in bench.finish().iterations if each.diagnostics])

    assert new_points(REFINED)[1] == 5
    assert new_points(HISTORY)[1] == 4


def test_direct_search_moves_where_the_model_misleads():
    def ledge(x, seed):
        return bowl(x) - 30 * (x[0] > -0.6 and abs(x[1] - 1.1) < 0.01)

    bench = study(HISTORY, ledge, budget=20).finish()
    assert diagnostics(bench, "outcome")[0] == "direct search"
    assert bench.answer.estimate < -20


def test_regression_fits_more_points_than_interpolation():
    def most_points(solver):
        bench, sizes = study(solver, noisy(0.1)), [0]
        while bench.advance() == "search":
            sizes.append(len(bench.driver._solver_state.design))
            bench.deliver()
        return max(sizes)

    assert most_points(HISTORY) == 4 < most_points(REGRESSION)


@pytest.mark.parametrize(("solver", "count"), [(HISTORY, 3), (VANILLA, 6), (BFGS, 6)])
def test_pilot_runs_take_their_share_and_the_best_goes_on(solver, count):
    bench = study(solver, noisy(0.01), budget=5000)
    while bench.advance() == "search" and None not in diagnostics(bench, "pilot"):
        bench.deliver()
    assert set(diagnostics(bench, "pilot")) == {*range(1, count + 1), None}
    assert 50 * count <= len(bench.runs) < 130 * count
    assert bowl(bench.x) < 0.01 * START_GAP


def test_pilot_runs_survive_restarts():
    def first_runs(restart):
        problem = make_problem(BOX, solver=BFGS | {"radius": 0.1}, budget=5000)
        bench = Bench(problem, noisy(0.1), restart=restart)
        while len(bench.runs) < 180:
            bench.advance()
            while bench.waiting:
                bench.deliver()
        return bench.runs

    assert first_runs(restart=True) == first_runs(restart=False)


def test_a_given_radius_is_the_first_and_needs_no_pilots():
    bench = study(REFINED | {"radius": 0.01}, noisy(0.01), budget=5000)
    while not diagnostics(bench, "pilot"):
        bench.advance()
        bench.deliver()
    assert diagnostics(bench, "pilot") == [None]
    assert np.abs(bench.runs[3].point).max() == pytest.approx(0.01)


@each(HISTORY, VANILLA, BFGS)
def test_sixty_four_workers_all_get_runs(solver):
    bench, waves = study(solver, noisy(0.3), budget=2500, parallelism=64), []
    while bench.advance() == "search":
        waves.append(len(bench.waiting))
        while bench.waiting:
            bench.deliver()
    assert np.mean(np.minimum(waves, 64)) > 0.8 * 64
    assert bowl(bench.x) < 0.02


def test_a_point_asks_for_more_while_others_still_run():
    bench = study(REFINED, noisy(1.0), budget=1500, parallelism=2, common_random_numbers=False)
    early = 0
    while True:
        waiting, known = len(bench.waiting), len(bench.runs)
        if bench.advance() != "search":
            break
        early += waiting > 0 and len(bench.runs) > known
        bench.deliver()
    assert early > 0


@each(HISTORY, BFGS)
@pytest.mark.parametrize("replication", [-1, seeds.CONFIRMATION - 10**6])
def test_a_good_imported_point_is_taken_up(solver, replication):
    problem = make_problem(BOX, solver=solver, budget=60)
    parameters = dict(zip(problem.parameters, BEST.tolist(), strict=True))
    point = Driver(problem).space.point(parameters).tolist()
    run = Run(0, 1, "imported", parameters, point, replication, None)
    bench = Bench(problem, noisy(0.01))
    bench.driver = Driver(problem, None, [(run, Outcome({"y": 0.0}))])
    bench.finish()
    assert bowl(np.array(list(bench.iterations[0].recommendation.parameters.values()))) < 1e-12
    assert bowl(bench.x) < 0.01


@each(HISTORY, VANILLA, BFGS)
def test_a_minimum_in_a_corner_is_reached(solver):
    def simulate(x, seed):
        return {"y": x[0] - x[1] + 0.01 * noise(seed, x), "gradient": [1.0, -1.0]}

    np.testing.assert_allclose(study(solver, simulate).finish().x, [-2.0, 2.0], atol=1e-3)


@each(HISTORY, VANILLA, BFGS, SR1)
@pytest.mark.parametrize("gain", [1e-140, 1e140])
def test_extreme_scales_of_the_objective_are_solved(solver, gain):
    def simulate(x, seed):
        return {name: gain * value for name, value in noisy(0.1)(x, seed).items()}

    assert bowl(study(solver, simulate, budget=150).finish().x) < 0.05 * START_GAP


@each(HISTORY, REFINED, VANILLA, REGRESSION)
@pytest.mark.parametrize("penalty", [1e10, 1e30])
def test_a_start_at_the_edge_of_a_penalty_is_left(solver, penalty):
    def simulate(x, seed):
        return penalty if x[1] > BOX[1][0] else noisy(0.1)(x, seed)["y"]

    assert bowl(study(solver, simulate, budget=200).finish().x) < 0.01 * START_GAP


@each(HISTORY, VANILLA)
def test_a_start_inside_a_penalty_is_left(solver):
    def simulate(x, seed):
        return 1e30 if x[1] > 0.9 else noisy(0.1)(x, seed)["y"]

    assert bowl(study(solver, simulate, budget=200).finish().x) < 0.01 * START_GAP


def test_a_tiny_objective_takes_the_same_path():
    def path(gain):
        bench = study(REGRESSION, lambda x, seed: gain * noisy(1.0)(x, seed)["y"])
        return diagnostics(bench.finish(), "outcome")

    assert path(2.0**-660) == path(1.0)


def test_a_pilot_run_does_not_inherit_the_contraction_of_the_one_before():
    def simulate(x, seed):
        return float(np.sum((x - [-1.3, 1.1]) ** 2)) + noise(seed)

    bench, ceilings = study(VANILLA, simulate, budget=5000), {}
    while bench.advance() == "search" and len(ceilings) < 2:
        state = bench.driver._solver_state
        ceilings.setdefault(len(state.pilots), state.ceiling)
        bench.deliver()
    assert ceilings[1] in (None, 0.005)


def test_thirty_parameters_improve_on_a_small_budget():
    def simulate(x, seed):
        return float((x - 0.3) @ (x - 0.3)) + 0.02 * noise(seed, x)

    bench = study(HISTORY, simulate, [(0.9, -1.0, 1.0)] * 30, budget=600).finish()
    assert bench.answer.estimate < 0.05 * 30 * 0.6**2


def test_astro_fails_clearly_without_gradients_and_resumes_with_them():
    bench = study(BFGS, lambda x, seed: noisy(0.1)(x, seed)["y"]).finish()
    assert bench.driver.phase == "failed"
    assert "needs gradients" in bench.driver.reason()
    assert len(bench.runs) == 3
    bench.simulate = noisy(0.1)
    assert bowl(bench.finish().x) < 0.01


def test_astro_goes_on_when_some_runs_lack_a_gradient():
    def simulate(x, seed):
        outputs = noisy(0.1)(x, seed)
        return outputs if noise(seed + 3, x) < 0.7 else outputs["y"]

    assert bowl(study(BFGS, simulate).finish().x) < 0.01


def test_astro_is_not_led_uphill_by_wrong_gradients():
    def simulate(x, seed):
        return noisy(0.01)(x, seed) | {"gradient": -slope(x)}

    assert bowl(study(BFGS, simulate).finish().x) < 1.02 * START_GAP


@pytest.mark.parametrize(
    ("solver", "box", "message"),
    [
        (HISTORY | {"variant": "histroy"}, BOX, "solver.variant"),
        (HISTORY | {"radius": 0.0}, BOX, "solver.radius"),
        (HISTORY | {"radius": 2.0, "max_radius": 1.0}, BOX, "solver.radius: must be above"),
        (BFGS | {"min_radius": 2.0, "max_radius": 1.0}, BOX, "solver.min_radius"),
        (BFGS | {"min_replications": 1}, BOX, "solver.min_replications"),
        (VANILLA, BOX * 11, "more than 20 free parameters"),
    ],
)
def test_bad_options_are_refused_by_name(solver, box, message):
    with pytest.raises(StudyError, match=message):
        study(solver, noisy(0.1), box)


def test_astro_fails_clearly_when_only_imported_runs_have_gradients():
    problem = make_problem(BOX, solver=BFGS)
    start, simulate = Driver(problem).space.parameters(np.zeros(2)), noisy(0.1)
    x, stored = np.array(list(start.values())), []
    for index in range(3):
        run = Run(index, index + 1, "imported", start, [0.0, 0.0], index, seeds.seed_of(1, index))
        stored.append((run, Outcome(clean_outputs(simulate(x, run.seed)))))
    bench = Bench(problem, lambda x, seed: simulate(x, seed)["y"])
    bench.driver = Driver(problem, None, stored)
    assert "needs gradients" in bench.finish().driver.reason()
