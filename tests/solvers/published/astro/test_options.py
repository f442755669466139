"""`published`, `pilots`, and what the solvers say of options that they cannot use."""

import numpy as np
import pytest

from leadline_core.validation import StudyError
from tests.solvers.contract import BOX, bowl
from tests.solvers.handmade import FREE
from tests.solvers.published.astro.test_behaviour import (
    BFGS,
    HISTORY,
    REFINED,
    VANILLA,
    diagnostics,
    noisy,
    study,
)

PUBLISHED = {"published": True}


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        (HISTORY | {"kappa": 1.0}, "solver.kappa: needs published = true"),
        (BFGS | PUBLISHED | {"kappa": 0.0}, "solver.kappa"),
        (BFGS | PUBLISHED | {"pilots": True}, "solver.pilots: are not in the published"),
        (BFGS | PUBLISHED | {"accept_ratio": 0.2}, r"must not exceed shrink_ratio \(0.1\)"),
        (HISTORY | PUBLISHED | {"expand_ratio": 0.05}, "solver.expand_ratio: accept_ratio"),
        (HISTORY | PUBLISHED | {"contraction": 0.5}, "solver.contraction: is not in this variant"),
        (HISTORY | PUBLISHED | {"hessian": "carried"}, "solver.hessian"),
        (HISTORY | PUBLISHED | {"model": "regression"}, "solver.model"),
        (HISTORY | {"model": "linear"}, 'needs variant = "vanilla"'),
        (VANILLA | PUBLISHED | {"criticality": 0.1}, "solver.criticality: gradient_inflation"),
    ],
)
def test_options_that_do_not_go_together_are_refused(solver, message):
    with pytest.raises(StudyError, match=message):
        study(solver, noisy(0.1))


@pytest.mark.parametrize("solver", [HISTORY, BFGS], ids=["astro-df", "astro"])
def test_a_published_radius_changes_by_the_users_factors_alone(solver):
    constants = {"radius": 1.0, "kappa": 1e3, "expansion": 3.0, "shrinkage": 0.7}
    bench = study(solver | PUBLISHED | constants, noisy(0.1), [FREE] * 2, budget=200).finish()
    radii = np.array([1.0, *diagnostics(bench, "radius")])
    factors = set((radii[1:] / radii[:-1]).round(9))
    assert 0.7 in factors
    assert factors <= {3.0, 1.0, 0.7}


def test_a_sample_that_the_budget_cannot_pay_for_is_not_begun():
    bench = study(HISTORY | PUBLISHED | {"kappa": 1e-150}, noisy(0.1), confirmation=0.0).finish()
    assert len(bench.runs) == 10
    assert "cannot pay for another iteration" in bench.driver.reason()


def test_published_astro_fails_clearly_without_gradients_and_resumes_with_them():
    bench = study(BFGS | PUBLISHED | {"radius": 0.5}, lambda x, seed: noisy(0.1)(x, seed)["y"])
    assert "needs gradients" in bench.finish().driver.reason()
    bench.simulate = noisy(0.1)
    assert bowl(bench.finish().x) < 1


def test_linear_models_take_more_parameters_than_full_quadratics():
    solver = VANILLA | {"model": "linear"}
    bench = study(solver, lambda x, seed: float(x @ x), [(0.9, -1.0, 1.0)] * 30, budget=150)
    assert bench.finish().answer.estimate < 0.8 * 30 * 0.9**2


def first_iteration(solver, sigma=0.1, **keys):
    bench = study(solver, noisy(sigma), BOX, **keys)
    while not diagnostics(bench, "pilot"):
        bench.advance()
        bench.deliver()
    return diagnostics(bench, "pilot")[0], bench.driver.choice


def test_pilots_run_on_a_small_budget_when_asked_for():
    assert first_iteration(HISTORY, budget=300) == (None, None)
    assert first_iteration(HISTORY | {"pilots": True}, budget=300) == (1, None)
    assert first_iteration(HISTORY | {"pilots": False}, budget=9000) == (None, None)


@pytest.mark.parametrize(
    ("solver", "keys", "remark"),
    [
        (HISTORY | {"pilots": True}, {"budget": 299}, "they need a budget of 300 runs"),
        (HISTORY | {"pilots": True}, {"sigma": 0.0}, "showed no noise"),
        (HISTORY | {"pilots": True, "radius": 0.1}, {}, "nothing to choose"),
        (REFINED | {"hessian": "carried"}, {}, "`hessian` is not used"),
    ],
)
def test_an_option_that_changes_nothing_says_so(solver, keys, remark):
    pilot, choice = first_iteration(solver, **keys)
    assert pilot is None
    assert remark in choice
