"""What α-DOGS and Δ-DOGS do beyond the contract."""

from collections import Counter

import numpy as np
import pytest

from leadline_core.outputs import Outcome
from leadline_core.validation import StudyError
from leadline_solvers.driver import Driver
from leadline_solvers.runs import Run
from tests.solvers.bench import Bench, make_problem, noise


def parabola(x):
    return 5 * np.mean((x - 0.3) ** 2)


def schwefel(x):
    return 0.83797 - np.mean(x * np.sin(np.sqrt(500 * x)))


def bench(function, dimension, sigma=0.3, name="alpha-dogs", options=None, shuffle=None, **keys):
    solver = {"name": name, **(options or {})}
    problem = make_problem([(0.5, 0.0, 1.0)] * dimension, solver=solver, **keys)
    return Bench(problem, lambda x, seed: function(x) + sigma * noise(seed, x), shuffle)


def runs_by_point(study):
    return Counter(tuple(run.parameters.values()) for run in study.runs if run.purpose == "search")


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_finds_the_deepest_of_four_valleys_and_averages_longest_there(seed):
    study = bench(schwefel, 1, budget=200, seed=seed).finish()
    assert schwefel(study.x) < 0.06
    near = sum(count for (x,), count in runs_by_point(study).items() if abs(x - 0.84) < 0.07)
    assert near > 100


@pytest.mark.unnudged
def test_each_refinement_halves_the_grid_and_raises_both_weights():
    study = bench(parabola, 1, sigma=0, budget=30).finish()
    path = [iteration.diagnostics for iteration in study.iterations if iteration.diagnostics]
    assert path[-1]["grid_level"] >= 5
    for entry in path:
        refinements = entry["grid_level"] - 3
        assert entry["optimism"] == 0.5 + 0.25 * refinements
        assert entry["exploration"] == 0.5 * 2**refinements
    assert not (study.points * 2 ** path[-1]["grid_level"] % 1).any()


def test_works_in_six_dimensions():
    study = bench(parabola, 6, sigma=0.01, budget=90).finish()
    assert parabola(study.x) < 0.6 * parabola(np.full(6, 0.5))


@pytest.mark.parametrize("name", ["alpha-dogs", "delta-dogs"])
def test_refuses_seven_dimensions_and_names_another_solver(name):
    with pytest.raises(StudyError, match=r"more than 6 free parameters \(this study has 7\); use"):
        bench(parabola, 7, name=name)


def test_idle_workers_get_new_points_and_supplements_in_one_step():
    study, mixed = bench(parabola, 2, parallelism=12, budget=150), 0
    while True:
        known, before = set(runs_by_point(study)), len(study.runs)
        if study.advance() != "search":
            break
        asked = {tuple(run.parameters.values()) for run in study.runs[before:]}
        mixed += len(asked - known) > 1 and len(asked & known) > 1
        assert len(study.waiting) >= 12 or not before or len(study.runs) > 135
        while study.waiting:
            study.deliver()
    assert mixed >= 2


def test_more_workers_than_the_model_has_points_leave_room_for_the_minimum():
    study = bench(parabola, 2, 0.01, options={"max_points": 80}, parallelism=200, budget=250)
    while len(study.outcomes) < 3:
        study.advance()
        study.deliver()
    assert len(runs_by_point(study)) < 30
    assert parabola(study.finish().x) < 0.02


def test_delta_dogs_gives_every_point_the_same_runs_and_converges():
    study = bench(parabola, 1, 0, "delta-dogs", {"initial_runs": 3}).finish()
    # The driver repeats three suspect runs, to make sure that there is no noise.
    counts = sorted(runs_by_point(study).values())
    assert counts == [3] * (len(counts) - 3) + [4] * 3
    assert study.x[0] == pytest.approx(0.3, abs=1e-3)
    assert "finest grid" in study.driver.reason()


def test_a_full_model_spends_the_rest_on_its_points():
    options = {"max_points": 70, "exploration": 500.0}
    study = bench(parabola, 2, options=options, budget=130).finish()
    assert len(runs_by_point(study)) == 70
    assert len(study.runs) == 130


def test_noise_that_vanishes_at_the_start_is_noticed():
    study = bench(parabola, 1, budget=100)
    study.simulate = lambda x, seed: parabola(x) + (x[0] - 0.5) * noise(seed, x) + np.pi
    low, high = study.finish().answer.interval
    assert low < high


def test_finds_the_inside_when_the_start_and_the_corners_fail():
    def simulate(x, seed):
        if not 0.1 < x[0] < 0.45:
            raise ArithmeticError("diverged")
        return parabola(x)

    study = bench(parabola, 1, budget=40)
    study.simulate = simulate
    assert study.finish().x[0] == pytest.approx(0.3, abs=0.02)


def test_builds_on_more_imported_samples_than_the_model_holds():
    study = bench(parabola, 2, 0.01, options={"max_points": 100}, budget=12)
    for number, x in enumerate(np.random.default_rng(1).random((500, 2))):
        parameters = dict(zip(("x0", "x1"), x.tolist(), strict=True))
        study.runs.append(Run(number, 500, "imported", parameters, (x - 0.5).tolist(), -1, None))
        study.outcomes[number] = Outcome({"y": parabola(x) + 0.01 * noise(number)})
    study.driver = Driver(
        study.driver.problem, None, zip(study.runs, study.outcomes.values(), strict=True)
    )
    assert parabola(study.finish().x) < 0.02
    assert max(iteration.diagnostics.get("points", 0) for iteration in study.iterations) < 60


def test_one_imported_sample_does_not_lower_the_run_limit():
    """Level 4 allows a point γ·2⁴·N⁰ = 128 runs; with N⁰ read as 1 it would take level 8."""
    study = bench(parabola, 1, 1.0, options={"initial_runs": 16}, budget=400)
    study.runs.append(Run(0, 1, "imported", {"x0": 0.9}, [0.4], -1, None))
    study.outcomes[0] = Outcome({"y": 1.8})
    study.driver = Driver(study.driver.problem, None, [(study.runs[0], study.outcomes[0])])
    study.finish()
    assert max(iteration.diagnostics.get("grid_level", 0) for iteration in study.iterations) <= 5
    assert max(runs_by_point(study).values()) > 64
