"""The prior of the Gaussian process around the centre, and the fit of its hyperparameters."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from leadline_solvers.gp.kernels import Inputs, Pairs, Polynomial, Stationary, squared_exponential
from leadline_solvers.gp.smoother import Observations, Smoothing, negative_evidence, smooth
from leadline_solvers.gp.sparse import Approximation, smooth_sparsely
from leadline_solvers.space import Array

_WIGGLES, _TREND = Stationary(squared_exponential, 1.0), Polynomial(2)
"""Of steps divided by the length scales."""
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


class Prior:
    """The kernel (28) plus a quadratic trend, with extra noise on far points.

    `logs` holds the logarithms of σ, the trend's curvature, c, κ and the length scales. A value
    y at distance r has (c r³)² + (κ y)² added to its variance, so that far or extreme points count
    in full only for a function that the process can follow that far.
    """

    def __init__(self, data: Data, logs: Array) -> None:
        self.data = data
        self.wiggle, self.curvature, remainder, share = np.exp(2 * logs[:4])
        self.scaled = Inputs(data.steps / np.exp(logs[4:]))
        squares = (data.steps**2).sum(axis=1)
        self.level = 100 * float(data.variances[0]) + self.wiggle
        self.slope = 100 * float((data.values**2 + data.variances).sum() / squares.sum())
        self.diagonal = (
            self.level + self.slope * squares + self.curvature * self.scaled.norms**2 + self.wiggle
        )
        self.remainder = remainder * squares**3
        self.relative = share * data.values**2
        noise = data.variances + self.remainder + self.relative
        self.seen = Observations(data.values, data.variances, noise)
        self.pairs = Pairs(self.scaled, self.scaled)

    def matrix(self) -> Array:
        return self._covariance(self.pairs, self.data.steps)

    def column(self, row: int) -> Array:
        pairs = Pairs(self.scaled[[row]], self.scaled)
        return np.asarray(self._covariance(pairs, self.data.steps[[row]])[0])

    def _covariance(self, pairs: Pairs, steps: Array) -> Array:
        """The slope has no length scales, so it takes the steps as they are."""
        linear = self.slope * steps @ self.data.steps.T
        curved = _TREND.matrix(pairs, np.array([0.0, self.curvature]))
        wiggles = _WIGGLES.matrix(pairs, np.array([self.wiggle]))
        return np.asarray(self.level + linear + curved + wiggles)


def posterior(data: Data, logs: Array, approximation: Approximation, most: int) -> Smoothing:
    """(13), (14) and (19) to (22): exact for up to `most` points, and beyond that sparse."""
    prior = Prior(data, logs)
    if len(data.values) > most:
        return smooth_sparsely(prior.column, prior.diagonal, prior.seen, approximation, most)
    return smooth(prior.matrix(), prior.seen)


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
    value, pull = negative_evidence(prior.matrix(), prior.seen)
    pairs, scaled = prior.pairs, prior.scaled.x
    by_products = prior.curvature * pull * pairs.inner
    lengths = prior.wiggle * _WIGGLES.by_lengths(pairs, pull) / 2
    lengths -= 2 * ((by_products @ scaled) * scaled).sum(axis=0)
    sizes = [
        prior.wiggle * (pull * (1 + _WIGGLES.parts(pairs)[0])).sum(),
        (by_products * pairs.inner).sum(),
        pull.diagonal() @ prior.remainder,
        pull.diagonal() @ prior.relative,
    ]
    return value, np.concatenate([sizes, lengths])
