import numpy as np
import pytest
from scipy.optimize import least_squares, minimize
from scipy.stats import gamma

from leadline_core.validation import StudyError
from leadline_solvers.driver import Driver
from tests.solvers.bench import Bench, assert_mostly_below, make_problem
from tests.solvers.calibration.fitting import BOX, TIMES, TRUTH, decay, draws, fitted, measured

DATA = measured()
BEST = least_squares(lambda x: decay(x) - DATA, TRUTH).x


def misfit(x):
    return float(np.sum((decay(np.asarray(x, float)) - DATA) ** 2))


def test_exact_data_are_matched_in_few_runs_and_the_study_ends():
    bench = fitted(fit={"values": decay(TRUTH)}, budget=500)
    np.testing.assert_allclose(bench.x, TRUTH, rtol=1e-7)
    assert len(bench.runs) < 50
    assert "matches the measurements exactly" in bench.driver.reason()
    assert "Gauss-Newton" in bench.driver.choice


@pytest.mark.parametrize("start", [0.1, 0.0, 1e-17])
def test_a_box_that_is_a_million_times_too_wide_does_no_harm(start):
    box = [(1.5, -1e6, 1e6), (2.0, 0.0, 1e6), (start, -1e6, 1e6)]
    assert misfit(fitted(box=box).x) < 1.001 * misfit(BEST)


def test_a_robust_loss_plays_down_wild_measurements():
    data = DATA + 4 * (np.arange(len(DATA)) % 8 == 5)
    theirs = least_squares(lambda x: decay(x) - data, TRUTH, loss="huber", f_scale=0.05).x
    bench = fitted(fit={"values": data, "sigma": 0.05, "loss": "huber"})
    np.testing.assert_allclose(bench.x, theirs, rtol=2e-3)


def test_a_run_with_another_count_of_residuals_fails_and_cannot_win():
    def simulate(x, seed):
        return (decay(x) - DATA)[: 3 if x[2] > 0.6 else None]

    bench = fitted(simulate, [*BOX[:2], (0.59, -2.0, 2.0)], fit={})
    assert misfit(bench.x) < 1.01 * misfit(BEST)
    assert "has 3 values, but it had 25" in bench.driver.ledger.last_error


def test_a_simulator_with_the_wrong_count_fails_its_study():
    problem = make_problem(BOX, fit=[{"output": "y", "values": DATA}])
    bench = Bench(problem, lambda x, seed: {"y": decay(x)[1:]}).finish()
    assert bench.driver.phase == "failed"
    assert "has 24 values, but there are 25 measurements" in bench.driver.reason()


def test_a_solver_that_would_add_the_noise_to_the_misfit_refuses():
    with pytest.raises(StudyError, match=r"'astro-df' does not support.*use 'auto'"):
        Driver(make_problem(BOX, fit=[{"output": "y"}], solver={"name": "astro-df"}))


@pytest.mark.parametrize("total", [lambda r: r @ r, np.linalg.norm, lambda r: np.abs(r).sum()])
def test_an_objectives_residuals_are_modelled_however_they_add_up(total):
    names = [f"r{k}" for k in range(9)]

    def simulate(x, seed):
        residuals = (decay(x) - DATA)[::3]
        return {"y": total(residuals), **dict(zip(names, residuals, strict=True))}

    bench = fitted(simulate, objective={"minimize": "y", "residuals": names})
    least = minimize(lambda x: simulate(x, 0)["y"], bench.x, method="Nelder-Mead").fun
    assert bench.answer.estimate < 1.01 * least
    assert "Gauss-Newton" in bench.driver.choice


def test_an_objective_that_is_more_than_its_residuals_is_minimized_as_it_is():
    def simulate(x, seed):
        return {"y": (x[0] - 1) ** 2 + 3 * max(x[0], 0) ** 2, "r": x[0] - 1}

    bench = fitted(
        simulate, [(-1.0, -2.0, 2.0)], objective={"minimize": "y", "residuals": ["r"]}, budget=25
    )
    assert bench.x[0] == pytest.approx(0.25, abs=0.05)
    assert bench.answer.fit is None


@pytest.mark.long
@pytest.mark.parametrize("key", ["fit", "residuals"])
def test_noise_that_depends_on_a_parameter_does_not_pull_the_answer(key):
    """The mean misfit is (x − 2)² + x²/4, and least at 1.6."""

    def simulate(x, seed):
        residuals = x[0] - 2 + x[0] / 2 * draws(seed, x, 20)
        named = dict(zip(names, residuals, strict=True))
        return residuals if key == "fit" else {"y": residuals @ residuals, **named}

    def errors(seed):
        bench = fitted(simulate, [(0.5, 0.0, 5.0)], fit={}, seed=seed, confirmation=0.25, **keys)
        return abs(bench.x[0] - 2), bench.answer.estimate

    names = [f"r{k}" for k in range(20)]
    keys = {} if key == "fit" else {"objective": {"minimize": "y", "residuals": names}}
    assert_mostly_below(errors, (0.15, 2.0))


@pytest.mark.long
def test_the_noise_of_a_common_seed_is_averaged_away():
    def excess(seed):
        bench = fitted(lambda x, seed: decay(x) + 0.3 * draws(seed), seed=seed, budget=60)
        return misfit(bench.x) - misfit(BEST)

    one_seed = 3 * 0.3**2
    assert_mostly_below(excess, one_seed / 8)


@pytest.mark.long
@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize(
    "limit",
    [
        {"output": "first", "max": 3.2},
        {"expression": "x0 + x2", "max": 3.2},
        {"expression": "x0 + x2", "equals": 3.2},
    ],
)
def test_constraints_are_kept(limit, noise):
    def simulate(x, seed):
        values = decay(x) + noise * draws(seed, x)
        return {"y": values, "first": values[0]}

    def excess(seed):
        bench = fitted(simulate, constraints=[limit], seed=seed)
        if "expression" in limit:
            assert (bench.points[:, 0] + bench.points[:, 2]).max() <= 3.2 + 1e-9
        return misfit(bench.x) / least - 1, bench.x[0] + bench.x[2] - 3.2

    least = minimize(lambda z: misfit([z[0], z[1], 3.2 - z[0]]), TRUTH[:2]).fun
    assert_mostly_below(excess, (0.2 if noise else 1e-3, 1e-9))


@pytest.mark.long
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_integers_and_categories_are_fitted_too(noise):
    shapes = {
        "linear": lambda z: 1 - z / 4,
        "power": lambda z: 1 / (1 + z),
        "exp": lambda z: np.exp(-z),
    }
    box = [
        {"type": "integer", "min": 1, "max": 20, "start": 9},
        *BOX[1:],
        # Through noise the power passes for the decay on some seeds.
        {"choices": ["linear", "exp"] if noise else list(shapes)},
    ]

    def simulate(x, seed):
        return x[0] * shapes[x[3]](x[1] * TIMES) + x[2] + noise * draws(seed, x)

    def wrong(seed):
        x = fitted(simulate, box, budget=120, seed=seed).x
        return (x[0], x[3]) != (3, "exp"), abs(x[1] - 0.9)

    assert_mostly_below(wrong, (0.5, 0.1))


def test_a_fit_of_categories_alone_goes_to_the_general_search():
    box = [{"choices": [1, 2, 3]}, {"choices": [0.3, 0.9]}]
    bench = fitted(lambda x, seed: decay([*x, 0.5]), box)
    assert bench.x.tolist() == [3, 0.9]


@pytest.mark.long
def test_a_lower_minimum_is_found_beyond_the_first():
    def wave(x):
        return x[1] * np.sin(x[0] * TIMES + x[2])

    def excess(seed):
        box, fit = (
            [(1.0, 0.2, 8.0), (1.0, 0.1, 3.0), (0.0, -2.0, 2.0)],
            {"values": wave([6, 1.5, 0.4])},
        )
        return fitted(lambda x, seed: wave(x), box, fit, budget=250, seed=seed).answer.estimate

    assert_mostly_below(excess, 1e-6)


@pytest.mark.long
def test_outputs_with_few_digits_are_fitted_to_those_digits_with_the_same_errors():
    bench, smooth = fitted(lambda x, seed: decay(x).round(3), budget=80), fitted()
    assert misfit(bench.x) < 1.01 * misfit(BEST)
    for name, one in smooth.answer.fit.parameters.items():
        error = bench.answer.fit.parameters[name].standard_error
        assert error == pytest.approx(one.standard_error, rel=0.15)


@pytest.mark.long
def test_a_rate_that_levels_off_is_fitted_through_noise_in_a_box_that_is_far_too_wide():
    def excess(seed):
        box = [(1.0, 0.0, 1e6), (3.0, 0.0, 1e6), (0.0, -1e6, 1e6)]
        bench = fitted(lambda x, seed: decay(x) + 0.05 * draws(seed, x), box, seed=seed)
        return misfit(bench.x) - misfit(BEST)

    assert_mostly_below(excess, 0.03)


@pytest.mark.long
@pytest.mark.parametrize(
    "fails", [lambda x, seed: x[0] < 2 and x[1] > 1.7, lambda x, seed: draws(seed, x)[0] > 0.8]
)
def test_a_start_that_fails_and_runs_that_fail_at_random_are_overcome(fails):
    def simulate(x, seed):
        if fails(x, seed):
            raise ArithmeticError("diverged")
        return decay(x)

    assert_mostly_below(
        lambda seed: misfit(fitted(simulate, seed=seed, budget=60).x), 1.01 * misfit(BEST)
    )


@pytest.mark.parametrize("workers", [2, 8])
def test_several_workers_survive_a_start_whose_surroundings_fail(workers):
    def simulate(x, seed):
        if x[0] < 2 and x[1] > 1.7:
            raise ArithmeticError("diverged")
        return decay(x)

    bench = fitted(simulate, budget=80, parallelism=workers)
    assert misfit(bench.x) < misfit([start for start, *_ in BOX]) / 10


def test_a_band_of_failing_runs_across_the_path_is_crossed():
    def simulate(x, seed):
        if 1.2 < x[1] < 1.6:
            raise ArithmeticError("resonance")
        return decay(x)

    assert_mostly_below(lambda seed: misfit(fitted(simulate, seed=seed).x), 1.01 * misfit(BEST))


def test_a_parameter_that_is_idle_at_the_start_keeps_its_range():
    box = [(0.0, 0.0, 10.0), (2.0, 0.0, 1e6), BOX[2]]
    assert misfit(fitted(box=box, budget=60).x) < 1.01 * misfit(BEST)


def test_a_start_with_a_vast_misfit_does_not_make_a_poor_fit_exact():
    bench = fitted(box=[(1e12, 0.0, 1e13), *BOX[1:]], budget=50)
    assert "exactly" not in bench.driver.reason()


@pytest.mark.long
def test_a_descent_that_has_stalled_is_taken_up_again():
    """A dip that is a millionth as wide as its place, which the first probe jumps over."""
    places = 6.2e9 + np.linspace(-2e4, 2e4, 41)

    def dip(x):
        return x[3] - x[2] / (1 + (2 * x[1] * (places - x[0]) / 6.2e9) ** 2)

    truth = [6.2e9 + 700, 1.2e6, 0.6, 1]
    data = dip(truth) + 0.01 * draws(2, size=41)

    def excess(seed):
        box = [{"start": start} for start in (6.2e9, 8e5, 0.4, 0.9)]
        bench = fitted(lambda x, _: dip(x), box, {"values": data}, budget=130, seed=seed)
        return bench.answer.estimate / np.sum((dip(truth) - data) ** 2)

    assert_mostly_below(excess, 1.0)


def test_an_integer_is_fitted_in_the_runs_that_suit_a_continuous_parameter():
    times = np.linspace(0.5, 25, 30)

    def tanks(x, seed=None):
        return x[2] * gamma.pdf(times, x[0], scale=x[1] / x[0])

    def wrong(seed):
        box = [{"type": "integer", "min": 1, "max": 20, "start": 2}, (15, 1, 30), (25, 0, 50)]
        fit = {"values": tanks([6, 8, 10]) + 0.02 * draws(seed, size=30)}
        return fitted(tanks, box, fit, budget=35, seed=seed).x[0] != 6

    assert_mostly_below(wrong, 0.5)


@pytest.mark.parametrize(
    ("most", "best"), [(100, 2.0), pytest.param(1.5, 1.5, marks=pytest.mark.long)]
)
def test_a_limit_on_a_risk_measure_moves_the_answer_only_where_it_binds(most, best):
    """The mean misfit is least at 1.47."""

    def simulate(x, seed):
        return {"y": x[0] * (1 + 0.6 * draws(seed, x, 8)), "z": x[0] + 0.01 * draws(seed, x)[9]}

    def error(seed):
        limit = {"output": "z", "max": most, "measure": "quantile", "level": 0.5}
        keys = {"constraints": [limit], "budget": 150, "seed": seed}
        bench = fitted(simulate, [(3.0, 0.1, 5.0)], {"values": [2.0] * 8}, **keys)
        return abs(bench.x[0] - best), bench.x[0] - most

    assert_mostly_below(error, (0.2, 0.01))


@pytest.mark.parametrize("workers", [1, 4])
def test_a_start_that_is_a_rounding_error_is_left_despite_noise(workers):
    def excess(seed):
        box, keys = [*BOX[:2], {"start": 1e-17}], {"seed": seed, "parallelism": workers}
        bench = fitted(lambda x, seed: decay(x) + 0.02 * draws(seed, x), box, budget=50, **keys)
        return misfit(bench.x) - misfit(BEST)

    assert_mostly_below(excess, 0.03)
