import numpy as np
from pytest import approx

from leadline_solvers.gp import relevance, validation
from leadline_solvers.gp.evidence import Normal
from leadline_solvers.gp.kernels import Inputs, Pairs
from leadline_solvers.gp.posterior import solve

RNG = np.random.default_rng(0)
COLUMNS = relevance.Columns(np.array([0, 1, 2, 2, 3]), np.array([1, 1, 0, 0, 1], dtype=bool))
ACTIVE = np.array([True, True, True, False])
DATA = relevance.Data(
    RNG.uniform(-1, 1, (15, 5)), RNG.normal(size=15), np.ones((1, 15, 15)), RNG.random((2, 15))
)
LOGS = RNG.normal(size=3 * 4 + len(relevance.KINDS) + 3)
PRIOR = Normal(np.zeros(len(LOGS)), np.ones(len(LOGS)))


def conditioned(logs=LOGS):
    return relevance.condition(DATA, COLUMNS, ACTIVE, PRIOR, logs).posterior


def test_the_evidences_gradient_is_that_of_differences():
    slope = relevance._evaluate(DATA, COLUMNS, ACTIVE, PRIOR, LOGS)[1]
    above, below = (
        np.array([conditioned(LOGS + step).solution.evidence for step in h * np.eye(len(LOGS))])
        for h in (1e-5, -1e-5)
    )
    assert slope == approx((above - below) / 2e-5, abs=1e-5)


def test_a_parameter_that_is_not_active_has_no_slope():
    slopes = conditioned().gradient(DATA.u)
    assert not slopes[:, 4].any() and slopes[:, :4].all()


def test_the_diagonal_is_that_of_the_matrix():
    kernel, inputs = conditioned().kernel, Inputs(DATA.u)
    whole = kernel.matrix(Pairs(inputs, inputs), np.ones(1))
    assert kernel.diagonal(inputs, np.ones(1)) == approx(whole.diagonal())


def test_leaving_groups_out_equals_refitting_without_them():
    covariance = DATA.u @ DATA.u.T + np.eye(15)
    solution = solve(covariance[None], np.empty((0, 15)), np.ones(1), DATA.y, 0.0)
    groups = validation.clusters(DATA.u, 1.5)
    errors, _ = validation.left_out(solution, groups)
    assert 1 < len(set(groups)) < 15
    for group in set(groups):
        out = groups == group
        weights = np.linalg.solve(covariance[np.ix_(~out, ~out)], DATA.y[~out])
        assert errors[out] == approx(DATA.y[out] - covariance[np.ix_(out, ~out)] @ weights)
