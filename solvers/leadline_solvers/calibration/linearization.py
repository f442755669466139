"""The residuals and their slopes at a study's answer, from whatever runs it has made."""

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from leadline_solvers.calibration import rounding
from leadline_solvers.calibration.kriging import Shape
from leadline_solvers.calibration.regression import Regression, Window, nearest
from leadline_solvers.calibration.settings import RegressionSettings
from leadline_solvers.history import History, Indices, Mask
from leadline_solvers.space import Array

_FRESH_GROUPS = 4
"""The confirmation's runs enter as so many means, whose differences show the noise."""
_ROUNDS = 3
_SETTINGS = RegressionSettings(nugget_evidence=4.0, longest_series=5.0)
"""Scatter is believed sooner than in the search: the last runs lie so close that rounding would
decide their slopes. No step follows, so the series may be as long as the evidence says."""
_WIDE = replace(_SETTINGS, window=(40, 160))
"""For where the nearest runs all agree in a parameter, as they do on a coarse grid."""


@dataclass(frozen=True)
class Linearization:
    """The model's coordinates are (x − the answer) / ranges, along the `free` axes."""

    model: Regression
    ranges: Array
    exact: Array | None
    """Without noise, the residuals of the nearest run. A model of rounded ones smooths them."""


def linearize(
    search: History, fresh: History, x: Array, free: Mask, common_seeds: bool, wide: bool
) -> Linearization | None:
    """None if the runs that agree with x on the other axes are too few for any slope."""
    noisy, settings = bool(search.noisy or fresh.noisy), _WIDE if wide else _SETTINGS
    groups = [(search, rows) for rows in _requests(search, noisy)]
    rows = fresh.settled(fresh.at(x))
    groups += [(fresh, part) for part in np.array_split(rows, _FRESH_GROUPS) if len(part) and noisy]
    groups = [(history, rows) for history, rows in groups if (history.x[rows[0]] == x)[~free].all()]
    points = np.array([history.x[rows[0]] for history, rows in groups]).reshape(-1, len(x))
    offsets = (points - x)[:, free]
    if search.misfit is None or len(groups) < 2 or not offsets.any():
        return None
    objectives = np.array([history.objective[rows[0]] for history, rows in groups])
    totals = objectives**2 if search.misfit.root else objectives
    ranges = _typical_moves(offsets, totals)
    if not noisy:
        values = np.array([search.residuals[rows[0]] for _, rows in groups])
        kept = ~rounding.blurred(np.linalg.norm(offsets / ranges, axis=1), values)
        if not kept.all():
            # In the runs that are left, rounding acts as noise that no seed shares.
            groups, offsets, totals = list(compress(groups, kept)), offsets[kept], totals[kept]
            ranges, noisy, common_seeds = _typical_moves(offsets, totals), True, False
    chosen = nearest(offsets / ranges, totals, 0.0, noisy, settings).tolist()
    groups = [groups[index] for index in chosen]
    residuals = np.array(
        [np.mean([one.residuals[row] for row in rows], axis=0) for one, rows in groups]
    )
    counts = np.array([len(rows) for _, rows in groups])
    first = np.array(
        [one.replication[rows[0]] if one is search and common_seeds else -1 for one, rows in groups]
    )
    seeds, shape = np.where(first < 0, -1, first + (counts << 31)), Shape()
    for turn in range(_ROUNDS):
        window = Window(
            offsets[chosen] / ranges, residuals, np.zeros((len(groups), 0)), seeds, 1.0 * counts
        )
        model = Regression(window, search.misfit, shape, noisy, settings)
        model.tune(range(4) if noisy and not turn else [turn])
        if turn + 1 < _ROUNDS and len(model.components.layout.shares):
            change = -np.log(model.components.relevance()) / 2
            ranges, shape = ranges * np.exp(change - change.mean()), model.shape
    return Linearization(model, ranges, None if search.noisy or fresh.noisy else residuals[0])


def _requests(history: History, noisy: bool) -> list[Indices]:
    """The successful rows, with consecutive replications at one point together."""
    rows = np.flatnonzero(history.done)
    if not noisy:
        return list(rows[np.sort(np.unique(history.site[rows], return_index=True)[1])][:, None])
    breaks = (np.diff(history.site[rows]) != 0) | (np.diff(history.replication[rows]) != 1)
    return np.split(rows, np.flatnonzero(breaks) + 1) if len(rows) else []


def _typical_moves(offsets: Array, totals: Array) -> Array:
    """A few times as far as the better runs have ranged along each axis."""
    better = np.abs(offsets[totals <= np.quantile(totals, 0.75, method="higher")])
    moves = np.sqrt((better**2).mean(axis=0))
    moves = np.where(moves > 0, moves, np.abs(offsets).max(axis=0))
    return np.asarray(3 * np.where(moves > 0, moves, 1.0))
