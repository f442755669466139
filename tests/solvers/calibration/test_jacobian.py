"""Without noise, the intervals rest on slopes that are measured at the answer."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from leadline_solvers.auto.least_squares.settings import LeastSquaresSettings
from leadline_solvers.auto.solver import Auto
from leadline_solvers.driver import Driver
from tests.solvers.bench import Bench, make_problem
from tests.solvers.calibration.fitting import BOX, TIMES, TRUTH, decay, draws, fitted, measured


def errors(bench):
    return [one.standard_error or np.nan for one in bench.answer.fit.parameters.values()]


def textbook(jacobian, residuals):
    variance = residuals @ residuals / (len(residuals) - jacobian.shape[1])
    return np.sqrt(variance * np.linalg.inv(jacobian.T @ jacobian).diagonal())


def of_decay():
    found = least_squares(lambda x: decay(x) - measured(), TRUTH)
    return textbook(found.jac, found.fun)


def polynomial(places, size, digits=17):
    """A simulator, measurements of it, and the standard errors of ordinary regression."""
    powers = np.vander(places, size)
    data = powers @ np.arange(2.0, 2 + size) + 0.1 * draws(0, size=len(places))
    residuals = powers @ np.linalg.lstsq(powers, data, rcond=None)[0] - data

    def simulate(x, seed):
        return np.array([float(f"{value:.{digits}g}") for value in powers @ x])

    return simulate, {"values": data}, textbook(powers, residuals)


@pytest.mark.parametrize(
    ("start", "keys"),
    [
        (1, {"budget": 15}),
        (1, {"budget": 30}),
        (1, {"budget": 60, "seed": 2}),
        (0, {"budget": 40, "parallelism": 4, "shuffle": 1}),
        (1e-17, {"budget": 30}),
        (1, {"budget": 30, "restart": True}),
        (1, {"budget": 60, "stop": {"stalled": 12}}),
    ],
)
def test_a_straight_line_has_the_errors_of_ordinary_regression(start, keys):
    simulate, fit, right = polynomial(np.linspace(0, 1, 20), 2)
    bench = fitted(simulate, [{"start": start}, {"start": 1}], fit, **keys)
    np.testing.assert_allclose(errors(bench), right, rtol=0.01)
    assert bench.answer.fit.undetermined == []


@pytest.mark.parametrize(("budget", "seed"), [(30, 1), (60, 1), (60, 2)])
def test_without_probes_a_line_has_its_errors_too_and_a_note(monkeypatch, budget, seed):
    settings = replace(Auto.settings, least_squares=LeastSquaresSettings(jacobian=False))
    monkeypatch.setattr(Auto, "settings", settings)
    simulate, fit, right = polynomial(np.linspace(0, 1, 20), 2)
    bench = fitted(simulate, [{"start": 1}] * 2, fit, budget=budget, seed=seed)
    np.testing.assert_allclose(errors(bench), right, rtol=0.01)
    assert "before it had measured the slopes" in bench.answer.fit.notes[0]


def test_a_parameter_that_stays_at_a_rounding_error_is_determined():
    places = np.linspace(-1, 1, 21)
    fit = {"values": 2 * places**2 + 0.02 * places**3}
    bench = fitted(lambda x, _: x[0] + x[1] * places**2, [{"start": 1e-17}, {"start": 2}], fit)
    assert errors(bench)[0] == pytest.approx(0.00299, rel=0.01)


def test_a_slope_that_rounding_hides_gets_a_longer_probe():
    simulate, fit, right = polynomial(np.linspace(0, 2, 30), 5, digits=6)
    bench = fitted(simulate, [{"start": 1}] * 5, fit, budget=70)
    np.testing.assert_allclose(errors(bench), right, rtol=0.1)


def test_rates_that_are_hard_to_tell_apart_have_their_errors():
    def rates(x, seed=None):
        return np.exp(-np.outer(TIMES / 4, x[3:])) @ x[:3]

    truth = np.array([0.1, 0.9, 1.5, 1, 3, 5])
    data = rates(truth) + 1e-6 * draws(0)
    box = [(1.01 * value, value / 2, value * 1.5) for value in truth]
    bench = fitted(rates, box, {"values": data}, budget=80)
    found = least_squares(lambda x: rates(x) - data, bench.x, "3-point", max_nfev=1)
    own = [one.from_measurements for one in bench.answer.fit.parameters.values()]
    np.testing.assert_allclose(own, textbook(found.jac, found.fun), rtol=0.05)


def test_a_probe_that_fails_is_made_on_the_other_side():
    best = least_squares(lambda x: decay(x) - measured(), TRUTH).x

    def simulate(x, seed):
        if x[0] > best[0] + 1e-4 and np.allclose(x[1:], best[1:], atol=1e-4):
            raise ArithmeticError("diverged")
        return decay(x)

    bench = fitted(simulate, budget=50)
    assert bench.driver.ledger.search.failed_count
    np.testing.assert_allclose(errors(bench), of_decay(), rtol=0.03)


def test_a_known_equality_leaves_the_errors_of_the_other_parameters():
    def kept(z):
        return decay([z[0], z[1], 3.5 - z[0]]) - measured()

    bench = fitted(constraints=[{"expression": "x0 + x2", "equals": 3.5}])
    found = least_squares(kept, TRUTH[:2])
    np.testing.assert_allclose(errors(bench), textbook(found.jac, found.fun)[[0, 1, 0]], rtol=0.03)
    assert "not converged" not in str(bench.answer.fit.notes)


@pytest.mark.parametrize(
    "keys",
    [
        {"box": [(1.5, 0.1, 2.9), *BOX[1:]]},
        {"constraints": [{"expression": "x0 + x2", "max": 3.3}]},
    ],
)
def test_an_answer_that_a_limit_holds_has_converged(keys):
    assert "not converged" not in str(fitted(budget=60, **keys).answer.fit.notes)


def test_a_limit_that_never_binds_does_not_hide_an_unfinished_search():
    limit = {"output": "z", "max": 1000}
    box = [(9.0, 0.1, 10.0), (8.0, 0.05, 10.0), BOX[2]]
    bench = fitted(lambda x, _: {"y": decay(x), "z": x[0]}, box, constraints=[limit], budget=10)
    assert "not converged" in bench.answer.fit.notes[0]


def test_a_raised_budget_measures_the_slopes_at_the_new_answer():
    bench = fitted(box=[(9.0, 0.1, 10.0), (8.0, 0.05, 10.0), BOX[2]], budget=20)
    np.testing.assert_allclose(errors(bench.change(budget=60).finish()), of_decay(), rtol=0.03)


def test_a_state_from_before_slopes_were_measured_goes_on():
    problem = make_problem(BOX, fit=[{"output": "y", "values": measured()}], budget=50)
    bench = Bench(problem, lambda x, seed: {"y": decay(x)})
    while len(bench.runs) < 10:
        bench.advance()
        bench.deliver()
    state = json.loads(bench.driver.dump())
    own = state["solver"]["least_squares"]
    del own["jacobian"], own["resumed_at"], own["vouched"]
    del own["leader"]["steepness"], own["leader"]["probed_cell"]
    stored = [(run, bench.outcomes.get(run.number)) for run in bench.runs]
    bench.driver = Driver(problem, json.dumps(state), stored)
    np.testing.assert_allclose(errors(bench.finish()), of_decay(), rtol=0.03)
