"""Rare large losses at a few points that have each run many times: how likely, and how large."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, expit

from leadline_solvers.evidence import tails
from leadline_solvers.space import Array

_APART = 10.0
"""A loss is this many standard deviations of the usual runs."""
_RAREST = 1 / 3
"""What more runs than this share have is ordinary noise."""
_PRIOR_LOSSES = 0.5
"""The weight of a point's prior chance, as in Jeffreys's prior."""


@dataclass(frozen=True)
class Losses:
    sizes: list[Array]
    """For each point and run, what a loss added to it; mostly 0."""

    @classmethod
    def among(cls, groups: Sequence[Array]) -> "Losses | None":
        """`groups` are the runs of each point, with higher being worse."""
        every = np.concatenate([[], *groups])
        if len(np.unique(every)) <= 2:
            return None
        excess = [
            one - np.quantile(one, 0.5, method="lower") if len(one) else one for one in groups
        ]
        top = max(one.max(initial=0.0) for one in excess)
        least = max(_APART * tails.usual_deviation(groups), top / _APART)
        sizes = [np.where(one > least, one, 0.0) for one in excess]
        count = sum(map(np.count_nonzero, sizes))
        return cls(sizes) if 0 < count <= _RAREST * len(every) else None

    def draws(self, rng: np.random.Generator, count: int) -> Array:
        """(count, points), of what losses add to each mean. At even prior odds their chance is the
        same everywhere, and then leaves the choice to the usual runs."""
        hits = np.array([np.count_nonzero(one) for one in self.sizes])
        runs = np.array([len(one) for one in self.sizes])
        a, b = _PRIOR_LOSSES, _PRIOR_LOSSES * runs.sum() / hits.sum()
        own, pooled = (a + hits, b + runs - hits), (a + hits.sum(), b + (runs - hits).sum())
        odds = (betaln(*own) - betaln(a, b)).sum() - (betaln(*pooled) - betaln(a, b))
        chances = np.where(
            rng.random((count, 1)) < expit(odds),
            rng.beta(*own, (count, len(runs))),
            rng.beta(*pooled, (count, 1)),
        )
        return np.asarray(chances * np.concatenate(self.sizes).sum() / hits.sum())
