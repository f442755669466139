"""§4.3: the evaluations near the centre, each blended with a Gaussian process's mean."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.gp.smoother import Smoothing
from leadline_solvers.history import Indices
from leadline_solvers.published.snowpac import process
from leadline_solvers.published.snowpac.evaluations import Evaluations
from leadline_solvers.published.snowpac.process import Data
from leadline_solvers.published.snowpac.state import SnowpacOptions, SnowpacState, TermKernel
from leadline_solvers.space import Array

WINDOW = 3.0
"""ζ₁, in radii."""
_MOST_POINTS = 1500
_NEIGHBOURS = 6
_UNLIKE = 4.0
"""Variances that differ by more than this factor are not pooled."""
_REFIT_GROWTH = 1.4
_REJECTIONS = 2
"""λₖ"""
_SURPRISE = 4.5
_SLACK = 30.0
"""A constraint this many standard errors inside its limit all around needs no smoothing."""


@dataclass(frozen=True)
class Neighbourhood:
    """Evaluations by their distance from the centre, which is first; in the terms' units."""

    sites: Indices
    points: Array
    values: Array
    """(n, terms): R̃ of (15)."""
    errors: Array
    """(n, terms): standard errors, which are ε̃ / t_ν."""
    reach: float = 0.0
    """How far the noise hides all that is not quadratic."""

    @property
    def noisy(self) -> bool:
        return bool(self.errors.any())

    def row_at(self, x: Array) -> int | None:
        found = np.flatnonzero((self.points == x).all(axis=1))
        return int(found[0]) if len(found) else None

    def around(self, centre: Array) -> "Neighbourhood":
        """The same with another centre."""
        order = np.argsort(np.linalg.norm(self.points - centre, axis=1), kind="stable")
        points, values, errors = self.points[order], self.values[order], self.errors[order]
        return Neighbourhood(self.sites[order], points, values, errors, self.reach)


def exact_points(dimension: int) -> int:
    """Half as many again as a quadratic has coefficients, as far as that is cheap."""
    return max(min(max(80, 3 * (dimension + 1) * (dimension + 2) // 4), 250), 3 * dimension)


def unsmoothed(evaluations: Evaluations, state: SnowpacState, fewest: int) -> Neighbourhood:
    """The points of (12), or the nearest `fewest` if they are more."""
    distances = _distances(evaluations, state)
    inside = int(np.count_nonzero(distances <= WINDOW * max(state.radius, state.reach)))
    rows = np.argsort(distances, kind="stable")[: max(min(inside, _MOST_POINTS), fewest)]
    values = evaluations.values[rows]
    sites, points = evaluations.sites[rows], evaluations.points[rows]
    return Neighbourhood(sites, points, values, np.zeros_like(values))


def smoothed(
    evaluations: Evaluations, state: SnowpacState, options: SnowpacOptions
) -> Neighbourhood:
    """Refits the hyperparameters in `state` where that is due."""
    most = options.exact_points or exact_points(evaluations.points.shape[1])
    near = unsmoothed(evaluations, state, most)
    rows = np.searchsorted(evaluations.sites, near.sites)
    steps = near.points - near.points[0]
    variances = _pooled(steps, evaluations.errors[rows], evaluations.counts[rows])
    values, errors = near.values.copy(), np.sqrt(variances)
    close = np.linalg.norm(steps, axis=1) <= WINDOW * state.radius
    reaches = []
    for term, (raw, variance) in enumerate(zip(near.values.T, variances.T, strict=True)):
        slack = term > 0 and (raw + _SLACK * errors[:, term])[close].max() < 0
        if slack or len(raw) < 3 or not variance.any():
            continue
        data = Data(steps, raw - raw[0], np.maximum(variance, 1e-6 * variance.mean()))
        found, logs = _process(data, state, str(term), len(evaluations.sites), options, most)
        blend = analytic if options.smoothing == "analytic" else heuristic
        weight, errors[:, term] = blend(data, found)
        values[:, term] += weight * (found.mean - data.values)
        reaches.append(process.quadratic_reach(data, logs))
    return Neighbourhood(near.sites, near.points, values, errors, min(reaches, default=0.0))


def _distances(evaluations: Evaluations, state: SnowpacState) -> Array:
    centre = evaluations.points[evaluations.find(state.centre)]
    return np.asarray(np.linalg.norm(evaluations.points - centre, axis=1))


def _pooled(steps: Array, errors: Array, counts: Array) -> Array:
    """Variances, each averaged with its neighbours': few runs give a poor one, and one run none."""
    known = np.flatnonzero(np.isfinite(errors).all(axis=1))
    if not len(known):
        return np.zeros_like(errors)
    per_run = errors**2 * counts[:, None]
    gaps = (steps[known] ** 2).sum(axis=1) - 2 * steps @ steps[known].T
    some = min(_NEIGHBOURS, len(known))
    others = per_run[known[np.argpartition(gaps, some - 1, axis=1)[:, :some]]]
    typical = np.median(others, axis=1, keepdims=True)
    around = np.minimum(others, np.where(typical > 0, _UNLIKE * typical, np.inf)).mean(axis=1)
    trust = (counts / (counts + 100))[:, None] * 0.5
    own = np.where(np.isfinite(per_run), per_run, around)
    pooled: Array = np.maximum(trust * own + (1 - trust) * around, own / _UNLIKE)
    return pooled / counts[:, None]


def _process(
    data: Data, state: SnowpacState, term: str, count: int, options: SnowpacOptions, most: int
) -> tuple[Smoothing, Array]:
    """§4.3.3: refit as evaluations grow, after a row of rejections, or when the data disagree."""
    fit, logs = state.fits.get(term), None
    if fit is not None:
        logs = np.array(fit.logs)
        stuck = state.rejections >= _REJECTIONS * data.steps.shape[1]
        if count < fit.evaluations * (1.1 if stuck else _REFIT_GROWTH):
            found = process.posterior(data, logs, options.approximation, most)
            if count < 1.03 * fit.evaluations or found.surprise < _SURPRISE:
                return found, logs
    logs = process.refit(data.every(most), logs)
    state.fits[term] = TermKernel(logs=logs.tolist(), evaluations=count)
    return process.posterior(data, logs, options.approximation, most), logs


def analytic(data: Data, found: Smoothing) -> tuple[Array, Array]:
    """γ of (18), and the root of the mean squared error (16) that it leaves."""
    own, covariance = data.variances, data.variances * found.own_weight
    other = found.bias**2 + found.sampling_variance
    weight = np.clip(
        (own - covariance) / np.maximum(other + own - 2 * covariance, 1e-9 * own), 0, 1
    )
    squared = weight**2 * other + (1 - weight) ** 2 * own + 2 * weight * (1 - weight) * covariance
    return weight, np.sqrt(squared)


def heuristic(data: Data, found: Smoothing) -> tuple[Array, Array]:
    """γ and the error of (23). The exponent is made free of units by the spread of the values."""
    deviation = np.sqrt(found.variance)
    weight = np.exp(-deviation / np.sqrt(data.values.var() + data.variances.mean()))
    return weight, weight * deviation + (1 - weight) * np.sqrt(data.variances)
