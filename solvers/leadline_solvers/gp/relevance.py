"""A process in which each parameter's relevance is learned, down to none (Neal, 1996)."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from leadline_solvers.gp.evidence import Normal
from leadline_solvers.gp.kernels import Array, Inputs, Kernel, Pairs, matern32, matern52
from leadline_solvers.gp.posterior import Posterior, Solution, solve

Mask = NDArray[np.bool_]

KINDS = ("smooth", "fine", "pairs", "line", "square", "kink", "waves")
"""The kernel's terms. The last four are sums of functions of one parameter."""
_WAVES = np.arange(2, 8)
_FINE = 36.0
"""The fine term's length scales are a sixth of the smooth one's."""
_LEVEL = 4.0
_WIDEST = 7.0
"""How many of its prior's deviations a hyperparameter may stray."""
_STEP = 1e-6


@dataclass(frozen=True)
class Columns:
    """What the columns of the inputs stand for. A parameter with choices has one for each."""

    owner: NDArray[np.intp]
    ordered: Mask

    @property
    def size(self) -> int:
        return int(self.owner[-1]) + 1


class Relevance(Kernel):
    """For inputs within ±1 of a point of interest, which is the origin.

    `logs` are three for each parameter (length scales, then weights of its polynomial terms, then
    of its waves), and a variance for each of `KINDS`. Parameters not `active` have no effect.
    """

    def __init__(self, columns: Columns, active: Mask, logs: Array) -> None:
        self.active, size = active, columns.size
        self.used = active[columns.owner]
        self.owner, self._ordered = columns.owner[self.used], columns.ordered[self.used]
        lengths, weights, waves = np.exp(logs[: 3 * size]).reshape(3, size)
        self.variances = np.exp(logs[3 * size : 3 * size + len(KINDS)])
        self.lengths = lengths[self.owner]
        self.pairing = np.sqrt(self.variances[2] * weights[self.owner])
        curved = self.owner[self._ordered]
        self.feature_owner = np.concatenate([self.owner, np.tile(curved, 2 + len(_WAVES))])
        counts = [len(self.owner), len(curved), len(curved), len(curved) * len(_WAVES)]
        self.feature_kind = np.repeat(np.arange(3, len(KINDS)), counts)
        self.is_wave = self.feature_kind == len(KINDS) - 1
        own = np.where(self.is_wave, waves[self.feature_owner], weights[self.feature_owner])
        self.feature_variances = self.variances[self.feature_kind] * own

    def features(self, inputs: Inputs) -> Array:
        if self not in inputs.features:
            u = inputs.x[:, self.used]
            v = u[:, self._ordered]
            # Phases that differ leave no place at which all the waves are flat.
            waves = [np.sin(np.pi * k * v + k) * 4 / k**2 for k in _WAVES]
            inputs.features[self] = np.hstack([u, v * v, np.abs(v), *waves])
        return inputs.features[self]

    def terms(self, pairs: Pairs) -> tuple[Array, Array, Array, Array, Array]:
        """The covariance; its smooth and its fine term; −2 times their slope by the squared
        distance; and the inner products whose square is the term of pairs."""
        a, b = pairs.a.x[:, self.used], pairs.b.x[:, self.used]
        squared = Pairs(Inputs(a / self.lengths), Inputs(b / self.lengths)).squared
        (smooth, slope), (fine, fine_slope) = matern52(squared), matern32(_FINE * squared)
        smooth *= self.variances[0]
        fine *= self.variances[1]
        slope = self.variances[0] * slope + (_FINE * self.variances[1]) * fine_slope
        inner = (a * self.pairing) @ b.T
        total = (self.features(pairs.a) * self.feature_variances) @ self.features(pairs.b).T
        return total + smooth + fine + inner * inner, smooth, fine, slope, inner

    def parts(self, pairs: Pairs) -> list[Array]:
        return [self.terms(pairs)[0]]

    def diagonal(self, inputs: Inputs, variances: Array) -> Array:
        paired = (inputs.x[:, self.used] ** 2 @ self.pairing) ** 2
        separate = self.features(inputs) ** 2 @ self.feature_variances
        return np.asarray(variances[0] * (self.variances[:2].sum() + paired + separate))

    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> Array:
        def at(move: Array) -> Array:
            return np.asarray(
                self.apply(Pairs(Inputs(pairs.a.x + move), pairs.b), variances, weights)
            )

        moves = _STEP * np.eye(pairs.a.x.shape[1])
        return np.array([at(move) - at(-move) for move in moves]).T / (2 * _STEP)


@dataclass(frozen=True)
class Data:
    """Values of variance about 1, and the errors that they may have."""

    u: Array
    y: Array
    shared: Array
    """(j, n, n), the covariances of errors that observations have in common."""
    noises: Array
    """(k, n), the variances of each kind of their own."""


@dataclass(frozen=True)
class RelevanceMode:
    kernel: Relevance
    posterior: Posterior
    logs: Array
    """The kernel's, then the variances of `Data.shared` and `Data.noises`."""
    score: float
    """The evidence plus the log prior."""


class _Enough(Exception):
    """SciPy checks its limit on evaluations only between line searches."""


def condition(
    data: Data, columns: Columns, active: Mask, prior: Normal, logs: Array
) -> RelevanceMode:
    return _evaluate(data, columns, active, prior, logs, with_slope=False)[0]


def estimate(
    data: Data, columns: Columns, active: Mask, prior: Normal, start: Array, evaluations: int
) -> RelevanceMode:
    """The best posterior mode that L-BFGS meets in so many evaluations."""
    best: list[RelevanceMode] = []
    left = evaluations

    def cost(z: Array) -> tuple[float, Array]:
        nonlocal left
        z = np.clip(z, -_WIDEST, _WIDEST)
        mode, slope = _evaluate(data, columns, active, prior, prior.mean + z * prior.deviation)
        best[:] = [max([*best, mode], key=lambda one: one.score)]
        if (left := left - 1) <= 0:
            raise _Enough
        slope = z - slope * prior.deviation
        return -mode.score, np.where((np.abs(z) == _WIDEST) & (slope * z < 0), 0.0, slope)

    with suppress(_Enough):
        first = (start - prior.mean) / prior.deviation
        minimize(cost, first, jac=True, method="L-BFGS-B", options={"gtol": 0.2, "ftol": 1e-4})
    return best[0]


def _evaluate(
    data: Data, columns: Columns, active: Mask, prior: Normal, logs: Array, with_slope: bool = True
) -> tuple[RelevanceMode, Array]:
    """The mode at `logs`, and the evidence's gradient by them."""
    size = columns.size
    logs = logs.copy()
    idle = np.flatnonzero(np.tile(~active, 3))
    logs[idle] = prior.mean[idle]
    kernel, inputs = Relevance(columns, active, logs), Inputs(data.u)
    total, smooth, fine, falling, inner = kernel.terms(Pairs(inputs, inputs))
    errors = np.exp(logs[3 * size + len(KINDS) :])
    parts = np.concatenate([total[None], data.shared])
    solution: Solution = solve(parts, data.noises, np.append(1.0, errors), data.y, _LEVEL)
    score = solution.evidence - float((((logs - prior.mean) / prior.deviation) ** 2).sum()) / 2
    mode = RelevanceMode(kernel, Posterior(kernel, inputs, solution), logs, score)
    if not with_slope:
        return mode, logs
    pull = np.outer(solution.weights, solution.weights) - solution.whitener.T @ solution.whitener
    u, features = data.u[:, kernel.used], kernel.features(inputs)
    z, falling = u / kernel.lengths, falling * pull
    by_length = 2 * (falling.sum(axis=0) @ (z * z) - (z * (falling @ z)).sum(axis=0))
    by_pairing = kernel.pairing * (u * ((pull * inner) @ u)).sum(axis=0)
    by_feature = kernel.feature_variances * (features * (pull @ features)).sum(axis=0)
    slope = [
        np.bincount(kernel.owner, by_length, size),
        np.bincount(kernel.owner, by_pairing, size)
        + np.bincount(kernel.feature_owner, by_feature * ~kernel.is_wave, size),
        np.bincount(kernel.feature_owner, by_feature * kernel.is_wave, size),
        np.array([np.vdot(pull, smooth), np.vdot(pull, fine), by_pairing.sum()]),
        np.bincount(kernel.feature_kind, by_feature, len(KINDS))[3:],
        errors * np.append(np.tensordot(data.shared, pull), data.noises @ pull.diagonal()),
    ]
    return mode, np.concatenate(slope) / 2
