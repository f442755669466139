"""Fits a model of one response: its warp, its parameters, and its validation."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.analysis.findings import Quality, Validation
from leadline_solvers.analysis.settings import AnalysisSettings
from leadline_solvers.analysis.sites import Response, Sites
from leadline_solvers.analysis.surrogate import Heights, Surrogate
from leadline_solvers.analysis.window import Window, spread_out
from leadline_solvers.gp import relevance, validation, warps
from leadline_solvers.gp.evidence import Normal
from leadline_solvers.gp.kernels import Inputs, Pairs, matern32
from leadline_solvers.gp.relevance import Data, RelevanceMode
from leadline_solvers.history import Indices, Mask
from leadline_solvers.space import Array

_TRIED_WARPS = (0, 2, warps.NARROWEST, warps.PLAIN, warps.MIRRORED)
_MOST_TRIALS = 24
"""Of leaving parameters out. With more parameters than that they go in groups."""


@dataclass(frozen=True)
class _Trial:
    heights: Heights
    data: Data
    prior: Normal
    mode: RelevanceMode
    jacobian: float


class Fitter:
    """`lowest_matter` lets the model fit high values loosely, as an objective's may."""

    def __init__(
        self,
        sites: Sites,
        response: Response,
        window: Window,
        settings: AnalysisSettings,
        lowest_matter: bool,
    ) -> None:
        self._sites, self._response, self._window = sites, response, window
        self._settings, self._lowest_matter = settings, lowest_matter
        rows = np.flatnonzero(response.measured & window.holds(sites.x))
        exact = response.noise == 0
        most = settings.fitted_points if exact or not lowest_matter else settings.noisy_points
        if len(rows):
            u, counts = window.inputs(sites.x[rows]), response.counts[rows]
            rows = rows[spread_out(u, counts, most, settings.resolution * exact)]
        self.rows = rows

    def fit(self, effort: float = 1.0) -> Surrogate:
        settings, columns = self._settings, self._window.columns
        rows = self.rows[: settings.fitted_points]
        evaluations = max(round(effort * settings.evaluations), 12)
        values, noise = self._response.values[rows], self._response.noise or 0.0
        family = warps.family(values, 3 * noise)
        tried = [warp for index in _TRIED_WARPS if (warp := family[index])]
        if len(np.unique(values)) < 2 * columns.size + 4:
            tried = tried[:1]
        trials = [self._try(rows, warp, evaluations // 3) for warp in tried]
        best = max(trials, key=lambda trial: trial.mode.score + trial.jacobian)
        data, prior = best.data, best.prior

        def refit(active: Mask, start: Array, count: int) -> RelevanceMode:
            return relevance.estimate(data, columns, active, prior, start, count)

        mode = refit(best.mode.kernel.active, best.mode.logs, evaluations)
        fewer = self._pruned(data, prior, mode)
        if fewer is not mode:
            mode = refit(fewer.kernel.active, fewer.logs, evaluations // 2)
            mode = self._pruned(data, prior, mode)
        nothing = refit(np.zeros(columns.size, dtype=bool), prior.mean, evaluations // 3)
        evidence = mode.score - nothing.score
        if len(self.rows) > len(rows):
            data = self._data(self.rows, best.heights)
            mode = relevance.condition(data, columns, mode.kernel.active, prior, mode.logs)
        checked, caution = self._validate(data, mode, evidence)
        at_answer = self._response.values[0] if self._response.noise == 0 else np.nan
        return Surrogate(self._window, best.heights, mode, checked, caution, at_answer, settings)

    def _try(self, rows: Indices, warp: warps.Warp, evaluations: int) -> _Trial:
        values, columns = self._response.values[rows], self._window.columns
        warped = warp(values)
        heights = Heights(warp, float(warped.mean()), float(warped.std()) or 1.0)
        unit = float(np.ptp(values)) or 1.0
        slopes = warp.slope(values, unit) / heights.scale
        data = self._data(rows, heights)
        prior = self._prior(min((self._response.noise or 0.0) / unit * slopes[0], 1e3) ** 2)
        varied = np.bincount(columns.owner, np.ptp(data.u, axis=0)) > 0
        mode = relevance.estimate(data, columns, varied, prior, prior.mean, evaluations)
        return _Trial(heights, data, prior, mode, float(np.log(slopes).sum()))

    def _data(self, rows: Indices, heights: Heights) -> Data:
        """The first of the rows is the nearest to the answer."""
        response, u = self._response, self._window.inputs(self._sites.x[rows])
        values, counts = response.values[rows], response.counts[rows]
        y = heights.of(values)
        slopes = heights.warp.slope(values, abs(heights.warp.width))
        slopes = np.minimum(slopes / slopes[0], 1e3)
        # Playing down values that noise alone could have raised would favour the lucky ones.
        ordinary = heights.of(values[0] + 3 * (response.noise or 0.0))
        high = np.maximum(y - ordinary, 0) * self._lowest_matter
        noises = np.array([slopes**2 / counts, 1 / counts, high**2])
        if not response.noise:
            return Data(u, y, np.empty((0, len(y), len(y))), noises)
        overlap = self._sites.overlap(rows) * np.outer(slopes, slopes)
        squared = Pairs(Inputs(u), Inputs(u)).squared / self._window.columns.size
        varying = matern32(squared / self._settings.length**2)[0]
        return Data(u, y, np.array([overlap, overlap * varying]), noises)

    def _prior(self, noise: float) -> Normal:
        """`noise` is one run's variance. Seeds may share it, evenly or not, or not at all."""
        settings, size = self._settings, self._window.columns.size
        variances = np.array(settings.variances)
        variances[2:] /= [size**2, size, size, size, size]
        errors, spreads = [1e-7, 1e-7, 1e-4], [3.0, 3.0, 3.0]
        if self._response.noise is None:
            errors, spreads = [1e-3, 1e-3, 1e-4], [4.0, 4.0, 3.0]
        elif self._response.noise:
            errors = [max(noise * share, 1e-14) for share in (0.3, 0.1, 0.4, 0.05)] + [1e-4]
            spreads = [1.5, 1.5, 2.0, 2.0, 3.0]
        means = [*[settings.length * size**0.5] * size, *[1.0] * (2 * size), *variances, *errors]
        of_lengths, of_weights, of_variances = settings.spreads
        own = np.repeat([of_lengths, of_weights, of_variances], [size, 2 * size, len(variances)])
        return Normal(np.log(means), np.append(own, spreads))

    def _pruned(self, data: Data, prior: Normal, mode: RelevanceMode) -> RelevanceMode:
        """Without the parameters that do not earn their place, the least relevant tried first."""
        columns = self._window.columns
        lengths, weights, waves = mode.logs[: 3 * columns.size].reshape(3, -1)
        order = np.argsort(weights + waves - 2 * lengths, kind="stable")
        order = order[mode.kernel.active[order]]
        for group in np.array_split(order, min(len(order), _MOST_TRIALS)) if len(order) else ():
            active = mode.kernel.active.copy()
            active[group] = False
            without = relevance.condition(data, columns, active, prior, mode.logs)
            if without.score > mode.score - self._settings.parsimony:
                mode = without
        return mode

    def _validate(
        self, data: Data, mode: RelevanceMode, evidence: float
    ) -> tuple[Validation, float]:
        """Also the factor by which the model's errors near the answer exceed what it claims.

        A search crowds its points, and a point is easily predicted from its twin. So a cluster is
        left out as a whole, and counts as one.
        """
        settings, solution, size = self._settings, mode.posterior.solution, len(data.y)
        u = data.u[:, mode.kernel.used] if mode.kernel.used.any() else data.u
        groups = validation.clusters(u, settings.cluster * max(mode.kernel.active.sum(), 1) ** 0.5)
        errors, _ = validation.left_out(solution, groups)
        weights = 1 / np.bincount(groups)[groups]
        y = data.y
        if len(data.shared):
            y = y - solution.variances[1] * data.shared[0] @ solution.weights
        variance = weights @ (y - np.average(y, weights=weights)) ** 2
        explained = max(1 - float(weights @ errors**2 / variance), -1.0) if variance else 0.0
        quality: Quality = "none"
        if evidence >= settings.least_evidence and explained >= settings.explained[0]:
            enough = weights.sum() >= 2 * mode.kernel.active.sum() + 4
            quality = "good" if enough and explained >= settings.explained[1] else "rough"
        errors, deviations = validation.left_out(solution, np.arange(size))
        nearest = np.argsort((u * u).sum(axis=1), kind="stable")[: max(size // 2, 10)]
        caution = max(float(np.sqrt(np.mean((errors / deviations)[nearest] ** 2))), 1.0)
        return Validation(quality=quality, explained=explained, points=size), caution
