"""The equations and Algorithms 1 to 4 of Menhorn et al. (2022), one step at a time."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from leadline_solvers import measures
from leadline_solvers.gp.smoother import Observations, Smoothing, smooth
from leadline_solvers.problem import Constraint, Objective
from leadline_solvers.published.snowpac import iteration, placement, process, smoothing, subproblems
from leadline_solvers.published.snowpac.evaluations import Evaluations
from leadline_solvers.published.snowpac.iteration import Surrogates
from leadline_solvers.published.snowpac.process import Data, Prior
from leadline_solvers.published.snowpac.smoothing import Neighbourhood
from leadline_solvers.published.snowpac.state import (
    SnowpacOptions,
    SnowpacState,
    TermKernel,
    TrialStep,
)
from leadline_solvers.published.snowpac.subproblems import Models, StepRegion
from tests.solvers.handmade import FREE, Handmade

OPEN = StepRegion(np.full(2, -np.inf), np.full(2, np.inf), np.empty((0, 2)))
LINE = np.array([[0.0], [0.1], [-0.2], [0.29], [-0.31], [0.5]])
VALUES = np.array([0.0, 0.3, -0.1, 0.2, -0.5, 0.4])
LOGS = np.log([0.5, 0.3, 1e-3, 1e-3, 0.8])


def planes(*terms):
    """Linear models in two parameters, each given as (value, slope, slope)."""
    table = np.array(terms, dtype=float)
    return Models(table[:, 0], table[:, 1:], np.zeros((len(table), 2, 2)))


def trial(*terms, path=0.0):
    """From the models of the objective and the constraints, in a region of radius 1."""
    state = SnowpacState(radius=1.0, path=[path] * (len(terms) - 1))
    built = Surrogates(planes(*terms), np.empty((0, 2)), np.zeros(len(terms)))
    return iteration.trial_step(state, built, OPEN, np.zeros(len(terms) - 1), np.zeros(2))


def judged(old, new, changes=(-1.0, 0.0), state=None, **keys):
    """The fate of a step from 0 to 1, and the radius's factor; values are (objective, limit)."""
    near = Neighbourhood(
        np.arange(2), np.array([[0.0], [1]]), np.array([old, new]), np.ones((2, 2))
    )
    keys = {"restoring": False, "critical": False, "poised": True, **keys}
    step = TrialStep(x=[1.0], changes=list(changes), margins=[0.0], **keys)
    return iteration.judge(state or SnowpacState(radius=1.0, path=[0.0]), step, near)


def evaluations():
    values, errors = VALUES[:, None], np.full((6, 1), 0.1)
    return Evaluations(np.arange(6), LINE, values, errors, np.full(6, 9.0), np.empty((0, 1)))


def stepped(value, noise=0.0):
    """After the verdict on a step from 0 to 0.2 along f = −x, which found this value."""
    made = Handmade({"name": "snowpac", "replications": 2}, [FREE])
    for x, mean in ((0, 0), (0.2, value), (-0.2, 0.2)):
        made.add(x, mean - noise, mean + noise)
    keys = {"margins": [], "restoring": False, "critical": False, "poised": True}
    made.state.trial = TrialStep(x=[0.2], changes=[-0.2], **keys)
    made.state.designed, made.state.centre, made.state.units = True, 0, [1.0]
    made.step()
    return made


def test_measures():
    def measure(name, kind=Objective, **keys):
        keys |= {"minimize": "y"} if kind is Objective else {"output": "y", "max": 7.5}
        return measures.estimate(np.arange(1.0, 20), kind(measure=name, **keys))

    deviation = np.arange(19).std(ddof=1)
    assert (measure("mean").value, measure("mean").standard_error) == approx(
        (10, deviation / 19**0.5)
    )
    assert measure("std").value == approx(deviation)
    assert measure("mean_std", weight=2.0).value == approx(10 + 2 * deviation)
    assert measure("probability", Constraint, level=0.9).value == approx(7 / 19)
    assert measure("quantile", level=0.75).value == approx(15)
    assert measure("cvar", level=15 / 19).value == approx(np.mean([16, 17, 18, 19]))


def test_quantile_interval():
    found = measures.estimate(
        np.arange(1.0, 101), Objective(minimize="y", measure="quantile", level=0.8)
    )
    assert found.interval == (
        stats.binom.ppf(0.025, 100, 0.8),
        stats.binom.ppf(0.975, 100, 0.8) + 1,
    )


def test_step_keeps_to_the_models():
    assert trial((0, -1, -1), (-0.6, 0, 1)).x == approx([0.8, 0.6], abs=1e-3)


def test_inner_boundary_path():
    assert trial((0, -1, 0), (-1e-4, 0, 1), path=0.6).x == approx([0.8, -0.6], abs=1e-3)
    # The constraint came out 0.4 above its model, so the path takes half of 1.5 times that.
    state = SnowpacState(radius=1.0, path=[0.0])
    judged((0, -1), (-1, -0.6), state=state)
    assert state.path == approx([0.3])


def test_criticality_step():
    assert subproblems.criticality(np.array([-2.0, 0]), planes((-0.25, 1, 0)), OPEN) == approx(0.5)
    assert trial((0, -1, 0), (-0.01, 1, 0), path=1.0).critical
    assert not trial((0, -1, 0), (-1.0, 1, 0), path=1.0).critical
    assert judged((0, -1), (-1, -1), critical=True) == ("accepted", 0.6)


def test_restoration():
    # The objective pulls to the left. The limit that holds stops the way up at 0.6.
    step = trial((0, 1, 0), (2, -1, -1), (-0.6, 0, 1))
    assert step.restoring
    assert step.x == approx([0.8, 0.6], abs=1e-3)
    assert subproblems.violation(np.array([2.0, -1.0])) == approx(4 + 2e-4, rel=1e-9)


def test_criticality_in_restoration():
    def critical(*limits):
        models = planes((0, 0, 1), *limits)
        return iteration.is_critical(models, models[1:], OPEN)

    assert subproblems.violation_slopes(np.array([2.0, -1.0])) == approx([4 + 1e-4, 0], rel=1e-9)
    assert not critical((1, -1, 0))
    assert critical((1, -1, 0), (1, 1, 0))


def test_infeasible_trial_is_refused():
    assert judged((0, -1), (-1, 0.01)) == ("infeasible", 0.8)


def test_acceptance_ratio():
    assert [judged((0, -1), (-gain, -1))[0] for gain in (0.11, 0.09)] == ["accepted", "rejected"]
    # The model expects the squared violation to fall from 4 to 1.
    fates = [
        judged((0, 2), (9, (4 - 3 * ratio) ** 0.5), (-1.0, -1.0), restoring=True)[0]
        for ratio in (0.11, 0.09)
    ]
    assert fates == ["accepted", "rejected"]


def test_radius_follows_the_ratio():
    factors = [judged((0, -1), (-gain, -1))[1] for gain in (0.09, 0.11, 0.69, 0.71, 1.99, 2.01)]
    assert factors == [0.6, 1, 1, 2, 2, 1]


def test_verdict_is_carried_out():
    for value, centre, radius in ((-0.2, 1, 0.4), (0.1, 0, 0.12)):
        state = stepped(value).state
        assert (state.centre, state.radius) == (centre, approx(radius))


@pytest.mark.unnudged
def test_noise_bounds_the_radius():
    def radius(error):
        made = Handmade({"name": "snowpac"}, [FREE])
        points = np.array([[0.0], [0.2]])
        near = Neighbourhood(np.arange(2), points, -points, np.full((2, 1), error))
        made.solver._update_radius(made.state, near, 0.6)
        return made.state.radius

    assert (radius(0.001), radius(0.01)) == approx((0.6 * 0.2, 2**0.5 * (2 * 0.01) ** 0.5))
    box = Handmade({"name": "snowpac"}, [(0.0, 0.0, 1.0)] * 4).solver.task
    assert iteration.next_radius(1.5, 2.0, 0.0, box) == 2


def test_window():
    near = smoothing.unsmoothed(evaluations(), SnowpacState(radius=0.1, centre=0), fewest=2)
    assert near.points[:, 0].tolist() == [0, 0.1, -0.2, 0.29]


def test_kernel():
    steps = np.array([[0.0, 0.0], [0.3, -0.4]])
    prior = Prior(Data(steps, np.zeros(2), np.ones(2)), np.log([2.0, 1, 1, 1, 0.5, 2.0]))
    # The trend vanishes where one point is the centre.
    assert prior.matrix()[0] - prior.level == approx([4, 4 * np.exp(-(0.6**2 + 0.2**2) / 2)])


def test_process_formulas():
    kernel, variances = np.exp(-8 * (LINE - LINE.T) ** 2), np.linspace(0.01, 0.06, 6)
    matrix = kernel @ np.linalg.inv(kernel + np.diag(2 * variances))
    found = smooth(kernel, Observations(VALUES, variances, 2 * variances))
    assert found.mean == approx(matrix @ VALUES)
    assert found.variance == approx(np.diag(kernel - matrix @ kernel))
    assert found.sampling_variance == approx(np.diag(matrix @ np.diag(variances) @ matrix.T))
    assert found.own_weight == approx(np.diag(matrix))
    assert found.bias == approx(matrix @ found.mean - found.mean)


def test_values_are_blended():
    state = SnowpacState(radius=1.0, centre=0, fits={"0": TermKernel(logs=LOGS, evaluations=6)})
    near = smoothing.smoothed(evaluations(), state, SnowpacOptions())
    data = Data(LINE, VALUES, np.full(6, 0.01))
    found = process.posterior(data, LOGS, "fitc", 80)
    weight, errors = smoothing.analytic(data, found)
    assert near.values[:, 0] == approx(weight * found.mean + (1 - weight) * VALUES)
    assert near.errors[:, 0] == approx(errors)


def test_weight_minimizes_the_error():
    def squared_error(weight):
        mixed = 2 * weight * (1 - weight) * 0.3 * 4
        return (weight * 1.5) ** 2 + weight**2 * 0.7 + (1 - weight) ** 2 * 4 + mixed

    best = optimize.minimize_scalar(squared_error)
    found = Smoothing(*np.array([[0.0], [0.0], [0.3], [0.7], [1.5]]), 0.0)
    weight, error = smoothing.analytic(Data(LINE[:1], VALUES[:1], np.array([4.0])), found)
    assert (weight[0], error[0]) == approx((best.x, best.fun**0.5))


def test_heuristic_weight():
    # The values have a spread of 1.
    found = Smoothing(*np.array([[0.0], [0.25], [0], [0], [0]]), 0.0)
    weight, error = smoothing.heuristic(Data(LINE[:1], VALUES[:1], np.ones(1)), found)
    assert (weight[0], error[0]) == approx((np.exp(-0.5), 1 - 0.5 * np.exp(-0.5)))


def test_rejection_enriches():
    accepted, rejected = (stepped(value, noise=1e-4) for value in (-0.2, 0.1))
    assert (len(accepted.asked()), len(rejected.asked())) == (1, 2)
    state, task = SnowpacState(radius=0.25), accepted.solver.task
    normal = placement.enrichment(state, task, np.zeros(1), 2000, wide=True)[1000:]
    assert np.std(normal) == approx(0.3 * 0.25**0.5, rel=0.1)


def test_hyperparameters_are_refitted():
    def is_refitted(before, rejections=0):
        fits = {"0": TermKernel(logs=LOGS, evaluations=before)}
        state = SnowpacState(radius=1.0, centre=0, fits=fits, rejections=rejections)
        smoothing.smoothed(evaluations(), state, SnowpacOptions())
        return state.fits["0"].evaluations == 6

    assert [is_refitted(4), is_refitted(5), is_refitted(5, rejections=2)] == [True, False, True]
    steps = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    lengths = np.exp(
        process.refit(Data(steps, np.sin(4 * steps[:, 0]), np.full(30, 0.01)), None)[4:]
    )
    assert lengths[1] > 2 * lengths[0]
