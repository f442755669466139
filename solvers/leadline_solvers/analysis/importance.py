"""Each parameter's total effect (Sobol', 2001) on the model, by Jansen's (1999) estimator."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from leadline_solvers.analysis.landscape import Landscape
from leadline_solvers.analysis.surrogate import Surrogate
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_POINTS = (256, 64)
"""For the estimate, with few parameters and with many."""
_DRAWN = 24
"""Of those, for its uncertainty, which needs their joint distribution."""
_DECADES = 100.0
"""If the highest values exceed the median by this factor, they would decide alone."""


@dataclass(frozen=True)
class Shares:
    estimate: Array
    draws: Array
    """(draws, d)"""
    logarithmic: bool


def importances(land: Landscape, model: Surrogate, rng: np.random.Generator) -> Shares | None:
    """None if the model is flat."""
    size, window = len(land.space.names), model.window
    unit = qmc.Sobol(2 * size, seed=rng).random(_POINTS[size > 30])
    base, other = (land.domain.from_unit(u, window.lower, window.upper) for u in np.hsplit(unit, 2))
    base, allowed = land.moved(base, [], base[:, :0])
    allowed &= _works(land, base)
    # Beyond what was seen, the inverse of a logarithm turns small errors into vast ones.
    room = 0.1 * np.ptp(model.span) if not model.heights.warp.straight else np.inf
    ends = model.span.min() - room, model.span.max() + room
    before = model.mean(base)
    low, middle, high = model.rise(np.quantile(before, [0, 0.5, 0.99]).astype(float))
    logarithmic = bool(high - low > _DECADES * (middle - low)) and not model.heights.warp.straight

    def effect(a: Array, b: Array) -> Array:
        if not logarithmic:
            a, b = (model.rise(np.clip(one, *ends)) / ((high - low) or 1.0) for one in (a, b))
        return np.asarray(np.mean(np.clip(a - b, -1e100, 1e100) ** 2, axis=-1))

    totals, draws = np.zeros(size), np.zeros((land.settings.draws, size))
    for axis in range(size):
        x, kept = land.moved(base, [axis], other[:, [axis]])
        kept &= allowed & _works(land, x)
        rows = np.flatnonzero(kept) if kept.sum() >= _DRAWN else np.arange(len(x))
        after = model.mean(x[rows])
        totals[axis] = effect(before[rows], after)
        few = rows[:_DRAWN]
        drawn = model.draws(np.vstack([base[few], x[few]]), len(draws), rng)
        offset = totals[axis] - effect(before[few], after[:_DRAWN])
        # The estimate's own sampling error, which low-discrepancy points keep near a twentieth.
        blur = 1 + 0.8 / np.sqrt(len(rows)) * rng.standard_normal(len(draws))
        # The model's hyperparameters are uncertain too, the more so the less it predicts.
        blur *= np.exp(_doubt(model) * rng.standard_normal(len(draws)))
        draws[:, axis] = np.maximum(effect(*np.hsplit(drawn, 2)) + offset, 0) * np.abs(blur)
    if not totals.sum() > 0:
        return None
    draws += totals.sum() * _missed(land, model) * rng.dirichlet(np.full(size, 0.5), len(draws))
    draws /= np.maximum(draws.sum(axis=1, keepdims=True), 1e-300)
    return Shares(totals / totals.sum(), draws, logarithmic)


def _doubt(model: Surrogate) -> float:
    return float(np.sqrt(np.clip(1 - (model.validation.explained or 0.0), 0, 1)))


def _missed(land: Landscape, model: Surrogate) -> float:
    """What a rough model does not explain, or has too few points to see, may be any parameter's."""
    if land.exhaustive or model.validation.quality == "good":
        return 0.0
    most, scarce = land.settings.most_missed, land.needed / model.validation.clusters
    return min(max(_doubt(model) ** 2, most * scarce**2), most)


def _works(land: Landscape, x: Array) -> Mask:
    """Where runs fail, the objective has no values to vary."""
    for barrier in land.barriers:
        if barrier.term is None and (model := barrier.model) and land.window is land.region:
            return np.asarray(model.rise(model.mean(x)) <= barrier.room)
    return np.ones(len(x), dtype=bool)
