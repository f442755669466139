"""What repeated runs show of a simulator's noise."""

from functools import cached_property

import numpy as np
from scipy.special import chdtri

from leadline_solvers.auto.observations import Observations
from leadline_solvers.auto.settings import Settings
from leadline_solvers.history import History
from leadline_solvers.space import Array


class Noise:
    """Arrays have one entry for each term."""

    def __init__(self, known: Observations, history: History, settings: Settings) -> None:
        self._known, self._settings = known[known.done], settings
        sites = history.site[self._known.row]
        order = np.argsort(sites, kind="stable")
        repeats = np.flatnonzero(np.diff(sites[order]) == 0)
        repeats = repeats[np.argsort(order[repeats + 1])]
        self._pairs = order[[repeats, repeats + 1]]
        """(2, k): observations at one point, oldest pair first."""
        self.deviations, self.freedom = self._latest()
        """The standard deviation of one run, and the degrees of freedom behind it."""

    @cached_property
    def bound(self) -> float:
        """An upper confidence bound on the objective's."""
        if not self.deviations[0]:
            return np.inf
        factor = self.freedom / chdtri(self.freedom, self._settings.noise_confidence)
        return float(self.deviations[0] * np.sqrt(max(2, factor)))

    def is_relative(self, values: Array) -> bool:
        """Whether the objective's noise must shrink with these values, as a logarithm's would."""
        low = values.min()
        return bool(0 < low < self.deviations[0] and values.max() > self._settings.decades * low)

    def swings(self, usual: Array) -> Array:
        """About the largest difference between runs at one point, of which the lower was like the
        `usual` values. Where both were high, it is the point that is bad and not the draw."""
        pairs, groups = self._known.mean[self._pairs], self._known[self._known.count > 1]
        # One outlier among m runs adds its size over √m to the deviation, over m to the mean.
        root = np.sqrt(groups.count)[:, None]
        sizes = np.vstack([np.ptp(pairs, axis=0), groups.deviation * np.minimum(root, 3)])
        lows = np.vstack([pairs.min(axis=0), groups.mean - groups.deviation / root])
        alike = (lows - usual) * self._settings.rare_draw < sizes
        return np.asarray(np.where(alike, sizes, 0).max(axis=0, initial=0.0))

    def _latest(self) -> tuple[Array, int]:
        known, most = self._known, self._settings.noise_repeats
        groups = np.flatnonzero(known.count > 1)[-most:]
        first, second = self._pairs[:, (known.count[self._pairs] == 1).all(axis=0)]
        changes = np.abs(known.mean[first] - known.mean[second])[::-1][: most - len(groups)]
        deviations = np.vstack([known.deviation[groups], changes / np.sqrt(2)])
        freedom = np.append(known.count[groups] - 1, np.ones(len(changes)))
        if len(deviations) > 2:
            # A repeat at a wild point says nothing of the noise elsewhere.
            typical = np.median(deviations[:, 0])
            tame = deviations[:, 0] <= (self._settings.rare_draw * typical or np.inf)
            deviations, freedom = deviations[tame], freedom[tame]
        size, total = deviations.max(axis=0, initial=1e-300), int(freedom.sum())
        return size * np.sqrt(freedom @ (deviations / size) ** 2 / max(total, 1)), total
