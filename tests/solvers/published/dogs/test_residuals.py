"""Calibrations: an objective that names its residuals."""

from collections import Counter

import numpy as np
import pytest

import leadline
from leadline_core.validation import StudyError
from leadline_solvers.problem import Objective
from leadline_solvers.published.dogs.misfit import Misfit
from leadline_solvers.published.dogs.surface.regression import Regression
from tests.solvers.bench import Bench, make_problem, noise

COSTS = {
    "the sum of their absolute values": lambda u, v: abs(u) + abs(v),
    "the sum of their squares": lambda u, v: u**2 + v**2,
    "the root of the sum of their squares": np.hypot,
}


def gaps(x):
    return np.array([np.exp(x[0]) + x[1] ** 2 - 1.9, 3 * x[0] * x[1] - np.cos(2 * x[1]) - 0.3])


def chain(x, seed, state=None, transient=0.0):
    """Each series holds the growth of time × output."""
    time, sums = state or (0, [0.0, 0.0])
    times = time + np.arange(21)
    series = gaps(x) + np.random.default_rng(seed).normal(0, 0.5, (20, 2))
    series[:, 1] += transient * np.exp(-times[1:] / 8)
    sums = np.vstack([sums, series]).cumsum(axis=0)
    return {
        "y": np.diff(np.abs(sums).sum(axis=1)).tolist(),
        **dict(zip("uv", series.T.tolist(), strict=True)),
        "state": [time + 20, sums[-1].tolist()],
    }


def bench(simulate, residuals=("u", "v"), solver="alpha-dogs", shuffle=None, restart=False, **keys):
    objective = {"minimize": "y", "residuals": list(residuals)}
    keys = {"budget": 120, "objective": objective, "solver": {"name": solver}, **keys}
    return Bench(make_problem([(None, 0.0, 1.0)] * 2, **keys), simulate, shuffle, restart).finish()


def misfit(study):
    return np.abs(gaps(study.x)).sum()


@pytest.mark.long
def test_residuals_give_a_closer_fit_than_the_cost_alone():
    alone, declared = (
        np.mean([misfit(bench(chain, residuals, seed=seed)) for seed in (1, 2, 3)])
        for residuals in ((), ("u", "v"))
    )
    assert declared < min(0.05, 0.75 * alone)


def test_most_runs_go_to_points_that_may_be_a_perfect_fit():
    visits = Counter(map(tuple, bench(chain).points))
    assert len(visits) < 20
    assert sum(count for x, count in visits.items() if np.abs(gaps(x)).sum() < 0.1) > 80


def test_the_transient_of_any_residual_is_set_aside():
    study = bench(lambda x, seed, state=None: chain(x, seed, state, transient=10.0), budget=200)
    assert study.iterations[-2].diagnostics["transient"] >= 20
    assert misfit(study) < 0.08


def test_chains_on_many_workers_resume_to_the_same_answer():
    keys = {"budget": 60, "parallelism": 4, "shuffle": 2}
    assert bench(chain, restart=True, **keys).runs == bench(chain, **keys).runs


@pytest.mark.parametrize(
    ("name", "best"),
    list(zip(COSTS, (0.3, 0.38, 0.38), strict=True)),
    ids=["abs", "squares", "root"],
)
def test_a_target_out_of_reach_is_approached_in_the_objectives_own_norm(name, best):
    def simulate(x, seed):
        u, v = 2 * (x[0] - 0.3) + 0.01 * noise(seed, x[0]), x[0] - 0.7
        return {"objective": COSTS[name](u, v), "u": u, "v": v}

    keys = {"budget": 60, "seed": 1, "solver": "alpha-dogs", "residuals": ("u", "v")}
    result = leadline.minimize(simulate, bounds=[(0, 1)], **keys)
    assert result.choice == f"a model of each residual, because 'objective' is {name}"
    assert result.x[0] == pytest.approx(best, abs=0.02)
    assert result.fun == pytest.approx(COSTS[name](2 * (best - 0.3), best - 0.7), abs=0.02)


def test_a_valley_that_misses_the_target_is_left_for_one_that_meets_it():
    def simulate(x, seed):
        u = np.sin(9 * x[0]) + 2 * x[0] - 2.6 + 0.05 * noise(seed, x)
        return {"objective": abs(u), "u": u}

    keys = {"budget": 60, "seed": 1, "solver": "alpha-dogs", "residuals": ["u"]}
    (x,) = leadline.minimize(simulate, [0.2], [(0, 1)], **keys).x
    assert np.sin(9 * x) + 2 * x == pytest.approx(2.6, abs=0.03)


def test_a_cost_with_a_further_term_is_minimized_as_it_is_and_the_user_is_told():
    def simulate(x, seed):
        u, v = gaps(x)
        return {"y": u**2 + v**2 + 20 * max(x[0] - 0.5, 0) ** 2, "u": u, "v": v}

    study = bench(simulate, budget=30)
    assert study.driver.choice.startswith("no use of the residuals, because 'y' does not")


def test_a_missing_residual_fails_the_study_by_name():
    study = bench(lambda x, seed: {"y": 1.0, "u": 1.0})
    assert study.driver.phase == "failed"
    assert "no output 'v'" in study.driver.reason()


def test_auto_hands_the_residuals_on_with_the_chains():
    assert len(set(map(tuple, bench(chain, solver="auto").points))) < 20


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({"residuals": ["u", "u"]}, "'u' appears twice"),
        ({"residuals": ["objective"]}, "'objective' is the objective"),
        ({"residuals": ["state"]}, "'state' has its own meaning"),
        ({"residuals": ["u"], "measure": "std"}, "have no meaning with measure 'std'"),
        ({"residuals": "u"}, "should be a valid list"),
    ],
)
def test_faulty_residuals_are_refused(keys, text):
    with pytest.raises(StudyError, match=f"objective.residuals: {text}"):
        leadline.minimize(chain, bounds=[(0, 1)], budget=10, **keys)


def test_a_misfit_cannot_be_maximized():
    with pytest.raises(ValueError, match="no meaning with maximize"):
        Objective(maximize="y", residuals=["u"])


@pytest.mark.parametrize("order", [1, 2])
def test_the_gradient_of_the_misfit_is_its_slope(order):
    points, x = np.split(np.random.default_rng(1).random((15, 2)), [12])
    splines = [Regression(points, row, np.zeros(12)).spline(0.0) for row in gaps(points.T)]
    surface = Misfit(splines, order, np.array([0.01, 0.1]))
    slopes = [(surface(x + step) - surface(x - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    np.testing.assert_allclose(surface.derivatives(x)[0], np.transpose(slopes), atol=1e-6)
