"""Slopes from a regression of the runs near the answer: for a noisy simulator, and for a study that
ended before it could measure them."""

from dataclasses import replace
from itertools import compress

import numpy as np

from leadline_solvers.calibration import rounding
from leadline_solvers.calibration.kriging import Errors, Points, Shape
from leadline_solvers.calibration.linearization import Linearization, allowed_directions
from leadline_solvers.calibration.regression import Regression, Window, nearest
from leadline_solvers.calibration.settings import RegressionSettings
from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import History, Indices, Mask
from leadline_solvers.space import Array

_FRESH_GROUPS = 4
"""The confirmation's runs enter as so many means, whose differences show the noise."""
_ROUNDS = 3
_SETTINGS = RegressionSettings(nugget_evidence=4.0, longest_series=5.0, far_runs=True)
"""Scatter is believed sooner than in the search: the last runs lie so close that rounding would
decide their slopes. No step follows, so the series may be as long as the evidence says. Runs
crowd at the answer, and beside those the far ones that show the slopes would look wild."""
_WIDE = replace(_SETTINGS, window=(40, 160))
"""For where the nearest runs all agree in a parameter, as they do on a coarse grid."""
_SLIGHT = 1e-4
"""Residuals below this share of those in the model may be rounding errors."""


def linearize(
    search: History, fresh: History, domain: Domain, x: Array, common_seeds: bool
) -> Linearization | None:
    """None if the runs leave a slope unknown."""
    for settings in (_SETTINGS, _WIDE):
        if not (found := _regress(search, fresh, x, ~domain.categorical, common_seeds, settings)):
            return None
        model, ranges = found
        allowed = allowed_directions(domain, x, ranges)
        if allowed.size and np.abs(model.components.layout.blind.T @ allowed).max(initial=0) <= 0.3:
            return _at_origin(model, x, ranges, allowed, exact=not (search.noisy or fresh.noisy))
    return None


def _at_origin(
    model: Regression, x: Array, ranges: Array, allowed: Array, exact: bool
) -> Linearization:
    components, size, unit = model.components, len(ranges), model.scale**2
    origin = np.zeros(size)
    found, weights, modelled = (
        model.expansion(origin),
        model.weights(origin),
        model.residuals(origin),
    )

    def errors_at(s: Array) -> Errors:
        return components.layout.errors(Points.truth(s[None]), s)

    def pull_errors(s: Array) -> Array:
        errors = errors_at(s)
        of_levels = (
            found.slopes * components.variances(errors)[size] * weights**2
        ) @ found.slopes.T
        of_slopes = components.covariance(errors, found.pull**2)[:size, :size]
        return np.asarray((of_levels + of_slopes) * unit * unit)

    real_share = model.estimate(origin)[0] / (found.total * unit + 1e-300)
    return Linearization(
        misfit=model.misfit,
        x=x,
        ranges=ranges,
        allowed=allowed,
        residuals=model.window.residuals[0] if exact else modelled,
        modelled=modelled,
        jacobian=found.slopes @ model.basis * model.scale,
        doubt=components.covariance(errors_at(origin), weights)[:size, :size] * unit,
        pull_errors=pull_errors,
        slight=_SLIGHT * float(np.abs(model.window.residuals).max()),
        noisy=model.noisy,
        real_share=1.0 if exact else float(np.clip(real_share, 0, 1)),
    )


def _regress(
    search: History,
    fresh: History,
    x: Array,
    free: Mask,
    common_seeds: bool,
    settings: RegressionSettings,
) -> tuple[Regression, Array] | None:
    """The model and its ranges; None if too few runs agree with x on the other axes."""
    noisy = bool(search.noisy or fresh.noisy)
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
        distances = np.linalg.norm(offsets / ranges, axis=1)
        blurred = rounding.blurred(distances, values)
        if blurred.any():
            # In the runs that are left, rounding acts as noise that no seed shares.
            noisy, common_seeds = True, False
        kept = ~(blurred | rounding.copies(distances, values))
        groups, offsets, totals = list(compress(groups, kept)), offsets[kept], totals[kept]
        if not offsets.any():
            return None
        ranges = _typical_moves(offsets, totals)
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
    return model, ranges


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
