"""The local model of one output."""

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.auto.local_search import window as prior
from leadline_solvers.auto.local_search.window import (
    KINKED,
    NOISE,
    OFFSET,
    SMOOTH,
    Scaled,
    Window,
)
from leadline_solvers.auto.state import LocalFit
from leadline_solvers.gp.evidence import fit_variances
from leadline_solvers.gp.posterior import Posterior
from leadline_solvers.space import Array


class LocalModel(Posterior):
    """In the region's coordinates and the units of `Scaled.y`."""

    def __init__(
        self,
        window: Window,
        values: Scaled,
        start: LocalFit | float,
        most_noise: float = np.inf,
        two_sided: bool = False,
    ) -> None:
        """`start` is the last fit, or else a guess at the noise. A `two_sided` output, unlike an
        objective, is no more welcome far below its typical value than far above."""
        self.window, self.values, self._two_sided = window, values, two_sided
        self.origin, self.scale, self._settings = values.origin, values.scale, window.settings
        if isinstance(start, LocalFit):
            change = np.clip(start.scale, 1e-15 * self.scale, 1e15 * self.scale) / self.scale
            guess, rounds = np.array(start.variances) * change**2, self._settings.fit_rounds
        else:
            guess, rounds = window.first_guess(values.y, min(start / self.scale, 1e6)), 1
        self._ordinary = max(2 * np.sqrt(guess[NOISE]), values.swing)
        self.heights = self._heights(guess)
        hyperprior = window.hyperprior(min(most_noise, 1e6 * self.scale) / self.scale)
        noises = self._noises(window.norms, self.heights, window.count)
        solution = fit_variances(window.parts, noises, values.y, guess, hyperprior, rounds)
        super().__init__(window.kernel, window.inputs, solution)
        self.variances = solution.variances

    @property
    def tilt(self) -> float:
        """The variance that one seed adds to the slope in any direction."""
        kinks = 3 * self.variances[prior.WIGGLE] / self._settings.kinked_length**2
        return float(self.variances[prior.TILT] + kinks)

    @property
    def seeded(self) -> bool:
        """Whether most of the noise is common to the points that share a seed."""
        common, own = self.variances[OFFSET:NOISE].sum(), self.variances[NOISE]
        return bool(self.window.common_seeds and common > self._settings.seeded_ratio * own)

    @property
    def kinkiness(self) -> float:
        """The share of the slope's variance that is the kinked part's."""
        v, settings = self.variances, self._settings
        curved = 4 * v[[prior.QUADRATIC, prior.BOWL, prior.SQUARES]].sum()
        kinked = 3 * v[KINKED] / settings.kinked_length**2
        smooth = v[prior.LINEAR] + curved + v[SMOOTH] / settings.smooth_length**2
        return float(kinked / (kinked + smooth))

    @property
    def exact(self) -> bool:
        """Whether it has met neither roughness nor kinks."""
        noise, kinks = self._settings.exactness
        return bool(self.variances[NOISE] < noise and self.kinkiness < kinks)

    @property
    def drowned(self) -> bool:
        """Whether the output varies across the region by well under one observation's noise."""
        near = self.window.norms < self._settings.close**2
        if near.sum() <= 2:
            return False
        noise = self.variances[NOISE] * np.mean(1 / self.window.count[near])
        return bool(self.mean(self.window.s[near]).var() < self._settings.drowned * noise)

    def carried(self, growth: float = 1.0) -> LocalFit:
        """For the next fit, in a region `growth` times as large."""
        return LocalFit(
            scale=self.scale, variances=(self.variances * growth**prior.POWERS).tolist()
        )

    def noise(self, norms: Array, heights: Array, count: int) -> Array:
        """The variance of new observations at these squared distances and expected heights."""
        noises = self._noises(norms, heights, np.full(len(norms), count))
        return np.asarray(self.variances[NOISE:] @ noises)

    def floor(self, s: Array) -> Array:
        """Without noise, the least that the output can be at (k, d) points: what a run there gave,
        less the roughness. The mean may be far lower, as it plays down values beyond a cliff."""
        gaps, roughness = cdist(s, self.window.s), np.sqrt(self.variances[NOISE])
        least = self.values.y[gaps.argmin(axis=1)] - self._settings.visible * roughness
        return np.where(gaps.min(axis=1) < 1e-9, least, -np.inf)

    def errors(self, s: Array) -> Array:
        return self.predict(s)[1]

    def _heights(self, guess: Array) -> Array:
        """How bad each observation is. A seed that is high everywhere is not held against it."""
        y = self.values.y
        if not self.window.common_seeds or guess[OFFSET] + guess[prior.WIGGLE] <= guess[NOISE]:
            return y
        return np.asarray(y - np.where(self.window.parts[OFFSET] > 0, y, np.inf).min(axis=1))

    def _noises(self, norms: Array, heights: Array, count: Array) -> Array:
        far = np.maximum(np.sqrt(norms) - 1, 0) ** prior.POWERS[prior.FAR]
        high = np.maximum((np.abs(heights) if self._two_sided else heights) - self._ordinary, 0)
        return np.array([1 / count, far, high**2 / count])
