"""Measures of an output's distribution, estimated from independent replications.

`estimate` speaks in the user's terms. A `Term` speaks in a solver's: lower is better, and a
constraint holds where it is at most 0. The measures are those of Menhorn, Augustin, Bungartz and
Marzouk (2022), §3.2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from leadline_solvers.problem import Constraint, Measure, Objective, Quantity
from leadline_solvers.space import Array
from leadline_solvers.statistics import intervals
from leadline_solvers.statistics.intervals import Estimate

__all__ = [
    "MEASURES",
    "Estimate",
    "Term",
    "describe",
    "estimate",
    "fewest_replications",
    "fewest_to_steer",
    "one_sided",
    "terms",
]

MEASURES: tuple[str, ...] = get_args(Measure)
_LARGEST = 1e299
"""Sums of values up to this size do not overflow."""


def estimate(values: Array, quantity: Objective | Constraint) -> Estimate:
    """The quantity's measure of `values`, in the user's units and sign, with a 95% interval.

    `cvar` and `mean_std` look to the bad side: down for `maximize` or a `min`, else up. With two
    limits they have two values; see `one_sided`.
    """
    values = np.clip(values, -_LARGEST, _LARGEST)
    sign, level = _bad_side(quantity), quantity.level or 0.0
    match quantity.measure:
        case "mean":
            return intervals.mean(values)
        case "std":
            return _not_negative(intervals.blend(values, 0.0, 1.0))
        case "mean_std":
            weight = 1.0 if quantity.weight is None else quantity.weight
            return intervals.blend(values, 1.0, sign * weight)
        case "quantile":
            return intervals.quantile(values, level)
        case "cvar":
            return intervals.tail_mean(sign * values, level).mapped(sign)
        case "probability":
            assert isinstance(quantity, Constraint)
            hits = np.count_nonzero(_excess(values, quantity.min, quantity.max) <= 0)
            return intervals.proportion(int(hits), len(values))


def fewest_replications(quantity: Quantity) -> int:
    """The smallest sample that resolves the quantity: it has an interval, or can show its level."""
    if quantity.level is None:
        is_mean = quantity.measure == "mean"
        return intervals.FEWEST_FOR_MEAN if is_mean else intervals.FEWEST_FOR_SPREAD
    if quantity.measure == "cvar":
        return intervals.fewest_for_tail_mean(quantity.level)
    return intervals.fewest_for_quantile(quantity.level)


def fewest_to_steer(quantity: Quantity) -> int:
    """The smallest sample whose estimate has a standard error and does not understate a tail."""
    if quantity.level is None or quantity.measure == "cvar":
        return fewest_replications(quantity)
    return max(intervals.fewest_for_rank(quantity.level), intervals.FEWEST_FOR_SPREAD)


def describe(quantity: Objective | Constraint) -> str:
    """Such as "the quantile of 'delay' at level 0.95"."""
    level = "" if quantity.level is None else f" at level {quantity.level}"
    return f"the {quantity.measure} of '{quantity.output}'{level}"


def one_sided(constraint: Constraint) -> list[Constraint]:
    """A constraint for each limit. A probability keeps both: it is that of lying between them."""
    if constraint.min is None or constraint.max is None or constraint.measure == "probability":
        return [constraint]
    return [constraint.model_copy(update={dropped: None}) for dropped in ("max", "min")]


@dataclass(frozen=True)
class Term:
    """The objective or one side of a constraint, in its output's units."""

    quantity: Objective | Constraint
    column: int
    """Of `History.values`."""
    field: str
    """Its place in the study file, for errors."""

    def estimate(self, values: Array) -> Estimate:
        """From (n, outputs) rows of `History.values`, with n ≥ 1."""
        quantity, own = self.quantity, values[:, self.column]
        if isinstance(quantity, Objective):
            return estimate(own, quantity).mapped(quantity.sign)
        if quantity.measure == "probability":
            return _chance(own, quantity)
        if quantity.max is not None:
            return estimate(own, quantity).mapped(1.0, -quantity.max)
        assert quantity.min is not None
        return estimate(own, quantity).mapped(-1.0, quantity.min)


def terms(objective: Objective, constraints: Sequence[Constraint]) -> list[Term]:
    """The objective first, then each side of each constraint."""
    outputs = list(dict.fromkeys([objective.output, *(one.output for one in constraints)]))
    return [Term(objective, 0, "objective")] + [
        Term(side, outputs.index(side.output), f"constraints.{index}")
        for index, constraint in enumerate(constraints)
        for side in one_sided(constraint)
    ]


def _bad_side(quantity: Objective | Constraint) -> float:
    if isinstance(quantity, Objective):
        return quantity.sign
    return -1.0 if quantity.max is None else 1.0


def _not_negative(found: Estimate) -> Estimate:
    if found.interval is None:
        return found
    low, high = found.interval
    return Estimate(found.value, (max(low, 0.0), high), found.standard_error)


def _excess(values: Array, low: float | None, high: float | None) -> Array:
    """How far each value is beyond the limits; negative between them."""
    return np.maximum(
        -np.inf if low is None else low - values, -np.inf if high is None else values - high
    )


def _chance(values: Array, constraint: Constraint) -> Estimate:
    """A probability is flat far from its limit, so solvers get the excess's quantile (§7.1)."""
    low, high, level = constraint.min, constraint.max, constraint.level or 0.0
    if len(values) == 1 or (values != np.round(values)).any():
        return intervals.quantile(_excess(values, low, high), level)
    return _whole_chance(_excess(values, low and math.ceil(low), high and math.floor(high)), level)


def _whole_chance(excess: Array, level: float) -> Estimate:
    """A quantile of counts or flags is a staircase, with no slope where it matters most.

    They get the probability's shortfall, plus as much of the quantile as is more than 1 from 0.
    """
    share = intervals.proportion(int(np.count_nonzero(excess <= 0)), len(excess)).mapped(-1, level)
    # The values equal to k are spread evenly over (k − 1, k], which smooths the stairs.
    wholes, counts = np.unique(excess, return_counts=True)
    spread = [whole - np.arange(count) / count for whole, count in zip(wholes, counts, strict=True)]
    found = intervals.quantile(np.concatenate(spread), level)
    ends = np.array([found.value, *(found.interval or ())])
    value, *rest = (ends - np.clip(ends, -1, 1)).tolist()
    if found.standard_error is None or share.interval is None or share.standard_error is None:
        return Estimate(share.value + value, None)
    if not rest:
        error = share.standard_error + (found.standard_error if value else 0.0)
        return Estimate(share.value + value, None, error)
    interval = (share.interval[0] + rest[0], share.interval[1] + rest[1])
    return Estimate(share.value + value, interval, share.standard_error + (rest[1] - rest[0]) / 4)
