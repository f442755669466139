"""A Gaussian process conditioned on data."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from leadline_solvers.gp.kernels import Array, Inputs, Kernel, Pairs

JITTER = 1e-11
"""Of each prior variance. It keeps the covariance of close points positive definite."""


@dataclass(frozen=True)
class Solution:
    """The data's covariance, factored and applied to their values."""

    variances: Array
    """Of the kernel's parts, then of each kind of noise."""
    level: float
    """The prior variance of a constant."""
    whitener: Array
    """The inverse of the covariance's Cholesky factor."""
    weights: Array
    """The covariance's inverse times the values."""
    evidence: float
    """The log marginal likelihood, up to a constant."""


def solve(parts: Array, noises: Array, variances: Array, y: Array, level: float) -> Solution:
    """The covariance is level + Σ variances · parts (j, n, n), with noises (k, n) as diagonals."""
    count = len(y)
    covariance = (variances[: len(parts)] @ parts.reshape(len(parts), -1)).reshape(count, count)
    covariance += level
    covariance.flat[:: count + 1] += variances[len(parts) :] @ noises
    whitener = inverse_factor(covariance)
    white = whitener @ y
    evidence = float(np.log(whitener.diagonal()).sum() - white @ white / 2)
    return Solution(variances, level, whitener, white @ whitener, evidence)


def inverse_factor(covariance: Array, jitter: float = JITTER) -> Array:
    """The inverse of the Cholesky factor, with as much jitter as it takes. It alters its input."""
    diagonal = covariance.diagonal().copy()
    while True:
        np.fill_diagonal(covariance, diagonal * (1 + jitter))
        factor, fault = lapack.dpotrf(covariance, lower=True)
        if not fault or jitter > 1:
            return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
        jitter *= 100


@dataclass(frozen=True)
class Marginals:
    """The posterior at some points, in a form that makes their covariances cheap."""

    inputs: Inputs
    mean: Array
    variance: Array
    white: Array

    def __getitem__(self, rows: list[int]) -> "Marginals":
        return Marginals(*(field[rows] for field in vars(self).values()))

    def joined(self, other: "Marginals") -> "Marginals":
        arrays = (
            np.concatenate([getattr(side, name) for side in (self, other)])
            for name in ("mean", "variance", "white")
        )
        return Marginals(self.inputs.joined(other.inputs), *arrays)


class Posterior:
    """Of the function itself, with neither noise nor seed effects. Points are (k, d)."""

    def __init__(self, kernel: Kernel, data: Inputs, solution: Solution) -> None:
        self.kernel, self.data, self.solution = kernel, data, solution
        self._variances = solution.variances[: kernel.size]
        self._constant = solution.level * float(solution.weights.sum())

    def mean(self, x: Array) -> Array:
        pairs, weights = Pairs(Inputs(x), self.data), self.solution.weights
        return np.asarray(self._constant + self.kernel.apply(pairs, self._variances, weights))

    def gradient(self, x: Array) -> Array:
        """(k, d), of the mean."""
        pairs = Pairs(Inputs(x), self.data)
        return np.asarray(self.kernel.slope(pairs, self._variances, self.solution.weights))

    def tangent(self, x: Array) -> tuple[float, Array]:
        """The mean and its gradient at one point (d,), for little more than the price of one."""
        given = (Pairs(Inputs(x[None]), self.data), self._variances, self.solution.weights)
        mean, slope = np.asarray(self.kernel.apply(*given)), np.asarray(self.kernel.slope(*given))
        return self._constant + float(mean[0]), slope[0]

    def hessian(self, x: Array, width: float) -> Array:
        """Of the mean, averaged over `width` around one point (d,)."""
        moves = width * np.eye(len(x))
        slopes = self.gradient(x + np.vstack([moves, -moves]))
        change = (slopes[: len(x)] - slopes[len(x) :]) / (2 * width)
        return np.asarray((change + change.T) / 2)

    def marginals(self, x: Array) -> Marginals:
        inputs = Inputs(x)
        across = self._prior(inputs, self.data)
        white = across @ self.solution.whitener.T
        before = self.solution.level + self.kernel.diagonal(inputs, self._variances)
        variance = np.maximum(before - np.einsum("ij,ij->i", white, white), 0) + JITTER * before
        return Marginals(inputs, across @ self.solution.weights, variance, white)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and its standard error."""
        found = self.marginals(x)
        return found.mean, np.sqrt(found.variance)

    def between(self, a: Marginals, b: Marginals) -> Array:
        """The covariance of each point of `a` with each of `b`."""
        return np.asarray(self._prior(a.inputs, b.inputs) - a.white @ b.white.T)

    def covariance(self, a: Inputs) -> Array:
        """Inputs with seeds stand for runs on those seeds, whose effects then count. Among them, a
        count of infinity stands for the function itself."""
        white = self._prior(a, self.data) @ self.solution.whitener.T
        before = self._prior(a, a)
        return np.asarray(before + np.diag(JITTER * before.diagonal()) - white @ white.T)

    def difference_errors(self, x: Array) -> Array:
        """The standard errors of the differences from the first point."""
        among = self.covariance(Inputs(x))
        return np.asarray(np.sqrt(np.maximum(among.diagonal() + among[0, 0] - 2 * among[0], 0)))

    def _prior(self, a: Inputs, b: Inputs) -> Array:
        return np.asarray(self.solution.level + self.kernel.matrix(Pairs(a, b), self._variances))
