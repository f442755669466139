"""Algorithm 1 of Maggiar et al. (2018), one step at a time, with σ = 0.1."""

import numpy as np
from pytest import approx
from scipy import stats

from leadline_solvers.published.amis import models
from leadline_solvers.published.amis.estimates import Smoothed, decrease_margin, smoothed
from leadline_solvers.published.amis.samples import SampleReader, draw
from leadline_solvers.published.amis.state import TrialPoint
from tests.solvers.handmade import FREE, Handmade, same_points

SIGMA = 0.1
PAIRS = [(0.0, 0.05), (0.0, -0.12), (0.2, 0.1), (0.2, 0.17), (-0.1, -0.04)]
"""(tᵢ, yᵢ)"""
T, Y = np.array(PAIRS).T


def amis(draws=(), **options):
    """At the iterate 0, after the given (t, y, f(y))."""
    made = Handmade({"name": "amis", "sigma": SIGMA, "radius": 1.0, **options}, [FREE])
    for t, y, value in draws:
        made.add(y, value, center=[t], note={"y": [y], "sigma": SIGMA})
    made.state.x = [0.0]
    return made


def samples(draws, mixture=False):
    made = amis(draws)
    return SampleReader(made.solver.task, mixture).read(made.history)


def on_trial(decrease, predicted=1.0, counts=(4, 4), fast=1e9, iteration=0, length=5.0):
    """After the verdict on a trial point far away. Values scatter by ±1 about both points."""
    draws = [
        (t, t + 1e-3 * (n + 1) * (-1) ** (n // 2), level + (-1) ** n)
        for t, level, count in zip((0.0, 5.0), (decrease, 0.0), counts, strict=True)
        for n in range(count)
    ]
    made = amis(draws)
    trial = TrialPoint(x=[5.0], length=length, predicted=predicted, hidden=0.0, model_sigma=SIGMA)
    made.state.trials, made.state.radius = [trial], length
    made.state.fast, made.state.iteration, made.state.tuned_at = fast, iteration, 1000
    made.step()
    return made


def verdict(*arguments, **keys):
    return (on_trial(*arguments, **keys).last.diagnostics or {}).get("verdict")


MARGIN = stats.t.ppf(0.75, 6) * (2 / 3) ** 0.5
"""Of `on_trial` in its first iteration: each mean of four has a variance of 1/3."""


def test_draws_are_normal():
    task = amis().solver.task
    ys = [draw(task, np.array([3.0]), SIGMA, row).note["y"][0] for row in range(300)]
    assert stats.kstest(ys, stats.norm(3.0, SIGMA).cdf).pvalue > 0.001


def test_weights_are_likelihood_ratios():
    drawn = samples(zip(T, Y, Y**3, strict=True))
    ratios = stats.norm.pdf(Y, 0.07, SIGMA) / stats.norm.pdf(Y, T, SIGMA)
    assert drawn.weights(np.array([0.07]), SIGMA) == approx(ratios / ratios.sum())
    assert smoothed(drawn, np.array([0.07]), SIGMA).value == approx(ratios @ Y**3 / ratios.sum())


def test_mixture_weights():
    ratios = stats.norm.pdf(Y, 0.07, SIGMA) / stats.norm.pdf(Y[:, None], T, SIGMA).mean(axis=1)
    drawn = samples(zip(T, Y, Y, strict=True), mixture=True)
    assert drawn.weights(np.array([0.07]), SIGMA) == approx(ratios / ratios.sum())


def test_first_samples():
    made = amis()
    made.state.x = None
    assert same_points([request.center for request in made.step().requests[1:]], [1, -1, 0])


def test_model_is_a_weighted_regression():
    ratios = stats.norm.pdf(Y, 0, SIGMA) / stats.norm.pdf(Y, T, SIGMA)
    half_curvature, slope, _ = np.polyfit(Y, np.abs(Y), 2, w=ratios**0.5)
    model = models.fit(samples(zip(T, Y, np.abs(Y), strict=True)), np.zeros(1), SIGMA).model
    assert (model.gradient[0], model.hessian[0, 0]) == approx((slope, 2 * half_curvature))


def test_few_samples_are_interpolated():
    fit = models.fit(samples([(0.0, 0.1, 1.0), (0.0, -0.1, 5.0)]), np.zeros(1), SIGMA)
    assert fit and fit.sigma is None
    assert (fit.model.gradient[0], fit.model.hessian[0, 0]) == approx((-20, 0), abs=1e-9)


def test_ill_conditioning_needs_a_sample():
    made = amis((0.0, y, y) for y in (-1e-5, 0.0, 1e-5))
    [request] = made.step().requests
    assert (made.state.trials, request.center.tolist()) == ([], [0.0])


def test_regression_widens():
    fit = models.fit(samples((y, y, y * y) for y in (-1.0, 0.0, 1.0)), np.zeros(1), SIGMA)
    assert fit and fit.sigma == approx(1.5 * SIGMA)


def test_trial_point_is_sampled():
    for best, expected in ((0.4, 0.4), (3.0, 1.0)):
        [request] = amis(zip(T, Y, (Y - best) ** 2, strict=True)).step().requests
        assert request.center == approx([expected])


def test_interval():
    drawn = samples(zip(T, Y, Y**3, strict=True))
    weights, found = drawn.weights(np.zeros(1), SIGMA), smoothed(drawn, np.zeros(1), SIGMA)
    size = weights.sum() ** 2 / (weights**2).sum()
    variance = weights**2 @ (Y**3 - found.value) ** 2 * size / (size - 1)
    assert (found.size, found.standard_error) == approx((size, variance**0.5))
    freedom = 25**2 / (9**2 / 2 + 16**2 / 7)
    margin = decrease_margin(Smoothed(0, 3.0, 3.0), Smoothed(0, 4.0, 8.0), alpha=0.1)
    assert margin == approx(5 * stats.t.ppf(0.95, freedom))


def test_lower_bound_accepts():
    assert verdict(MARGIN + 0.01) == "accepted"
    assert verdict(MARGIN - 0.01) is None
    assert verdict(MARGIN + 0.01, predicted=2e6) == "rejected"
    assert verdict(MARGIN + 0.01, iteration=100) is None


def test_upper_bound_rejects():
    assert verdict(0.009 - MARGIN + 0.09, predicted=11) == "rejected"
    assert verdict(0.011 - MARGIN + 0.11, predicted=11) is None


def test_update():
    def after(decrease, length):
        state = on_trial(decrease, length=length).state
        return state.x[0], state.radius

    assert after(2.0, 5.0) == (5, 10)
    assert after(2.0, 0.2) == (5, 10 * SIGMA)
    assert after(2.0, 9000.0) == (5, 1e4)
    assert after(-2.0, 5.0) == (0, 2.5)


def test_inconclusive_test_samples():
    for counts, center in (((4, 6), 0.0), ((6, 4), 5.0)):
        [request] = on_trial(0.0, counts=counts).last.requests
        assert request.center.tolist() == [center]


def test_model_is_rebuilt():
    assert verdict(0.0, counts=(10, 8)) is None
    made = on_trial(0.0, counts=(10, 10))
    assert (made.last.diagnostics or {}).get("verdict") == "inconclusive"
    assert (made.state.x, made.state.radius) == ([0.0], 5.0)


def test_fast_verdict():
    # One sample a point gives no interval.
    verdicts = [verdict(decrease, counts=(1, 1), fast=2.0) for decrease in (2.1, 1.9, -1.9, -2.1)]
    assert verdicts == ["accepted", None, None, "rejected"]
