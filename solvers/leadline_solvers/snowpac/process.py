"""A Gaussian process around one point: exact, or by the inducing-point approximations SoR, DTC and
FITC as Quiñonero-Candela and Rasmussen (2005) state them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize

from leadline_solvers.space import Array

Approximation = Literal["sor", "dtc", "fitc"]

_NUGGET = 1e-12
_REFIT_STEPS = 12
_LARGEST_SHARE = 0.3


@dataclass(frozen=True)
class Data:
    """Steps from the centre (n, d), values less the centre's, and their sampling variances.

    The centre comes first.
    """

    steps: Array
    values: Array
    variances: Array

    def every(self, most: int) -> "Data":
        """At most so many points, evenly spread over the rows."""
        rows = np.unique(np.linspace(0, len(self.values) - 1, most).astype(int))
        return Data(self.steps[rows], self.values[rows], self.variances[rows])


@dataclass(frozen=True)
class Posterior:
    """At each training point. The mean is S·values for a matrix S."""

    mean: Array
    """(13)"""
    variance: Array
    """(14)"""
    own_weight: Array
    """The diagonal of S, which gives the covariance (20)."""
    sampling_variance: Array
    """(19)"""
    bias: Array
    """(22), for data resampled around the mean: the limit of the bootstrap is S·mean − mean."""
    surprise: float
    """The largest leave-one-out residual, in its standard deviations."""


class Prior:
    """The kernel (28) plus a quadratic trend, with extra noise on far points.

    `logs` holds the logarithms of σ, the trend's curvature, c, κ and the length scales. A value
    y at distance r has (c r³)² + (κ y)² added to its variance, so that far or extreme points count
    in full only for a function that the process can follow that far.
    """

    def __init__(self, data: Data, logs: Array) -> None:
        self.data = data
        self.wiggle, self.curvature, remainder, share = np.exp(2 * logs[:4])
        self.scaled = data.steps / np.exp(logs[4:])
        self.norms = (self.scaled**2).sum(axis=1)
        squares = (data.steps**2).sum(axis=1)
        self.level = 100 * float(data.variances[0]) + self.wiggle
        self.slope = 100 * float((data.values**2 + data.variances).sum() / squares.sum())
        self.diagonal = (
            self.level + self.slope * squares + self.curvature * self.norms**2 + self.wiggle
        )
        self.remainder = remainder * squares**3
        self.relative = share * data.values**2
        self.noise = data.variances + self.remainder + self.relative + _NUGGET * self.diagonal

    def columns(self, rows: slice) -> tuple[Array, Array, Array]:
        """The kernel between these points and all; its squared-exponential part; z·z′."""
        products = self.scaled[rows] @ self.scaled.T
        exponent = products - (self.norms[rows, None] + self.norms) / 2
        wiggles = self.wiggle * np.exp(np.clip(exponent, -60, 0))
        linear = self.slope * self.data.steps[rows] @ self.data.steps.T
        return self.level + linear + self.curvature * products**2 + wiggles, wiggles, products


def posterior(data: Data, logs: Array, approximation: Approximation, most: int) -> Posterior:
    """Exact for up to `most` points; beyond, with at most that many inducing points."""
    prior = Prior(data, logs)
    if len(data.values) > most:
        return _approximate(prior, approximation, most)
    inverse, _ = _inverse(prior.columns(slice(None))[0], prior.noise)
    smoother = np.eye(len(inverse)) - prior.noise[:, None] * inverse
    own_weight = np.clip(smoother.diagonal(), 0, 1)
    mean = smoother @ data.values
    sampling = smoother**2 @ data.variances
    surprise = float((np.abs(inverse @ data.values) / np.sqrt(inverse.diagonal())).max())
    bias = smoother @ mean - mean
    return Posterior(mean, own_weight * prior.noise, own_weight, sampling, bias, surprise)


def refit(data: Data, previous: Array | None) -> Array:
    """Automatic relevance determination: the marginal likelihood's maximum, under a weak prior."""
    dimension = data.steps.shape[1]
    size = np.sqrt((data.values**2 + data.variances).mean())
    reach = np.sqrt((data.steps**2).sum(axis=1).mean())
    guess = np.log([0.03 * size, size, 0.01 * size / reach**3, 1e-4, *[reach] * dimension])
    spread = np.array([4.0, 4.0, 4.0, 4.0, *[1.0] * dimension])

    def cost(logs: Array) -> tuple[float, Array]:
        value, gradient = negative_log_likelihood(data, logs)
        away = (logs - guess) / spread
        return value + float(away @ away) / 2, gradient + away / spread

    low, high = guess - 4 * spread, guess + 3 * spread
    high[3] = min(high[3], np.log(_LARGEST_SHARE))
    starts = [guess] if previous is None else [guess, np.clip(previous, low, high)]
    found = minimize(
        cost,
        min(starts, key=lambda logs: cost(logs)[0]),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(low, high, strict=True)),
        options={"maxfun": 2 * _REFIT_STEPS, "maxiter": _REFIT_STEPS, "ftol": 1e-4, "gtol": 0.1},
    )
    return np.asarray(found.x)


def quadratic_reach(data: Data, logs: Array) -> float:
    """The distance at which the third-order terms are about twice the noise."""
    cubic = np.exp(logs[2]) + np.exp(logs[0] - 3 * logs[4:].min()) / 6**0.5
    return float(np.cbrt(2 * np.sqrt(np.median(data.variances)) / cubic))


def negative_log_likelihood(data: Data, logs: Array) -> tuple[float, Array]:
    """Up to a constant, with its gradient."""
    prior = Prior(data, logs)
    kernel, wiggles, products = prior.columns(slice(None))
    inverse, log_determinant = _inverse(kernel, prior.noise)
    weights = inverse @ data.values
    pull = inverse - np.outer(weights, weights)
    by_wiggles, by_products = pull * wiggles, pull * products * prior.curvature
    scaled = prior.scaled
    lengths = by_wiggles.sum(axis=1) @ scaled**2
    lengths -= (((by_wiggles + 2 * by_products) @ scaled) * scaled).sum(axis=0)
    sizes = [
        by_wiggles.sum() + prior.wiggle * pull.sum(),
        (by_products * products).sum(),
        pull.diagonal() @ prior.remainder,
        pull.diagonal() @ prior.relative,
    ]
    return float(weights @ data.values + log_determinant) / 2, np.concatenate([sizes, lengths])


def _inverse(kernel: Array, noise: Array) -> tuple[Array, float]:
    """(K + N)⁻¹ and the logarithm of the determinant of K + N."""
    for extra in (0.0, 1e-10, 1e-7, 1e-4, 1.0):
        factor, failed = dpotrf(kernel + np.diag(noise + extra * kernel.diagonal()), lower=True)
        if not failed:
            break
    half = dpotri(factor, lower=True)[0]
    return half + half.T - np.diag(half.diagonal()), 2 * float(np.log(factor.diagonal()).sum())


def _approximate(prior: Prior, approximation: Approximation, most: int) -> Posterior:
    data = prior.data
    features, unexplained = inducing_features(prior, most)
    noise = prior.noise + unexplained if approximation == "fitc" else prior.noise
    root = np.sqrt(noise)[:, None]
    stacked = np.vstack([features / root, np.eye(features.shape[1])])
    basis = qr(stacked, mode="economic", check_finite=False)[0][: len(noise)]
    # S = left · rightᵀ is never formed, so the cost is linear in the number of points.
    left, right = basis * root, basis / root
    mean = left @ (right.T @ data.values)
    variance = (left**2).sum(axis=1) + (0.0 if approximation == "sor" else unexplained)
    sampling = ((left @ ((right.T * data.variances) @ right)) * left).sum(axis=1)
    bias = left @ (right.T @ mean) - mean
    own_weight = (basis**2).sum(axis=1)
    residuals = np.abs(data.values - mean) / np.sqrt(noise * np.maximum(1 - own_weight, 1e-9))
    return Posterior(mean, variance, own_weight, sampling, bias, float(residuals.max()))


def inducing_features(prior: Prior, most: int) -> tuple[Array, Array]:
    """Φ with ΦΦᵀ = Q, and the diagonal of K − Q.

    Each inducing point is the one with the most unexplained variance for its noise.
    """
    unexplained = prior.diagonal.copy()
    features = np.empty((most, len(unexplained)))
    count = 0
    while count < most:
        shares = np.where(unexplained > 10 * _NUGGET * prior.diagonal, unexplained / prior.noise, 0)
        row = int(shares.argmax())
        if count and shares[row] < 1e-3:
            break
        column = prior.columns(slice(row, row + 1))[0][0] - features[:count, row] @ features[:count]
        features[count] = column / np.sqrt(unexplained[row])
        unexplained -= features[count] ** 2
        count += 1
    return features[:count].T, np.maximum(unexplained, 0)
