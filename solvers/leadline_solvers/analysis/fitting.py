"""Fits a model of one response: its warp, its parameters, and its validation."""

from dataclasses import dataclass, replace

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
_BEYOND_QUADRATIC = [relevance.KINDS.index(kind) for kind in ("smooth", "fine", "kink", "waves")]


@dataclass(frozen=True)
class _Trial:
    heights: Heights
    data: Data
    prior: Normal
    mode: RelevanceMode
    fewer: RelevanceMode
    """Without the parameters that seem idle."""
    slopes: Array
    """Of the heights, by the span of the values."""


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
        # With many parameters the predictions cost more than the fit.
        most = min(
            most, max(settings.predicted_values // window.columns.size, settings.fitted_points)
        )
        if len(rows):
            u, counts = window.inputs(sites.x[rows]), response.counts[rows]
            rows = rows[spread_out(u, counts, most, settings.resolution * exact)]
        self.rows = rows

    def fit(self, effort: float = 1.0) -> Surrogate:
        settings, columns = self._settings, self._window.columns
        rows = self.rows[: settings.fitted_points]
        evaluations = max(round(effort * settings.evaluations), 12)
        best = self._best_warp(rows, evaluations // 3)
        data, prior = best.data, best.prior

        def refit(active: Mask, start: Array, count: int) -> RelevanceMode:
            return relevance.estimate(data, columns, active, prior, start, count)

        mode = refit(best.mode.kernel.active, best.mode.logs, evaluations)
        fewer = self._pruned(data, prior, mode)
        if fewer is not mode:
            mode = refit(fewer.kernel.active, fewer.logs, evaluations // 2)
            mode = self._pruned(data, prior, mode)
        evidence = mode.score - self._chance(data, prior, evaluations // 3)
        if len(self.rows) > len(rows):
            data = self._data(self.rows, best.heights)
            mode = relevance.condition(data, columns, mode.kernel.active, prior, mode.logs)
        checked, caution = self._validate(data, mode, evidence)
        at_answer = self._response.values[0] if self._response.noise == 0 else np.nan
        return Surrogate(self._window, best.heights, mode, checked, caution, at_answer, settings)

    def _best_warp(self, rows: Indices, evaluations: int) -> _Trial:
        """The one that best predicts left-out values, in the response's own units."""
        settings, values = self._settings, self._response.values[rows]
        # The first rows are spread out. The crowd at the answer would make every warp too narrow.
        typical = np.append(
            values[: 2 * self._window.columns.size + 6], [values.min(), values.max()]
        )
        straight, *bent = [
            warp
            for index, warp in enumerate(warps.family(typical, 3 * (self._response.noise or 0.0)))
            if warp and index in _TRIED_WARPS
        ]
        trials = [self._try(rows, straight, evaluations)]
        if not bent or len(np.unique(values)) < 2 * self._window.columns.size + 4:
            return trials[0]
        groups = self._clusters(trials[0].data, trials[0].fewer)
        weights = 1 / np.bincount(groups)[groups]
        # A narrow logarithm is precise at the lowest values by its nature, which earns it nothing.
        height = float(np.median(typical) - values.min()) / float(np.ptp(values)) or 1.0
        most = -np.log(settings.precise * height)

        def merit(trial: _Trial) -> float:
            errors, deviations = validation.left_out(trial.fewer.posterior.solution, groups)
            student = -np.log(deviations) - 2.5 * np.log1p((errors / deviations) ** 2 / 4)
            density = np.minimum(student + np.log(trial.slopes), most)
            return float(weights @ density) + settings.parsimony * trial.heights.warp.straight

        if merit(trials[0]) < most * weights.sum():
            trials += [self._try(rows, warp, evaluations) for warp in bent]
        return max(trials, key=merit)

    def _try(self, rows: Indices, warp: warps.Warp, evaluations: int) -> _Trial:
        values, columns = self._response.values[rows], self._window.columns
        warped = warp(values)
        heights = Heights(warp, float(warped.mean()), float(warped.std()) or 1.0)
        unit = float(np.ptp(values)) or 1.0
        slopes = warp.slope(values, unit) / heights.scale
        data = self._data(rows, heights)
        prior = self._prior(min((self._response.noise or 0.0) / unit * slopes[0], 1e3) ** 2)
        varied = np.bincount(columns.owner, np.ptp(data.u, axis=0)) > 0
        # It takes many steps to learn that a quadratic is all there is, so that is tried at once.
        plain = prior.mean.copy()
        plain[3 * columns.size + np.array(_BEYOND_QUADRATIC)] -= self._settings.plain_start
        starts = [relevance.condition(data, columns, varied, prior, s) for s in (prior.mean, plain)]
        start = max(starts, key=lambda mode: mode.score).logs
        mode = relevance.estimate(data, columns, varied, prior, start, evaluations)
        fewer = self._pruned(data, prior, mode, trials=6)
        return _Trial(heights, data, prior, mode, fewer, slopes)

    def _chance(self, data: Data, prior: Normal, evaluations: int) -> float:
        """The score of a model in which all is noise."""
        columns, mean, deviation = self._window.columns, prior.mean.copy(), prior.deviation.copy()
        mean[-2], deviation[-2] = 0.0, 4.0
        even = replace(data, noises=data.noises * np.array([[1], [1], [0]]))
        none = np.zeros(columns.size, dtype=bool)
        return relevance.estimate(
            even, columns, none, Normal(mean, deviation), mean, evaluations
        ).score

    def _clusters(self, data: Data, mode: RelevanceMode) -> Indices:
        """A search crowds its points, and a point is easily predicted from its twin. So a cluster
        is left out as a whole, and counts as one."""
        u = data.u[:, mode.kernel.used] if mode.kernel.used.any() else data.u
        radius = self._settings.cluster * max(mode.kernel.active.sum(), 1) ** 0.5
        return validation.clusters(u, radius)

    def _data(self, rows: Indices, heights: Heights) -> Data:
        """The first of the rows is the nearest to the answer."""
        response, u = self._response, self._window.inputs(self._sites.x[rows])
        values, counts = response.values[rows], response.counts[rows]
        y = heights.of(values)
        slopes = heights.warp.slope(values, abs(heights.warp.width))
        slopes = np.minimum(slopes / slopes[0], 1e3)
        # Playing down values that noise alone could have raised would favour the lucky ones.
        ordinary = heights.of(values[0] + 3 * (response.noise or 0.0))
        high = np.maximum(y - ordinary, 0) * (self._lowest_matter and response.noise is not None)
        noises = np.array([slopes**2 / counts, 1 / counts, high**2])
        if not response.noise:
            return Data(u, y, np.empty((0, len(y), len(y))), noises)
        overlap = self._sites.overlap(rows)
        squared = Pairs(Inputs(u), Inputs(u)).squared / self._window.columns.size
        varying = matern32(squared / self._settings.length**2)[0]
        return Data(u, y, np.array([overlap, overlap * varying]), noises)

    def _prior(self, noise: float) -> Normal:
        """`noise` is one run's variance. Seeds may share it, evenly or not, or not at all."""
        settings, size = self._settings, self._window.columns.size
        variances = np.array(settings.variances)
        variances[2:] /= [size**2, size, size, size, size]
        errors, spreads = [1e-7, 1e-7], [3.0, 3.0]
        if self._response.noise is None:
            errors, spreads = [1e-3, 1e-3], [4.0, 4.0]
        elif self._response.noise:
            errors = [max(noise * share, 1e-14) for share in (0.3, 0.1, 0.4, 0.05)]
            spreads = [1.5, 1.5, 2.0, 2.0]
        # Were high values free to be as loose as they like, they would need no parameters at all.
        errors, spreads = [*errors, 1e-6], [*spreads, 1.0]
        means = [*[settings.length * size**0.5] * size, *[1.0] * (2 * size), *variances, *errors]
        of_lengths, of_weights, of_variances = settings.spreads
        own = np.repeat([of_lengths, of_weights, of_variances], [size, 2 * size, len(variances)])
        # That some slopes vanish at an optimum is no reason to think that all do.
        own[3 * size + relevance.KINDS.index("line")] = of_lengths
        return Normal(np.log(means), np.append(own, spreads))

    def _pruned(
        self, data: Data, prior: Normal, mode: RelevanceMode, trials: int = 24
    ) -> RelevanceMode:
        """Without the parameters that do not earn their place, the least relevant tried first. If
        they outnumber the trials, they go in groups."""
        columns = self._window.columns
        lengths, weights, waves = mode.logs[: 3 * columns.size].reshape(3, -1)
        order = np.argsort(weights + waves - 2 * lengths, kind="stable")
        order = order[mode.kernel.active[order]]
        for group in np.array_split(order, min(len(order), trials)) if len(order) else ():
            active = mode.kernel.active.copy()
            active[group] = False
            without = relevance.condition(data, columns, active, prior, mode.logs)
            if without.score > mode.score - self._settings.parsimony:
                mode = without
        return mode

    def _validate(
        self, data: Data, mode: RelevanceMode, evidence: float
    ) -> tuple[Validation, float]:
        """Also the factor by which the model's errors near the answer exceed what it claims."""
        settings, solution, size = self._settings, mode.posterior.solution, len(data.y)
        groups = self._clusters(data, mode)
        errors, _ = validation.left_out(solution, groups)
        weights = 1 / np.bincount(groups)[groups]
        y = data.y
        if len(data.shared):
            y = y - solution.variances[1] * data.shared[0] @ solution.weights
        variance = weights @ (y - np.average(y, weights=weights)) ** 2
        explained = max(1 - float(weights @ errors**2 / variance), -1.0) if variance else 0.0
        # One extreme point spoils that share, and so does much noise, though the trend is plain.
        closer = np.abs(errors) < np.abs(y - np.median(y[np.unique(groups)])) / 2
        mostly = np.average(closer, weights=weights) >= settings.mostly
        plain = explained > 0 and evidence >= 4 * settings.least_evidence
        scarce = min(settings.points_needed(self._window.columns.size) / size, 1.0)
        quality: Quality = "none"
        if evidence >= settings.least_evidence and (
            explained >= settings.explained[0] or mostly or plain
        ):
            enough = weights.sum() >= 2 * mode.kernel.active.sum() + 4
            enough &= settings.ample * scarce <= 1
            quality = "good" if enough and explained >= settings.explained[1] else "rough"
        errors, deviations = validation.left_out(solution, np.arange(size))
        nearest = np.argsort((data.u[:, mode.kernel.used] ** 2).sum(axis=1), kind="stable")[
            : max(size // 2, 10)
        ]
        caution = max(float(np.sqrt(np.mean((errors / deviations)[nearest] ** 2))), 1.0)
        caution *= 1 + settings.scarcity * scarce**2
        clusters = len(np.unique(groups))
        checked = Validation(quality=quality, explained=explained, points=size, clusters=clusters)
        return checked, caution
