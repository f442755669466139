"""Hyperparameters from the marginal likelihood, in two ways."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from leadline_solvers.gp.kernels import Array, Inputs, Kernel, Pairs, Profile, Stationary, Sum
from leadline_solvers.gp.posterior import Posterior, Solution, solve

LARGEST = 1e12
_SMALLEST = 1e-30
_DAMPING = 0.3
"""Added to both sides of the update, so that a part which the data say little of moves little."""
_SETTLED = 0.7
"""The updates end when no variance changes by more than this, in its logarithm."""
_REVIVAL = 0.1
"""A part too small to matter would take dozens of rounds to come back by itself."""
_LEVEL = 4.0
"""The constant's variance, in units of the data's."""
_WIDEST = 6.0
"""How many of its prior's deviations a hyperparameter may stray."""


@dataclass(frozen=True)
class Hyperprior:
    """For `fit_variances`."""

    freedom: Array | float
    """Degrees of freedom that each part gets beyond what it has earned, so that none dies out."""
    most: Array | float = LARGEST
    least_first: Array | float = 0.0
    """The first variance stays above the sum of all of them times these shares."""


def fit_variances(
    parts: Array, noises: Array, y: Array, start: Array, prior: Hyperprior, rounds: int
) -> Solution:
    """By up to `rounds` of MacKay's (1992) fixed-point update. Arguments are those of `solve`."""
    on_diagonal = np.vstack([parts.diagonal(axis1=1, axis2=2), noises])
    present, variances = on_diagonal.any(axis=1), start
    while True:
        variances = np.maximum(np.minimum(variances, prior.most), _SMALLEST)
        variances[0] = max(variances[0], (prior.least_first * variances).sum())
        level = _LEVEL * float((variances @ on_diagonal).min())
        solution = solve(parts, noises, variances, y, level)
        if not rounds:
            return solution
        inverse, weights = solution.whitener.T @ solution.whitener, solution.weights
        claimed = np.maximum(variances * _traces(parts, noises, inverse), 0)
        earned = np.concatenate([(parts @ weights) @ weights, noises @ weights**2])
        earned = np.maximum(variances * earned, 0)
        change = (earned + prior.freedom * present + _DAMPING) / (claimed + _DAMPING)
        change = np.maximum(change, present * _REVIVAL / np.sqrt(claimed + _SMALLEST))
        change = np.clip(change, 0.01, 100)
        variances = variances * change
        rounds = rounds - 1 if np.abs(np.log(change)).max() > _SETTLED else 0


def _traces(parts: Array, noises: Array, symmetric: Array) -> Array:
    flat = parts.reshape(len(parts), -1)
    return np.concatenate([flat @ symmetric.ravel(), noises @ symmetric.diagonal()])


@dataclass(frozen=True)
class Normal:
    """Independent priors on the hyperparameters' logarithms."""

    mean: Array
    deviation: Array


@dataclass(frozen=True)
class Mode:
    posterior: Posterior
    logs: Array
    """Of the d length scales, then of the variances."""
    score: float
    """The evidence plus the log prior."""


class _Enough(Exception):
    """SciPy checks its limit on evaluations only between line searches."""


class LengthScales:
    """A stationary kernel with a length scale for each parameter, plus a fixed `rest`, for
    values whose variance is about 1."""

    def __init__(self, data: Inputs, profile: Profile, rest: Kernel) -> None:
        self._data, self._profile, self._rest = data, profile, rest
        others = rest.parts(Pairs(data, data))
        self._parts = np.array([others[0], *others])

    def estimate(
        self, y: Array, noises: Array, prior: Normal, start: Array, evaluations: int
    ) -> Mode:
        """The best posterior mode that L-BFGS meets in so many evaluations."""
        if evaluations == 1:
            return self._at(start, y, noises, prior)[0]
        found: list[Mode] = []

        def cost(logs: Array) -> tuple[float, Array]:
            estimate, stationary, pairs = self._at(logs.copy(), y, noises, prior)
            found.append(estimate)
            if len(found) >= evaluations:
                raise _Enough
            solution = estimate.posterior.solution
            pull: Array = solution.weights[:, None] * solution.weights
            pull -= solution.whitener.T @ solution.whitener
            by_lengths = solution.variances[0] * stationary.by_lengths(pairs, pull)
            by_variances = solution.variances * _traces(self._parts, noises, pull)
            slope = np.concatenate([by_lengths, by_variances]) / 2
            return -estimate.score, (logs - prior.mean) / prior.deviation**2 - slope

        lower, upper = (prior.mean + side * _WIDEST * prior.deviation for side in (-1, 1))
        with suppress(_Enough):
            # In units of the priors' deviations the problem is well enough scaled for few steps.
            def scaled(z: Array) -> tuple[float, Array]:
                value, slope = cost(np.clip(z * prior.deviation, lower, upper))
                return value, slope * prior.deviation

            first = np.clip(start, lower, upper) / prior.deviation
            minimize(scaled, first, jac=True, method="L-BFGS-B", options={"gtol": 0.1})
        return max(found, key=lambda estimate: estimate.score)

    def _at(
        self, logs: Array, y: Array, noises: Array, prior: Normal
    ) -> tuple[Mode, Stationary, Pairs]:
        size, pairs = self._data.x.shape[1], Pairs(self._data, self._data)
        stationary = Stationary(self._profile, np.exp(logs[:size]))
        self._parts[0] = stationary.parts(pairs)[0]
        solution = solve(self._parts, noises, np.exp(logs[size:]), y, _LEVEL)
        score = solution.evidence - float((((logs - prior.mean) / prior.deviation) ** 2).sum()) / 2
        posterior = Posterior(Sum(stationary, self._rest), self._data, solution)
        return Mode(posterior, logs, score), stationary, pairs
