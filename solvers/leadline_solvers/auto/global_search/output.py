"""The global model of one output, with the warp and the axes that the evidence favours."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.auto.settings import Settings
from leadline_solvers.auto.state import GlobalFit
from leadline_solvers.gp import kernels, warps
from leadline_solvers.gp.evidence import LengthScales, Mode, Normal
from leadline_solvers.gp.kernels import Inputs
from leadline_solvers.gp.warps import Warp
from leadline_solvers.space import Array


class SharedPrior:
    """Observed points in the box's coordinates, and the kernel on them; shared by all outputs."""

    def __init__(self, box: SearchBox, inputs: Inputs, settings: Settings) -> None:
        self.box, self.inputs, self.settings = box, inputs, settings
        self.process = cache(self._process)
        size = inputs.x.shape[1]
        self._width = size + box.features.added
        self._rest = kernels.Sum(
            kernels.Polynomial(2),
            kernels.Powers(np.eye(self._width)),
            kernels.MainEffects(self._width, settings.bands),
            kernels.Stationary(kernels.matern52, settings.fine_length * size**0.5),
            kernels.SeedEffects(kernels.Stationary(kernels.matern32, settings.length * size**0.5)),
        )
        # A part's variance is its share of the output's, over its mean square in the cube.
        squares = [size / 12, (size / 12) ** 2, (size / 12) ** 2, size / 80, size / 448]
        trends = np.array(settings.trend_shares) / squares
        self._variances = [1.0, *trends, *settings.band_shares, settings.fine_share]

    def prior(self, noise: float) -> Normal:
        """For noise of that variance. Lengths grow with √d (Hvarfner, Hellsten and Nardi, 2024)."""
        settings, size = self.settings, self.inputs.x.shape[1]
        lengths = [settings.length * size**0.5] * self._width
        noises = [max(noise * share, 1e-12) for share in settings.noise_shares] + [
            settings.nugget,
            settings.high,
        ]
        deviations = [settings.length_spread] * self._width + [settings.variance_spread] * len(
            self._variances
        )
        deviations += [settings.variance_spread] * 2 + [settings.noise_spread]
        deviations += [settings.nugget_spread] * 2
        return Normal(np.log([*lengths, *self._variances, *noises]), np.array(deviations))

    def _process(self, logarithmic: bool) -> LengthScales:
        inputs = self.inputs
        u = self.box.logarithmic(inputs.x)[0] if logarithmic else inputs.x
        inputs = Inputs(self.box.features(u), inputs.seed, inputs.count)
        return LengthScales(inputs, kernels.matern52, self._rest)


@dataclass(frozen=True)
class OutputModel:
    """Points are in the box's coordinates, and heights are warped values of variance about 1."""

    box: SearchBox
    fit: GlobalFit
    estimate: Mode
    score: float
    warp: Warp
    origin: float
    scale: float

    def height(self, values: Array | float) -> Array:
        return np.asarray((self.warp(np.asarray(values)) - self.origin) / self.scale)

    def value(self, heights: Array | float) -> Array:
        return self.warp.inverse(np.asarray(heights * self.scale + self.origin))

    def predict(self, u: Array) -> tuple[Array, Array]:
        return self.estimate.posterior.predict(self.axes(u))

    def mean(self, u: Array) -> Array:
        return self.estimate.posterior.mean(self.axes(u))

    def tangent(self, u: Array) -> tuple[float, Array]:
        v, slope = self.box.logarithmic(u) if self.fit.logarithmic else (u, 1.0)
        mean, gradient = self.estimate.posterior.tangent(self.box.features(v))
        return mean, gradient[: len(u)] * slope * ~self.box.categorical

    def axes(self, u: Array) -> Array:
        return self.box.features(self.box.logarithmic(u)[0] if self.fit.logarithmic else u)

    @property
    def noise(self) -> float:
        """The variance of one run, near the lowest heights."""
        return float(self.estimate.posterior.solution.variances[-3:-1].sum())


@dataclass(frozen=True)
class OutputData:
    """One output at the observed points."""

    shared: SharedPrior
    values: Array
    noise: float
    """The standard deviation of one run, from repeats."""
    lowest_matter: bool
    """Whether the model may fit high values loosely, as an objective's may."""

    def fit(self, last: GlobalFit | None, rng: np.random.Generator) -> OutputModel:
        """The last fit goes on, and races other axes, another warp, or a fresh start."""
        settings = self.shared.settings
        # With many points, a few more change little.
        news = min(settings.few_points / len(self.values), 1.0)
        output = self._fit(
            last or GlobalFit(logs=[]), max(round(news**2 * settings.fit_evaluations), 3)
        )
        if rng.random() > news**2:
            return output
        changes: dict[str, object] = {}
        if (turn := rng.integers(4)) % 2 and not np.isnan(self.shared.box.gap).all():
            changes["logarithmic"] = not output.fit.logarithmic
        elif turn == 2:
            # L-BFGS from the last fit would never leave a poor mode.
            changes["logs"] = []
        variants = [
            self._fit(output.fit.model_copy(update=changes | {"warp": index}), 1)
            for index, warp in enumerate(self._family)
            if warp and (changes or index != output.fit.warp)
        ]
        if not variants:
            return output
        other = self._fit(max(variants, key=_score).fit, settings.fit_evaluations)
        return max(output, other, key=_score)

    @cached_property
    def _family(self) -> list[Warp | None]:
        settings = self.shared.settings
        return warps.family(
            self.values, settings.straight_within * self.noise if settings.warps else np.inf
        )

    def _fit(self, start: GlobalFit, evaluations: int) -> OutputModel:
        shared, values, index = (
            self.shared,
            self.values,
            start.warp if self._family[start.warp] else 0,
        )
        straight, warp, count = self._family[0], self._family[index], shared.inputs.count
        assert straight is not None and warp is not None and count is not None
        warped = warp(values)
        origin, scale = float(warped.mean()), float(warped.std()) or 1.0
        slopes = warp.slope(values, straight.width) / scale
        steepest = float(slopes.max())
        # Playing down values that noise alone could have raised would favour the lucky ones.
        ordinary = warp(values.min() + shared.settings.visible * self.noise)
        high = np.maximum(warped - ordinary, 0) / scale * self.lowest_matter
        # Noise of one size everywhere shrinks where the warp flattens the values.
        noises = np.array([(slopes / steepest) ** 2, np.ones(len(values)), high**2]) / count
        prior = shared.prior(min(self.noise / straight.width * steepest, 1e4) ** 2)
        logs = np.array(start.logs) if start.logs else prior.mean
        process = shared.process(start.logarithmic)
        estimate = process.estimate((warped - origin) / scale, noises, prior, logs, evaluations)
        found = start.model_copy(update={"logs": estimate.logs.round(3).tolist(), "warp": index})
        score = estimate.score + np.log(slopes).sum()
        return OutputModel(shared.box, found, estimate, score, warp, origin, scale)


def _score(output: OutputModel) -> float:
    return output.score
