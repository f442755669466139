import numpy as np
import pytest
from scipy.optimize import curve_fit

from leadline.report.fit_report import fit_lines
from leadline_solvers.calibration import doubts, rounding
from tests.solvers.bench import assert_mostly_below
from tests.solvers.calibration.fitting import BOX, TIMES, TRUTH, decay, draws, fitted, measured


@pytest.mark.parametrize(("sigma", "scale"), [(0.05, "linear"), (None, "log")])
def test_errors_and_correlations_are_those_of_the_exact_jacobian(sigma, scale):
    box = [BOX[0], {"start": 2.0, "min": 0.05, "max": 10.0, "scale": scale}, BOX[2]]
    answer = fitted(box=box, fit={"values": measured(), "sigma": sigma}, budget=30).answer
    given = {"sigma": np.full(len(TIMES), sigma), "absolute_sigma": True} if sigma else {}
    best, covariance = curve_fit(lambda t, *x: decay(x), TIMES, measured(), TRUTH, **given)
    errors, fit = np.sqrt(covariance.diagonal()), answer.fit
    np.testing.assert_allclose(
        [one.standard_error for one in fit.parameters.values()], errors, rtol=0.02
    )
    assert fit.correlations["x1"]["x2"] == pytest.approx(
        covariance[1, 2] / errors[1] / errors[2], abs=0.01
    )
    assert fit.parameters["x0"].interval == pytest.approx(
        best[0] + np.array([-2, 2]) * errors[0], abs=0.1 * errors[0]
    )
    assert (fit.degrees_of_freedom, fit.undetermined, fit.notes) == (22, [], [])
    assert "Strong" in "\n".join(fit_lines(fit.model_dump(), answer.parameters))


@pytest.mark.parametrize("noise", [0.0, pytest.param(0.03, marks=pytest.mark.long)])
@pytest.mark.parametrize(
    ("merge", "names", "words"),
    [
        (lambda x: [x[0] * x[3], x[1], x[2]], {"x0", "x3"}, "only x0 · x3 matters"),
        (lambda x: [x[0], x[1], x[2] + x[3]], {"x2", "x3"}, "only x2 + x3 matters"),
        (lambda x: x[:3], {"x3"}, "determine x3"),
    ],
)
def test_what_the_data_cannot_determine_is_named(merge, names, words, noise):
    def simulate(x, seed):
        return decay(merge(x)) + noise * draws(seed, x)

    box = [*BOX, (1.2, 0.1, 4.0)]
    fit = fitted(simulate, box, budget=50).answer.fit
    (found,) = fit.undetermined
    assert set(found.direction) == names
    assert noise or words in found.text
    assert found.text.startswith("the runs so far" if noise else "the data cannot")
    assert {name for name, one in fit.parameters.items() if not one.interval} == names
    assert fit.parameters["x1"].from_measurements == pytest.approx(0.028, rel=0.6)


def test_a_sigma_that_the_residuals_contradict_widens_the_intervals():
    honest, hopeful = (
        fitted(fit={"values": measured(), "sigma": s}, budget=25).answer.fit for s in (None, 0.005)
    )
    assert hopeful.parameters["x0"].interval == pytest.approx(
        honest.parameters["x0"].interval, rel=1e-3
    )
    assert "times its sigma" in hopeful.notes[0]


def test_a_simulator_that_misses_something_is_pointed_out():
    fit = fitted(fit={"values": decay(TRUTH) + 0.2 * np.sin(2 * TIMES + 1)}, budget=25).answer.fit
    assert any("neighbouring residuals" in note for note in fit.notes)


def test_there_is_no_interval_where_nothing_shows_the_error():
    fit = fitted(lambda x, seed: decay(x)[::12], fit={"values": measured()[::12]}).answer.fit
    assert not any(one.interval for one in fit.parameters.values())
    assert "need its `sigma`" in fit.notes[0]


@pytest.mark.parametrize("budget", [1, 3, 5, 7])
def test_an_unfinished_search_says_so(budget):
    fit = fitted(fit={"values": measured(), "sigma": 0.05}, budget=budget).answer.fit
    assert any("too few runs" in note or "not converged" in note for note in fit.notes)


@pytest.mark.long
def test_intervals_cover_the_truth_where_the_simulators_noise_is_most_of_the_error():
    inside, shares = [], []
    for seed in range(25):
        fit = {"values": measured(seed, 0.02), "sigma": 0.02}
        bench = fitted(
            lambda x, seed: decay(x) + 0.2 * draws(seed, x), fit=fit, seed=seed, budget=30
        )
        for truth, one in zip(TRUTH, bench.answer.fit.parameters.values(), strict=True):
            if one.interval:
                inside.append(one.interval[0] <= truth <= one.interval[1])
                shares.append(one.from_simulator > one.from_measurements)
    assert len(inside) > 40
    assert np.mean(inside) > 0.85
    assert np.mean(shares) > 0.75


def test_wild_measurements_are_pointed_out_unless_the_loss_is_robust():
    data = measured() + 2 * (np.arange(len(TIMES)) == 13)
    plain, robust = (
        fitted(fit={"values": data, "sigma": 0.05, "loss": loss}, budget=30).answer.fit.notes
        for loss in ("squares", "huber")
    )
    assert any("1 of the 25 residuals of 'y' is far larger" in note for note in plain)
    assert not any("far larger" in note for note in robust)


@pytest.mark.parametrize("count", [6, 8, 12, 40, 1000])
def test_sound_residuals_seldom_raise_a_doubt(count):
    sets = np.random.default_rng(1).normal(size=(300, count))
    places = np.linspace(0, 1, count)
    sets -= np.polynomial.polynomial.polyval(places, np.polyfit(places, sets.T, 1)[::-1])
    raised = [doubts.outliers("y", one, count - 2) for one in sets]
    assert np.mean([bool(one) for one in raised]) < 0.04


def test_a_wild_one_among_few_measurements_is_pointed_out():
    data = np.where(np.arange(9) == 4, -9999, measured()[::3])
    fit = fitted(lambda x, seed: decay(x)[::3], fit={"values": data}, budget=20).answer.fit
    assert any("1 of the 9 residuals" in note for note in fit.notes)


def test_rounded_outputs_leave_the_errors_as_they_are():
    def error(seed):
        fit = {"values": measured(seed), "sigma": 0.05}
        answer = fitted(lambda x, _: decay(x).round(3), fit=fit, seed=seed).answer
        return abs(np.log((answer.fit.parameters["x1"].standard_error or np.inf) / 0.03))

    assert_mostly_below(error, 0.15)


def test_runs_within_a_step_of_rounding_are_set_aside_and_only_those():
    moves = np.r_[0, np.geomspace(1e-7, 0.1, 30)]
    exact = np.array([decay(TRUTH + move) - measured() for move in moves])
    rounded = np.array([decay(TRUTH + move).round(3) - measured() for move in moves])
    assert not rounding.blurred(moves, exact).any()
    blurred = rounding.blurred(moves, rounded)
    assert blurred[(moves > 0) & (moves < 3e-4)].all()
    assert not blurred[(moves == 0) | (moves > 3e-3)].any()


def test_a_coarse_grid_does_not_take_the_intervals_away():
    def missing(seed):
        box = [{"type": "integer", "start": 5, "min": 0, "max": 10}, BOX[1]]
        bench = fitted(lambda x, _: decay([*x, TRUTH[2]]), box, budget=30, seed=seed)
        return bench.answer.fit.parameters["x1"].interval is None

    assert_mostly_below(missing, 0.5)


@pytest.mark.long
def test_another_minimum_that_fits_as_well_is_pointed_out():
    def missed(seed):
        box = [BOX[0], (1.5, -2.0, 2.0), BOX[2]]
        bench = fitted(lambda x, _: decay([x[0], x[1] ** 2, x[2]]), box, budget=150, seed=seed)
        return not any("fits about as well, with x1 = " in note for note in bench.answer.fit.notes)

    assert_mostly_below(missed, 0.5)


def test_a_parameter_that_a_bound_holds_is_not_said_to_have_no_effect():
    fit = fitted(box=[(1.5, 0.1, 2.5), *BOX[1:]], budget=30).answer.fit
    assert fit.parameters["x0"].at_bound
    assert not any(one.text.startswith("the data cannot") for one in fit.undetermined)


def test_a_parameter_that_ends_on_a_bound_is_not_taken_for_determined():
    def simulate(x, seed):
        return decay([3, x[0] + x[1], 0.5])

    fit = fitted(simulate, [(2.0, 0.0, 10.0), (2.0, 0.0, 5.0)], budget=30).answer.fit
    assert all(
        one.interval is None or np.ptp(one.interval) > 0.9 for one in fit.parameters.values()
    )


@pytest.mark.long
def test_a_noisy_search_says_whether_it_is_finished():
    def noted(seed, budget):
        given = {"fit": {"values": measured(), "sigma": 0.05}, "budget": budget, "seed": seed}
        notes = fitted(lambda x, seed: decay(x) + 0.03 * draws(seed, x), **given).answer.fit.notes
        return any("not converged" in note or "too few runs" in note for note in notes)

    assert_mostly_below(lambda seed: (not noted(seed, 9), noted(seed, 50)), (0.5, 0.5))


def test_residuals_that_are_always_0_change_nothing():
    plain, padded = (
        fitted(
            lambda x, _, count=count: np.r_[decay(x) - measured(), [0] * count], fit={}
        ).answer.fit
        for count in (0, 90)
    )
    assert (padded.degrees_of_freedom, padded.outputs[0].count, padded.notes) == (22, 25, [])
    assert padded.parameters["x1"].interval == pytest.approx(plain.parameters["x1"].interval, 1e-3)


def test_a_search_that_crawls_along_a_valley_does_not_blame_the_data():
    places = np.arange(50.0, 126, 5)

    def growth(x, seed=None):
        return x[0] * np.exp(min(x[1], 1e7) / (places + x[2]))

    box = [{"start": start, "min": 0} for start in (2, 4e5, 2.5e4)]
    with np.errstate(all="ignore"):
        fit = fitted(growth, box, {"values": growth([0.0056, 6181, 345])}, budget=50).answer.fit
    assert any("not converged" in note or "not found the best fit" in note for note in fit.notes)
    assert not any(one.text.startswith("the data") for one in fit.undetermined)


def test_a_parameter_on_a_plateau_is_not_blamed_on_the_data():
    def simulate(x, seed):
        return decay([x[0], x[1], 0.5]) + max(x[2], 0) * TIMES**2

    data = measured() - 0.002 * TIMES**2
    fit = fitted(simulate, [*BOX[:2], (0.5, -2.0, 2.0)], {"values": data}, budget=60).answer.fit
    assert not any(one.text.startswith("the data") for one in fit.undetermined)


def test_a_noisy_line_in_a_wide_box_gets_its_intervals():
    line = 3 + 0.001 * np.linspace(0, 1000, 25)

    def simulate(x, seed):
        return x[0] + x[1] * np.linspace(0, 1000, 25) + 0.005 * draws(seed, x)

    def error(seed):
        fit = {"values": line + 0.01 * draws(seed), "sigma": 0.01}
        answer = fitted(simulate, [(1.0, -1e3, 1e3)] * 2, fit, budget=60, seed=seed).answer
        return abs((answer.fit.parameters["x0"].from_measurements or 0) / 0.00388 - 1)

    assert_mostly_below(error, 0.1)


def test_a_slope_that_rounding_hides_is_not_blamed_on_the_data_beside_one_that_is_missing():
    places = 20 + np.linspace(0, 1, 20)

    def line(x, seed=None):
        return np.array([float(f"{y:.6g}") for y in x[0] * x[2] + x[1] * places])

    fit = {"values": line([2.7, 3.2, 1]) + 0.01 * draws(0, size=20)}
    found = fitted(line, [{"start": 1}] * 3, fit).answer.fit.undetermined
    assert any("x2" in one.direction for one in found)
    assert not any("x1" in one.direction and one.text.startswith("the data") for one in found)
