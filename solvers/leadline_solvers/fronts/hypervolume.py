"""Dominance and hypervolume, by moocore. Values are (n, objectives), and lower is better."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import moocore
import numpy as np

from leadline_solvers.history import Indices, Mask
from leadline_solvers.problem import FrontObjective
from leadline_solvers.space import Array

_MARGIN = 0.15
"""Of the front's range: how far beyond its worst value a reference lies, so that the ends count
about as much as the points between them (Ishibuchi, Imada, Setoguchi and Nojima, 2018)."""
_STEEPEST = 200.0
"""A point that pays more than this for a gain, both in ranges, does not stretch the range."""
_FARTHEST = 1e30
"""In ranges. A product of four stays finite."""


def nondominated(values: Array) -> Indices:
    """In their order. Of equal points only the first counts."""
    if len(values) < 2:
        return np.arange(len(values))
    distinct, first = np.unique(values, axis=0, return_index=True)
    return np.sort(first[moocore.is_nondominated(distinct)]) if len(first) > 1 else first


def dominates(a: Array, b: Array) -> Mask:
    """Broadcast over all axes but the last."""
    return np.asarray((a <= b).all(axis=-1) & (a < b).any(axis=-1))


def hypervolume(values: Array, reference: Array) -> float:
    inside = values[(values < reference).all(axis=1)]
    return float(moocore.hypervolume(inside, ref=reference)) if len(inside) else 0.0


def stated_references(objectives: Sequence[FrontObjective]) -> Array:
    """Infinite where the study gives none."""
    return np.array([np.inf if o.reference is None else o.sign * o.reference for o in objectives])


@dataclass(frozen=True)
class Extent:
    """The part of the objectives' space that matters: from a front's best values to its reference
    point. Shares of it do not depend on units or offsets."""

    ideal: Array
    reference: Array

    @classmethod
    def of(cls, values: Array, stated: Array, spread: Array | float = 0.0) -> Self:
        """From at least one point. No range is taken to be less than `spread`. Stated references
        that no point meets are moved out until one does."""
        values = values[nondominated(values)]
        if (met := (values <= stated).all(axis=1)).any():
            values = values[met]
        core = values[sensible(values)]
        ideal = core.min(axis=0)
        ranges = np.maximum(core.max(axis=0) - ideal, spread)
        ranges = np.where(ranges > 0, ranges, np.where(ideal, np.abs(ideal), 1.0))
        reference = np.where(np.isfinite(stated), stated, ideal + (1 + _MARGIN) * ranges)
        if not (values < reference).all(axis=1).any():
            lack = ((values - reference) / ranges).max(axis=1).min()
            reference = reference + (lack + _MARGIN) * ranges
        return cls(ideal, np.maximum(reference, np.nextafter(ideal, np.inf)))

    def shares(self, values: Array) -> Array:
        """0 at the ideal point, and 1 at the reference."""
        return _ratio(values - self.ideal, self.reference - self.ideal)

    def covered(self, values: Array) -> float:
        """The hypervolume, as a share of the extent's volume."""
        return hypervolume(self.shares(values), np.ones(len(self.ideal)))


def sensible(values: Array) -> Indices:
    """Of nondominated points, those whose trade-offs are bounded (Ikeda, Kita and Kobayashi, 2001).

    Without this, a point that wins one objective by a rounding error would set the others' ranges.
    """
    quartiles = np.quantile(values, [0.25, 0.75], axis=0, method="nearest")
    ranges, kept = 2 * np.ptp(quartiles, axis=0), np.arange(len(values))
    for _ in range(2):
        ranges = np.where(ranges > 0, ranges, np.ptp(values, axis=0))
        kept = nondominated(blended(_ratio(values - values.min(axis=0), ranges)))
        ranges = np.ptp(values[kept], axis=0)
    return kept


def blended(shares: Array) -> Array:
    """Each objective with a little of the others, which breaks ties and near ties."""
    return np.asarray(shares + shares.sum(axis=1, keepdims=True) / _STEEPEST)


def _ratio(offsets: Array, ranges: Array) -> Array:
    with np.errstate(over="ignore"):
        ratios = offsets / np.where(ranges > 0, ranges, 1.0)
    return np.asarray(np.clip(ratios, -_FARTHEST, _FARTHEST))
