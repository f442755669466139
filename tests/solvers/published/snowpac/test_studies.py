import random
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from leadline_core.outputs import Outcome
from leadline_core.validation import StudyError
from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem
from leadline_solvers.runs import Run
from tests.solvers.bench import Bench, assert_mostly_below, make_problem, noise
from tests.solvers.constrained_contract import BEST, DISC, INSIDE, OUTSIDE, cost

EXAMPLE = Path(__file__).parents[4] / "examples" / "chance_constraint"


def solve(box, simulate, options=None, **keys):
    return Bench(
        make_problem(box, solver={"name": "snowpac", **(options or {})}, **keys), simulate
    ).finish()


def disc(x, seed):
    return {"y": cost(x) + 0.1 * noise(seed, x), "c": x @ x + 0.1 * noise(seed + 1, x)}


def test_solves_the_papers_example():
    def simulate(point, seed):
        draw, (x, y) = random.Random(seed), point
        a, b, c, d = (draw.uniform(-1, 1) for _ in range(4))
        return {
            "y": np.sin(x - 1 + a) + np.sin(y / 2 - 1 + a) ** 2 + (x + 0.5) ** 2 / 2 - y,
            "c1": -4 * x**2 * (1 + b) - 10 * c + 10 * y,
            "c2": -2 * y**2 * (1 + d) - 10 * (d + b) - 20 * x,
        }

    limits = [{"output": "c1", "max": 25.0}, {"output": "c2", "max": -15.0}]
    box = [(4.0, None, None), (3.0, None, None)]
    bench = solve(box, simulate, {"replications": 50}, budget=5000, constraints=limits)
    assert bench.x == pytest.approx([0.1220, 2.5060], abs=0.08)


@pytest.mark.long
def test_the_chance_constraint_example_finds_a_light_beam_that_holds():
    document = tomllib.loads((EXAMPLE / "study.toml").read_text())
    problem = Problem.model_validate(
        {k: document[k] for k in document.keys() - {"name", "simulator"}}
    )
    beam = runpy.run_path(str(EXAMPLE / "beam.py"))["simulate"]

    def simulate(x, seed):
        return beam({"width": x[0], "thickness": x[1]}, seed)

    def risk_miss_and_area(seed):
        bench = Bench(problem.model_copy(update={"seed": seed}), simulate).finish()
        width, thickness = bench.x
        down, side = 600 / (width * thickness**2), 600 / (width**2 * thickness)
        spread = np.linalg.norm([100 * down, 100 * side, 2000])
        holds = norm.cdf(40_000, 1000 * down + 500 * side, spread)
        low, high = bench.answer.constraints[0].interval
        return 1 - holds, not low <= holds <= high, width * thickness

    assert_mostly_below(risk_miss_and_area, (0.06, True, 8.68 * 1.04))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("measure", "best"),
    [
        ({"measure": "mean_std", "weight": 2.0}, 1.0),
        ({"measure": "cvar", "level": 0.8}, 1.3),
        ({"measure": "quantile", "level": 0.8}, 1.58),
    ],
)
def test_a_risk_measure_trades_the_mean_for_less_spread(measure, best, sign):
    if sign < 0 and measure["measure"] == "quantile":
        measure = measure | {"level": 0.2}
    objective = {"minimize" if sign > 0 else "maximize": "y", **measure}

    def simulate(x, seed):
        return sign * ((x[0] - 2) ** 2 + x[0] * noise(seed))

    bench = solve(
        [(2.8, 0.0, 3.0)], simulate, {"replications": 40}, budget=1600, objective=objective
    )
    assert bench.x[0] == pytest.approx(best, abs=0.2)
    assert bench.answer.confirmed


def test_minimizes_a_standard_deviation():
    def simulate(x, seed):
        return 5 * x[0] + (0.2 + (x[0] - 1) ** 2) * noise(seed)

    objective = {"minimize": "y", "measure": "std"}
    assert solve([(2.8, 0.0, 3.0)], simulate, budget=800, objective=objective).x == pytest.approx(
        [1], abs=0.2
    )


@pytest.mark.parametrize("start", [-2.0, 3.5], ids=["never raised", "always raised"])
def test_keeps_a_chance_constraint_on_a_flag(start):
    def simulate(x, seed):
        return {"y": -x[0], "broke": int(x[0] + 0.5 * noise(seed) > 1)}

    limit = {"output": "broke", "measure": "probability", "level": 0.9, "max": 0.0}
    bench = solve([(start, -4.0, 4.0)], simulate, budget=2000, constraints=[limit])
    assert 0.87 < norm.cdf(1, bench.x[0], 0.5) < 0.97


def test_a_level_that_the_sample_cannot_resolve_is_refused_with_the_size_it_needs():
    limit = DISC | {"measure": "quantile", "level": 0.99}
    with pytest.raises(StudyError, match=r"solver.replications: 100 .* 'c' .* at least 368"):
        solve(INSIDE, disc, {"replications": 100}, budget=100_000, constraints=[limit])


@pytest.mark.parametrize("box", [INSIDE, OUTSIDE], ids=["feasible", "infeasible"])
def test_a_small_budget_still_nears_a_chance_constraint(box):
    limit = DISC | {"measure": "probability", "level": 0.95}
    best = BEST * np.sqrt(1 - 0.1 * norm.ppf(0.95))

    def gap_and_risk(seed):
        # The confirmation takes 72 runs for this level, which leaves the search 285.
        x = solve(box, disc, budget=357, seed=seed, constraints=[limit]).x
        return cost(x) - cost(best), norm.sf(1, x @ x, 0.1)

    assert_mostly_below(gap_and_risk, (0.2, 0.1))


def test_a_budget_too_small_for_a_level_costs_no_run_and_can_be_raised():
    limit = DISC | {"measure": "probability", "level": 0.99}
    bench = solve(INSIDE, disc, budget=400, constraints=[limit])
    assert (bench.driver.phase, bench.runs) == ("failed", [])
    assert "at least 891 runs" in bench.driver.reason()
    assert bench.change(budget=891).finish().driver.phase == "finished"
    assert cost(bench.x) < cost(np.array([-0.3, -0.4])) / 2


def test_radius_sets_the_first_points():
    bench = solve(INSIDE, disc, {"radius": 0.05}, budget=20)
    assert np.abs(bench.points[4] - bench.points[0]) == pytest.approx([0.3, 0])


def test_nowpac_refuses_a_risk_measure_and_names_snowpac():
    objective = {"minimize": "y", "measure": "std"}
    with pytest.raises(StudyError, match="'snowpac'"):
        Driver(make_problem(INSIDE, objective=objective, solver={"name": "nowpac"}))


def test_nowpac_reaches_a_constrained_minimum_to_five_digits():
    def simulate(x, seed):
        return {"y": cost(x), "c": x @ x}

    bench = solve(OUTSIDE, simulate, {"name": "nowpac"}, constraints=[DISC])
    assert bench.x == pytest.approx(BEST, abs=1e-5)
    assert len(bench.runs) < 80


def test_nowpac_says_when_the_simulator_is_noisy():
    assert "use 'snowpac'" in solve(INSIDE, disc, {"name": "nowpac"}, budget=1000).driver.reason()


@pytest.mark.parametrize("approximation", ["sor", "dtc", "fitc"])
def test_an_approximate_process_takes_over_in_a_long_history(approximation):
    options = {"approximation": approximation, "exact_points": 20}
    bench = solve(OUTSIDE, disc, options, budget=400, constraints=[DISC])
    assert bench.x == pytest.approx(BEST, abs=0.08)


def test_the_noise_holds_the_radius_and_smoothing_lowers_the_error():
    bench = solve(INSIDE, disc, budget=400, constraints=[DISC])
    last = [iteration for iteration in bench.iterations if iteration.diagnostics][-1]
    assert last.diagnostics["radius"] >= last.diagnostics["noise_floor"] > 0.01
    low, high = last.recommendation.interval
    assert high - low < 0.6 * 2 * 1.96 * 0.1 / np.sqrt(4)


@pytest.mark.long
def test_a_higher_confidence_keeps_farther_inside():
    def growth_and_size(seed):
        bold, careful = (
            solve(INSIDE, disc, {"confidence": level}, seed=seed, constraints=[DISC]).x
            for level in (0.5, 0.9999)
        )
        return careful @ careful - bold @ bold, careful @ careful

    assert_mostly_below(growth_and_size, (0, 0.99))


@pytest.mark.long
def test_a_band_narrower_than_the_margins_is_still_searched():
    """About one search in ten ends short along the band, and rounding decides which."""
    band = [DISC | {"min": 0.98}]
    answers = [solve(OUTSIDE, disc, budget=600, seed=s, constraints=band).x for s in range(1, 6)]
    assert np.median(answers, axis=0) == pytest.approx(BEST, abs=0.05)
    assert np.linalg.norm(answers, axis=1) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("penalty", [1e12, 1e308])
def test_a_penalty_value_is_steered_around(penalty):
    def simulate(x, seed):
        return disc(x, seed) | ({"y": penalty} if x[1] > 0.7 else {})

    def distance(seed):
        return np.abs(solve(INSIDE, simulate, constraints=[DISC], seed=seed).x - BEST).max()

    assert_mostly_below(distance, 0.15)


@pytest.mark.parametrize("output", ["y", "c"])
def test_leaves_a_start_that_returns_a_penalty(output):
    def simulate(x, seed):
        return disc(x, seed) | ({output: 1e30} if x[0] < -1.5 else {})

    assert solve(OUTSIDE, simulate, constraints=[DISC]).x == pytest.approx(BEST, abs=0.15)


def test_leaves_a_start_where_the_simulator_fails():
    def simulate(x, seed):
        if x[0] < 0:
            raise ArithmeticError("diverged")
        return disc(x, seed)

    assert solve(INSIDE, simulate, constraints=[DISC]).x == pytest.approx(BEST, abs=0.15)


def test_idle_workers_get_spare_points():
    problem = make_problem(INSIDE, solver={"name": "snowpac"}, parallelism=16, reproducible=True)
    bench = Bench(problem, disc)
    for _ in range(3):
        bench.advance()
        assert len(bench.waiting) >= 16
        while bench.waiting:
            bench.deliver()


def test_imported_single_runs_are_used():
    problem = make_problem(OUTSIDE, solver={"name": "snowpac"}, budget=50, constraints=[DISC])
    bench = Bench(problem, disc)
    for number, x in enumerate(np.random.default_rng(1).uniform(-1.5, 1.5, (60, 2))):
        parameters = {"x0": x[0], "x1": x[1]}
        point = bench.driver.space.point(parameters).tolist()
        bench.driver.ledger.add(Run(number, number + 1, "imported", parameters, point, -1, None))
        bench.driver.record(number, Outcome(disc(x, number)))
    assert bench.finish().x == pytest.approx(BEST, abs=0.1)
