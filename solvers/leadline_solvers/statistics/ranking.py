"""The means of a few alternatives that were run in rounds, each round on seeds of its own."""

import numpy as np

from leadline_solvers.space import Array

_FEWEST_FREEDOM = 3
"""Until the rounds give so many degrees of freedom, the given noise makes up the rest."""


def posterior(table: Array, mean: Array, error: Array, noise: float) -> tuple[Array, Array]:
    """The (k,) means and their covariance, from (rounds, k) values with NaN for none and
    independent normal priors. What a round adds to all its values cancels in their differences."""
    seen = ~np.isnan(table)
    table, seen = table[seen.any(axis=1)], seen[seen.any(axis=1)]
    unit = float(noise or np.max(error) or 1.0)
    table, error = (table - mean) / unit, np.maximum(error / unit, 1e-6)
    own, shared = _variances(table, seen)
    precision, pull = np.diag(error**-2.0), np.zeros(len(mean))
    for row, present in zip(table, seen, strict=True):
        inverse = np.linalg.inv(np.diag(own[present]) + shared)
        precision[np.ix_(present, present)] += inverse
        pull[present] += inverse @ row[present]
    covariance = np.linalg.inv(precision)
    return mean + unit * covariance @ pull, unit**2 * (covariance + covariance.T) / 2


def _variances(table: Array, seen: Array) -> tuple[Array, float]:
    """Of each alternative's own noise, and of the rounds' effects, by a two-way analysis of
    variance. The first are shrunk toward each other, and widened for being estimates."""
    rounds, columns = np.nonzero(seen)
    if not len(rounds):
        return np.ones(table.shape[1]), 0.0
    design = np.hstack([np.eye(len(table))[rounds], np.eye(table.shape[1])[columns]])
    effects, _, rank, _ = np.linalg.lstsq(design, table[rounds, columns])
    squares = (table[rounds, columns] - design @ effects) ** 2
    freedom = len(rounds) - int(rank)
    lacking = max(_FEWEST_FREEDOM - freedom, 0)
    pooled = (squares.sum() + lacking) / (freedom + lacking)
    shares = seen.sum(axis=0) * freedom / len(rounds)
    own = np.bincount(columns, squares, table.shape[1]) + _FEWEST_FREEDOM * pooled
    own *= (1 + 2 / (freedom + lacking)) / (shares + _FEWEST_FREEDOM)
    spread = float(effects[: len(table)].var(ddof=1)) if len(table) > 2 else 1.0
    shared = max(spread - pooled / seen.sum(axis=1).mean(), 0.0)
    return np.maximum(own, 1e-10 * max(shared, 1.0)), shared


def chances(draws: Array) -> Array:
    """For (terms, n, k) draws of the objective and the constraints, the share of them in which each
    alternative is the lowest of those that are feasible."""
    costs = np.where((draws[1:] <= 0).all(axis=0), draws[0], np.inf)
    winners = costs.argmin(axis=1)[np.isfinite(costs).any(axis=1)]
    return np.asarray(np.bincount(winners, minlength=costs.shape[1]) / len(costs))


def draws(rng: np.random.Generator, mean: Array, covariance: Array, count: int) -> Array:
    values, vectors = np.linalg.eigh(covariance)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return np.asarray(mean + rng.standard_normal((count, len(mean))) @ root)
