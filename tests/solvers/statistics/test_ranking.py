import numpy as np

from leadline_solvers.statistics import ranking

TRUTH, WIDE = np.array([0.0, 0.3, 0.5]), np.full(3, 1e3)


def test_what_a_seed_adds_everywhere_cancels():
    rng = np.random.default_rng(1)
    table = TRUTH + 10 * rng.normal(size=(12, 1)) + 0.01 * rng.normal(size=(12, 3))
    table[5:, 2] = np.nan
    mean, covariance = ranking.posterior(table, np.zeros(3), WIDE, noise=10.0)
    assert np.allclose(mean - mean[0], TRUTH, atol=0.03)
    assert np.array([1, -1, 0]) @ covariance @ [1, -1, 0] < 1e-3 < covariance[0, 0]


def test_the_stated_chance_is_about_how_often_the_choice_is_right():
    rng, stated, right = np.random.default_rng(2), [], []
    for _ in range(300):
        truth = rng.normal(size=4)
        table = truth + 3 * rng.normal(size=(6, 1)) + 2 * rng.normal(size=(6, 4))
        mean, covariance = ranking.posterior(table, np.zeros(4), np.ones(4), noise=3.6)
        chances = ranking.chances(ranking.draws(rng, mean, covariance, 300)[None])
        stated.append(chances.max())
        right.append(chances.argmax() == truth.argmin())
    assert abs(np.mean(stated) - np.mean(right)) < 0.08


def test_an_infeasible_alternative_has_no_chance():
    draws = np.array([[[0.0, 1.0]] * 4, [[1.0, -1.0]] * 3 + [[-1.0, -1.0]]])
    assert ranking.chances(draws).tolist() == [0.25, 0.75]
