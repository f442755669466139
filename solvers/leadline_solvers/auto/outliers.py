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


def set_aside(
    known: Observations, history: History, budget: int, settings: Settings
) -> tuple[Observations, bool]:
    """For a noisy simulator: the observations without those, and whether the rest are noisy."""
    done = np.flatnonzero(known.done)
    _, sites = np.unique(history.site[known.row[done]], return_inverse=True)
    values, deviations = known.mean[done, 0], np.nan_to_num(known.deviation[done])
    lows = np.full(sites.max(initial=0) + 1, np.inf)
    np.minimum.at(lows, sites, values)
    size = np.maximum(values - lows[sites], deviations[:, 0]).max(initial=0)
    # What has been gained since the first point is the measure of what is at stake.
    if not size or size <= settings.resolvable * np.sqrt(budget) * (lows[0] - lows.min()):
        return known, True
    least = size / settings.tamed
    high = np.flatnonzero(values - np.median(values) > least)
    nearest = np.argsort(cdist(known.x[done[high]], known.x[done]), axis=1)[
        :, : settings.check_neighbours + 1
    ]
    wild = deviations[:, 0] > least
    wild[high] |= values[high] - values[nearest].min(axis=1) > least
    if not _are_rare(wild, known.seed[done], settings):
        return known, True
    counts = known.count.copy()
    counts[done[wild]] = 0
    distinct = np.unique(np.column_stack([sites, known.mean[done]])[~wild], axis=0)
    noisy = deviations[~wild].any() or len(distinct) > len(np.unique(sites[~wild]))
    return replace(known, count=counts), bool(noisy)


def _are_rare(wild: Mask, seeds: Indices, settings: Settings) -> bool:
    """What most seeds add to all their runs is ordinary noise, however large."""
    _, groups, counts = np.unique(seeds, return_inverse=True, return_counts=True)
    spoiled = np.bincount(groups, wild) > counts / 2
    return bool(
        wild.any() and len(counts) > 2 and max(wild.mean(), spoiled.mean()) <= settings.rare_share
    )
