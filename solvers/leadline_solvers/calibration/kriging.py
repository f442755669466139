"""Universal kriging of many outputs that were measured at the same points.

Each output is a linear function with a flat prior, plus a Taylor remainder about the origin, plus
noise. The remainder's variance grows with the distance, so far runs count for little and none
need be chosen or dropped. The outputs differ only in the sizes of remainder and noise, so one
simultaneous diagonalization of those two covariances serves them all.
"""

from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy.linalg import solve_triangular

from leadline_solvers.calibration.settings import RegressionSettings
from leadline_solvers.gp.posterior import inverse_factor
from leadline_solvers.history import Indices
from leadline_solvers.space import Array

TRUTH = -2
"""In place of a seed: the function itself, with no noise."""
_FLAT = 1e-6
"""A direction that the runs span by less than this has no slope."""


class Shape(BaseModel):
    """The hyperparameters that all outputs share, as natural logarithms."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    length: float = 0.0
    """The distance at which the terms of the Taylor series are equally large."""
    own: float = -0.7
    """The share of the noise's variance that runs on one seed do not have in common."""
    persistence: float = 1.0
    """The distance over which a seed's effect changes by its own size."""
    relative: float = -9.0
    """The share of the noise's variance at the origin that grows with the misfit."""


@dataclass(frozen=True)
class Points:
    """Observations, made or planned. A negative seed is shared with no other."""

    s: Array
    """(n, d), from the origin."""
    seed: Indices
    count: Array
    size: Array
    """Their misfit, over that at the origin."""

    @classmethod
    def truth(cls, s: Array) -> "Points":
        return cls(s, np.full(len(s), TRUTH), np.full(len(s), np.inf), np.ones(len(s)))

    @classmethod
    def joined(cls, *parts: "Points") -> "Points":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Errors:
    """Of some linear functionals, once the trend is fitted: for the remainder and for the noise,
    their covariance among themselves, and with the data's contrasts."""

    among: tuple[Array, Array]
    across: tuple[Array, Array]


class Layout:
    """All that follows from where the runs are. Inside, `unit` is the unit of length."""

    def __init__(
        self, data: Points, shape: Shape, unit: float, settings: RegressionSettings
    ) -> None:
        self.data, self.shape, self.unit, self._settings = data, shape, unit, settings
        self.u = u = data.s / unit
        self.bend = (unit / np.exp(shape.length)) ** 2
        directions = (u - u[0]) / (np.linalg.norm(u - u[0], axis=1, keepdims=True) + 1e-300)
        spans, turn = np.linalg.eigh(directions.T @ directions)
        seen = spans > _FLAT**2 * max(spans[-1], 1.0)
        self.seen, self.blind = turn[:, seen], turn[:, ~seen]
        noise = self._noise(data, data) + np.diag(self._own_noise(data))
        whitener = inverse_factor(self.series(u @ u.T) + np.diag(self._own_remainder(u)) + noise)
        trend = self._trend(u)
        frame, triangle = np.linalg.qr(whitener @ trend, mode="complete")
        size = trend.shape[1]
        self.least_squares = solve_triangular(
            triangle[:size], frame[:, :size].T @ whitener, check_finite=False
        )
        """(1 + rank, n): the trend's coefficients, if remainder and noise were alike."""
        contrasts = frame[:, size:].T @ whitener
        shares, turn = np.linalg.eigh(contrasts @ noise @ contrasts.T)
        self.contrasts = turn.T @ contrasts
        """(n − 1 − rank, n): blind to the trend, and independent of each other."""
        self.shares = np.clip(shares, 0.0, 1.0)
        """The noise's part in each contrast's variance of 1; the rest is the remainder's."""
        self.volume = float(
            np.log(np.abs(triangle.diagonal())).sum() - np.log(whitener.diagonal()).sum()
        )
        """What each output's log evidence loses to this change of basis."""
        self._noise_among = self.least_squares @ noise @ self.least_squares.T
        self.noise_across = self.least_squares @ noise @ self.contrasts.T
        inverse = solve_triangular(triangle[:size], np.eye(size), check_finite=False)
        self._remainder_among = inverse @ inverse.T - self._noise_among

    def series(self, t: Array, order: int = 0) -> Array:
        """The remainder's kernel t² + κt³ + κ²t⁴ of inner products, or a derivative of it."""
        z = self.bend * t
        if not self._settings.curvature:
            return np.zeros_like(t)
        if order == 0:
            return np.asarray(t * t * (1 + z * (1 + z)))
        return np.asarray(t * (2 + z * (3 + 4 * z)) if order == 1 else 2 + z * (6 + 12 * z))

    def errors(self, points: Points, slope_at: Array) -> Errors:
        """Of the d slopes at one point, then of the values at `points`."""
        u, at, size = points.s / self.unit, slope_at / self.unit, len(slope_at)
        trend = np.vstack([np.hstack([np.zeros((size, 1)), self.seen]) / self.unit, self._trend(u)])
        slopes = [(self.series(v @ at, 1)[:, None] * v).T / self.unit for v in (self.u, u)]
        own = np.array(at @ at)
        bends = self.series(own, 1) * np.eye(size) + self.series(own, 2) * np.outer(at, at)
        values = self.series(u @ u.T) + np.diag(self._own_remainder(u))
        remainder = np.block([[bends / self.unit**2, slopes[1]], [slopes[1].T, values]])
        with_data = np.vstack([slopes[0], self.series(u @ self.u.T)])
        noise, noise_with_data = np.zeros_like(remainder), np.zeros_like(with_data)
        noise[size:, size:] = self._noise(points, points) + np.diag(self._own_noise(points))
        noise_with_data[size:] = self._noise(points, self.data)

        def after_trend(prior: Array, across: Array, fitted: Array) -> Array:
            mixed = across @ self.least_squares.T @ trend.T
            return np.asarray(prior - mixed - mixed.T + trend @ fitted @ trend.T)

        leak = trend @ self.noise_across
        return Errors(
            (
                after_trend(remainder, with_data, self._remainder_among),
                after_trend(noise, noise_with_data, self._noise_among),
            ),
            (with_data @ self.contrasts.T + leak, noise_with_data @ self.contrasts.T - leak),
        )

    def _trend(self, u: Array) -> Array:
        return np.hstack([np.ones((len(u), 1)), u @ self.seen])

    def _own_remainder(self, u: Array) -> Array:
        """It stands for all higher terms."""
        t = (u * u).sum(axis=1)
        share = self._settings.roughness if self._settings.curvature else 1.0
        return np.asarray(t * t * (share + (self.bend * t) ** 2))

    def _levels(self, points: Points) -> Array:
        share = np.exp(self.shape.relative)
        return np.asarray((1 - share + share * points.size) / points.count)

    def _own_noise(self, points: Points) -> Array:
        return self._levels(points) * np.where(points.seed < 0, 1.0, np.exp(self.shape.own))

    def _noise(self, a: Points, b: Points) -> Array:
        """That which a seed brings: an offset and a tilt. Their sum is of one size at the distance
        `unit`, or a steep tilt would let the other variances, which are shares of it, vanish."""
        same = (a.seed[:, None] == b.seed) & (b.seed >= 0)
        if not same.any():
            return np.zeros(same.shape)
        tilt = np.exp(-2 * self.shape.persistence)
        alike = (1 + a.s @ b.s.T * tilt) / (1 + self.unit**2 * tilt)
        sizes = np.sqrt(np.outer(self._levels(a), self._levels(b)))
        return np.asarray(-np.expm1(self.shape.own) * same * alike * sizes)
