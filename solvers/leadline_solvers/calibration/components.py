"""The posterior of each output on a `Layout`, with variances from the marginal likelihood."""

from functools import cached_property

import numpy as np

from leadline_solvers.calibration.kriging import Errors, Layout
from leadline_solvers.calibration.settings import RegressionSettings
from leadline_solvers.space import Array

_TINY = 1e-60
_DAMPING = 0.3


class Components:
    """`values` are (n, k), of size about 1. The first `pooled` columns are in one unit, the
    largest first, and lean on each other's variances; the others stand alone. With noise, `floor`
    is the least variance of each remainder; by default a share of the noise's."""

    def __init__(
        self,
        layout: Layout,
        values: Array,
        pooled: int,
        noisy: bool,
        settings: RegressionSettings,
        floor: Array | None = None,
    ) -> None:
        self.layout, self._values, self._pooled, self._settings = layout, values, pooled, settings
        self._contrasts = layout.contrasts @ values
        self._squares, self._shares = self._contrasts**2, layout.shares[:, None]
        slopes = ((layout.least_squares[1:] @ values) ** 2).sum(axis=0) / layout.u.shape[1]
        slopes[:pooled] += 1e-3 * slopes[:pooled].mean()
        self._expected = layout.bend * slopes + _TINY
        """The remainder's variance that the slopes suggest."""
        self._telling = np.r_[: min(pooled, layout.u.shape[1] + 2), pooled : values.shape[1]]
        """The outputs that have a say in what all share."""
        self.rough, self.floor = False, floor
        self.remainder, self.noise = self._with_noise() if noisy else self._without_noise()
        self._variances = self.remainder * (1 - self._shares) + self.noise * self._shares

    @property
    def evidence(self) -> float:
        variances, squares = self._variances[:, self._telling], self._squares[:, self._telling]
        own = -float((squares / variances + np.log(variances)).sum()) / 2
        return own - len(self._telling) * self.layout.volume

    def mean(self, s: Array) -> Array:
        """(points, k)"""
        layout, (level, slopes, weights) = self.layout, self._coefficients
        u = s / layout.unit
        return np.asarray(level + u @ slopes + layout.series(u @ layout.u.T) @ weights)

    def slopes(self, s: Array) -> Array:
        """(d, k) at one point."""
        layout, (_, slopes, weights) = self.layout, self._coefficients
        bends = layout.u.T * layout.series(layout.u @ s / layout.unit, 1)
        return np.asarray((slopes + bends @ weights) / layout.unit)

    def hessian(self, s: Array, mix: Array) -> Array:
        """Of the outputs' sum with the factors `mix`, at one point."""
        layout = self.layout
        weights = layout.series(layout.u @ s / layout.unit, 2) * (self._coefficients[2] @ mix)
        return np.asarray((layout.u.T * weights) @ layout.u / layout.unit**2)

    def covariance(self, errors: Errors, weights: Array) -> Array:
        """The sum over the outputs, with these weights, of the functionals' covariance."""
        (first, second), a, b = errors.across, self.remainder, self.noise
        aa, ab, bb = (weights * np.array([a * a, a * b, b * b])) @ (1 / self._variances).T
        known = (first * aa + second * ab) @ first.T + (first * ab + second * bb) @ second.T
        return np.asarray((weights @ a) * errors.among[0] + (weights @ b) * errors.among[1] - known)

    def variances(self, errors: Errors) -> Array:
        """(functionals, k)"""
        (first, second), a, b = errors.across, self.remainder, self.noise
        inverse = 1 / self._variances
        known = a * a * (first**2 @ inverse) + b * b * (second**2 @ inverse)
        known += 2 * a * b * ((first * second) @ inverse)
        prior = np.outer(errors.among[0].diagonal(), a) + np.outer(errors.among[1].diagonal(), b)
        return np.asarray(np.maximum(prior - known, 0))

    def relevance(self) -> Array:
        """(d,) MacKay's factor for each axis's weight in the remainder: above 1 where the outputs
        bend more along it than was assumed."""
        layout, own = self.layout, self._telling
        scaled = (self._contrasts / self._variances * np.sqrt(self.remainder))[:, own]
        found = layout.contrasts.T @ scaled
        expected = (self.remainder / self._variances)[:, own].sum(axis=1)
        slope = layout.series(layout.u @ layout.u.T, 1)
        earned, claimed = (
            np.maximum((((pull * slope) @ layout.u) * layout.u).sum(axis=0), 0)
            for pull in (found @ found.T, (layout.contrasts.T * expected) @ layout.contrasts)
        )
        damping = self._settings.learning_damping * len(own)
        claimed *= (earned.sum() + _TINY) / (claimed.sum() + _TINY)
        return np.asarray((earned + damping) / (claimed + damping))

    @cached_property
    def _coefficients(self) -> tuple[Array, Array, Array]:
        layout, solved = self.layout, self._contrasts / self._variances
        trend = layout.least_squares @ self._values
        trend -= layout.noise_across @ (solved * (self.noise - self.remainder))
        return trend[0], layout.seen @ trend[1:], layout.contrasts.T @ (solved * self.remainder)

    def _without_noise(self) -> tuple[Array, Array]:
        """One nugget for all, and each remainder in closed form."""
        settings, count = self._settings, len(self._shares)
        nuggets = np.array(settings.nuggets)
        shapes = 1 - self._shares + nuggets * self._shares
        sums = (1 / shapes).T @ self._squares + _TINY
        scores = (
            -(count * np.log(sums[:, self._telling]).mean(axis=1) + np.log(shapes).sum(axis=0)) / 2
        )
        scores[0] += settings.nugget_evidence
        best = int(np.argmax(scores))
        self.rough = best > 0
        found = np.log(sums[best] / max(count, 1))
        trust = count / (count + 2 / settings.curvature_prior**2)
        remainder = np.exp(trust * found + (1 - trust) * np.log(self._expected))
        return remainder, nuggets[best] * remainder

    def _with_noise(self) -> tuple[Array, Array]:
        """By MacKay's (1992) update, from the noise of the contrasts that hold least else."""
        settings, pooled = self._settings, self._pooled
        shares, squares = self._shares, self._squares
        purest = (shares / (shares.max(initial=0) + _TINY)) ** 8
        noise = (purest * squares).sum(axis=0) / ((purest * shares).sum() + _TINY) + _TINY
        noise[:pooled] = np.median(noise[:pooled]) + 1e-3 * noise[:pooled].mean()
        if self.floor is None:
            self.floor = settings.least_remainder * noise
        remainder, lean = self._expected, np.zeros(len(noise))
        lean[:pooled] = settings.noise_prior
        for _ in range(settings.rounds):
            inverse = 1 / (remainder * (1 - shares) + noise * shares)
            fit = squares * inverse * inverse
            earned, claimed = (remainder * ((1 - shares[:, 0]) @ part) for part in (fit, inverse))
            pull = 2 * np.log(self._expected / remainder) / settings.curvature_prior**2
            change = (earned + np.maximum(pull, 0) + _DAMPING) / (
                claimed + np.maximum(-pull, 0) + _DAMPING
            )
            earned, claimed = (noise * (shares[:, 0] @ part) for part in (fit, inverse))
            usual = (noise * earned)[:pooled].sum() / (claimed[:pooled].sum() + _TINY)
            noise = (noise * (earned + _DAMPING) + lean * usual) / (
                claimed + _DAMPING + lean
            ) + _TINY
            remainder = np.maximum(remainder * np.clip(change, 0.01, 100), self.floor)
        return remainder, noise
