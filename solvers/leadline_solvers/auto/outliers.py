"""Sets aside wild runs that the budget could never average out.

A loss that one run in fifty brings, and that dwarfs all there is to gain, would only hide the
differences between points. The search then minimizes the usual runs; the confirmation counts all.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.auto.observations import Observations
from leadline_solvers.auto.settings import Settings
from leadline_solvers.history import History, Indices, Mask
from leadline_solvers.space import Array


def set_aside(
    known: Observations, history: History, budget: int, settings: Settings
) -> tuple[Observations, bool]:
    """For a noisy simulator: the observations without those, and whether the rest are noisy."""
    done = np.flatnonzero(known.done)
    _, sites = np.unique(history.site[known.row[done]], return_inverse=True)
    values, deviations = known.mean[done, 0], np.nan_to_num(known.deviation[done])
    lows = np.full(sites.max(initial=0) + 1, np.inf)
    np.minimum.at(lows, sites, values)
    gaps = np.maximum(values - lows[sites], deviations[:, 0])
    # Where both runs were high, it is the point that is bad and not the draw.
    size = gaps[gaps > settings.rare_draw * (lows[sites] - np.median(lows))].max(initial=0)
    if not size:
        return known, True
    if np.count_nonzero(gaps) > settings.telling_draws and size < settings.rare_draw * np.median(
        gaps[gaps > 0]
    ):
        return known, True
    least = size / settings.tamed
    wild = (gaps > least) | _spikes(known.x[done], values, least, settings)
    # What has been gained since the first point is the measure of what is at stake.
    huge = size > settings.resolvable * np.sqrt(budget) * (lows[0] - lows.min())
    repeats = ~wild & ((np.bincount(sites, ~wild)[sites] > 1) | (known.count[done] > 1))
    apart = repeats.any() and size > settings.rare_draw**2 * gaps[repeats].max()
    excess = np.maximum(gaps, values - np.median(values))
    alike = wild & (size / 2 < excess) & (excess < 2 * size)
    few = alike.mean() * budget < settings.telling_draws
    if not apart or not (huge or few) or not _are_rare(wild, known.seed[done], settings):
        return known, True
    if len(np.unique(values[~wild])) <= 2:
        # The output is a flag, or the losses are all that there is to minimize.
        return known, True
    counts = known.count.copy()
    counts[done[wild]] = 0
    distinct = np.unique(np.column_stack([sites, known.mean[done]])[~wild], axis=0)
    noisy = deviations[~wild].any() or len(distinct) > len(np.unique(sites[~wild]))
    return replace(known, count=counts), bool(noisy)


def _spikes(x: Array, values: Array, least: float, settings: Settings) -> Mask:
    """Values that stand at least that far above their neighbours. A steep slope also lifts a
    point above those, but they then differ as much themselves."""
    spikes = values - np.median(values) > least
    nearest = np.argsort(cdist(x[spikes], x), axis=1)[:, : settings.check_neighbours + 1]
    around = np.sort(values[nearest], axis=1)
    slope = settings.rare_draw * np.ptp(around[:, :2], axis=1)
    spikes[spikes.copy()] = values[spikes] - around[:, 0] > np.maximum(least, slope)
    return np.asarray(spikes)


def _are_rare(wild: Mask, seeds: Indices, settings: Settings) -> bool:
    """What most seeds add to all their runs is ordinary noise, however large."""
    _, groups, counts = np.unique(seeds, return_inverse=True, return_counts=True)
    spoiled = np.bincount(groups, wild) > counts / 2
    return bool(
        wild.any() and len(counts) > 2 and max(wild.mean(), spoiled.mean()) <= settings.rare_share
    )
