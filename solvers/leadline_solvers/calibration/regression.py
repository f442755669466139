"""A local model of all residuals, and of the misfit that follows from them.

Residuals are modelled through their principal components, so that a fit costs little more for
10,000 of them than for 100.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from leadline_solvers.calibration.components import Components
from leadline_solvers.calibration.kriging import Layout, Points, Shape
from leadline_solvers.calibration.settings import RegressionSettings
from leadline_solvers.history import Indices
from leadline_solvers.residuals.misfit import Misfit
from leadline_solvers.space import Array

_MOVES = {
    "length": (0.7, -5.0, 5.0),
    "own": (2.0, -22.0, 0.0),
    "persistence": (1.5, -5.0, 7.0),
    "relative": (4.5, -9.0, 0.0),
}
"""For each of `Shape`'s logarithms: a move, and its limits."""


@dataclass(frozen=True)
class Window:
    """The observations of one fit, the nearest first."""

    s: Array
    """(n, d), from the origin."""
    residuals: Array
    """(n, m), each the mean of `count` runs."""
    limits: Array
    """(n, c), other outputs to be modelled."""
    seed: Indices
    count: Array


@dataclass(frozen=True)
class Expansion:
    """The misfit about one point."""

    total: float
    gradient: Array
    gauss_newton: Array
    """The Hessian without the residuals' own curvature."""
    pull: Array
    """(k,), half the misfit's slope by each component; 0 for the other outputs."""
    slopes: Array
    """(d, k)"""


def nearest(
    s: Array, totals: Array, reach: float, noisy: bool, settings: RegressionSettings
) -> Indices:
    """Which observations to fit: the nearest, without the wild. Within `reach` all are equally
    near, and the latest are taken."""
    distances, stencil = np.linalg.norm(s, axis=1), s.shape[1] + 1
    each, most = settings.window
    size = max(most if noisy else min(each * stencil, most), 2 * stencil)
    order = np.argsort(distances, kind="stable")
    closest, norms = order[: 2 * stencil], np.sqrt(totals)
    usual = max(np.quantile(norms[closest], 0.75, method="lower"), norms[order[0]])
    expected = np.full(len(s), usual)
    others = order[distances[order] > 0] if noisy else closest[1:]
    if len(others) and (not noisy or settings.far_runs):
        slope = np.median(norms[others] / (distances[others] + 1e-300))
        expected = np.maximum(expected, min(slope, 1e100) * distances)
    tame = norms <= settings.wild * expected
    rank = np.where(distances > 0, np.maximum(distances, reach), 0)
    chosen = np.lexsort((-np.arange(len(s)), rank))
    chosen = chosen[tame[chosen]][:size]
    return np.asarray(chosen[np.argsort(distances[chosen], kind="stable")])


class Regression:
    """Totals, and all else, are in units in which the residuals are `scale` times smaller."""

    def __init__(
        self,
        window: Window,
        misfit: Misfit,
        shape: Shape,
        noisy: bool,
        settings: RegressionSettings,
    ) -> None:
        self.window, self.noisy, self._settings, self.misfit = window, noisy, settings, misfit
        distances, size = np.linalg.norm(window.s, axis=1), window.s.shape[1]
        apart = distances[distances > 0]
        far = float(apart[min(size, len(apart)) - 1]) if len(apart) else 1.0
        self._unit = float(np.median(apart)) if noisy and len(apart) else far
        if not noisy and len(apart):
            self._unit = float(np.sqrt(far * max(apart[0], 1e-6 * far)))
        self._compress(distances)
        totals = misfit.total(window.residuals)
        self.level = float(totals[0]) + 1e-300
        """The misfit that `Points.size` is relative to, in the residuals' own units."""
        seed = window.seed if noisy else np.full(len(totals), -1)
        self._data = Points(window.s, seed, window.count, np.clip(totals / self.level, 1e-4, 1e12))
        self._floor: Array | None = None
        self.components = self._fit(shape)
        # A floor that moved with the shape would reward the shape that makes the noise least.
        self._floor = self.components.floor

    @property
    def shape(self) -> Shape:
        return self.components.layout.shape

    def tune(self, turns: Sequence[int]) -> None:
        """For each turn, move one of the shared hyperparameters while the evidence rises."""
        seeds = self._data.seed[self._data.seed >= 0]
        names = ["length", "relative"][: 1 + self.noisy]
        if len(np.unique(seeds)) < len(seeds):
            names += ["own", "persistence"][: 1 + (self.shape.own < -0.5)]
        if not len(self.components.layout.shares):
            return
        for turn in turns:
            name = names[turn % len(names)]
            move, low, high = _MOVES[name]
            if name == "length" and self.noisy:
                high = self._settings.longest_series
            for way in (move, -move, 2 * move)[: 2 + (name == "relative")]:
                before = self.components
                while self._move(name, way, low, high):
                    pass
                if self.components is not before:
                    break

    def _move(self, name: str, way: float, low: float, high: float) -> bool:
        """Whether that was better, and is kept."""
        value = float(np.clip(getattr(self.shape, name) + way, low, high))
        if value == getattr(self.shape, name):
            return False
        other = self._fit(self.shape.model_copy(update={name: value}))
        if better := _score(other) > _score(self.components) + 0.1:
            self.components = other
        return bool(better)

    def totals(self, s: Array) -> Array:
        """(points,) the misfit of the predicted residuals."""
        values = self._values(s)[:, : self.size]
        if self.misfit.is_squares:
            return np.asarray(((self._inside + values) ** 2).sum(axis=1) + self._outside)
        return self.misfit.total(self._origin + self.scale * values @ self.basis) / self.scale**2

    def residuals(self, s: Array) -> Array:
        """(m,) at one point, in their own units."""
        return np.asarray(
            self._origin + self.scale * self._values(s[None])[0, : self.size] @ self.basis
        )

    def limits(self, s: Array) -> Array:
        """(points, c), each in a unit of its own."""
        return np.asarray(self._values(s)[:, self.size :] + self._limits)

    def expansion(self, s: Array) -> Expansion:
        slopes, pull = self.components.slopes(s), np.zeros(self._columns.shape[1])
        own = slopes[:, : self.size]
        if self.misfit.is_squares:
            pull[: self.size] = self._inside + self._values(s[None])[0, : self.size]
            total, square = float(pull @ pull) + self._outside, own @ own.T
        else:
            residuals, jacobian = self.residuals(s), own @ self.basis
            weights = self.misfit.weights(residuals)
            pull[: self.size] = self.basis @ (weights * residuals) / self.scale
            total = float(self.misfit.total(residuals)) / self.scale**2
            square = (jacobian * weights) @ jacobian.T
        return Expansion(total, 2 * slopes @ pull, 2 * square, pull, slopes)

    def weights(self, s: Array) -> Array:
        """(k,) what a component's variance at s adds to the expected misfit."""
        weights = np.zeros(self._columns.shape[1])
        weights[: self.size] = 1.0
        if not self.misfit.is_squares:
            sizes = np.abs(self.residuals(s))
            weights[: self.size] = self.basis**2 @ self.misfit.weights(
                np.maximum(sizes, np.median(sizes))
            )
        return weights

    def variances(self, s: Array) -> Array:
        """(points, k), of the components and the other outputs."""
        errors = self.components.layout.errors(Points.truth(s), s[0])
        return self.components.variances(errors)[s.shape[1] :]

    def estimate(self, s: Array) -> tuple[float, float]:
        """The total without what the model's errors add to it, and its standard error, both in
        the residuals' own units."""
        found, unit = self.expansion(s), self.scale**2
        if not self.noisy:
            return found.total * unit, 0.0
        variances = self.variances(s[None])[0]
        added = variances * self.weights(s)
        unmodelled = max(self.window.residuals.shape[1] - self.size, 0) * added[self.size - 1]
        error = np.sqrt(4 * found.pull**2 @ variances + 2 * added @ added + unmodelled**2 / 4)
        return (found.total - added.sum() - unmodelled) * unit, float(error) * unit

    def _values(self, s: Array) -> Array:
        values = self.components.mean(s)
        return values if self.noisy else values - self.components.mean(self.window.s[:1])

    def _fit(self, shape: Shape) -> Components:
        layout = Layout(self._data, shape, self._unit, self._settings)
        return Components(layout, self._columns, self.size, self.noisy, self._settings, self._floor)

    def _compress(self, distances: Array) -> None:
        """What lies outside the components is taken to be the same everywhere."""
        window, settings, size = self.window, self._settings, self.window.s.shape[1]
        reach = np.maximum(distances / self._unit, 1.0)
        shares = window.count / reach**4 if self.noisy else 1.0 * (np.arange(len(reach)) == 0)
        self._origin = shares @ window.residuals / shares.sum()
        changes = window.residuals - self._origin
        weights = np.sqrt(window.count) / reach**2
        self.scale = (
            float(np.abs(changes * weights[:, None]).max())
            or float(np.abs(self._origin).max())
            or 1.0
        )
        changes /= self.scale
        weighted = changes * weights[:, None]
        each, more = settings.components
        most = each * size + more if self.noisy else size + settings.most_components
        if changes.shape[1] <= max(len(changes), 2):
            self.basis = np.linalg.eigh(weighted.T @ weighted)[1].T[::-1][:most]
        else:
            mixes = np.linalg.eigh(weighted @ weighted.T)[1].T[::-1][
                : max(min(most, len(changes) - 1), 1)
            ]
            self.basis = np.linalg.qr((mixes @ weighted).T)[0].T
        self.size = len(self.basis)
        self._inside = self.basis @ self._origin / self.scale
        self._outside = float(((self._origin / self.scale - self._inside @ self.basis) ** 2).sum())
        limits = window.limits - window.limits[0]
        spans = np.abs(limits * weights[:, None]).max(axis=0)
        spans = np.where(spans > 0, spans, np.abs(window.limits[0]) + 1e-300)
        self._limits = window.limits[0] / spans
        self._columns = np.hstack([changes @ self.basis.T, limits / spans])


def _score(components: Components) -> float:
    """With a prior that keeps the Taylor series' length near a parameter's range, and the noise
    of one size."""
    shape = components.layout.shape
    return components.evidence - shape.length**2 / 2 - shape.relative / 3
