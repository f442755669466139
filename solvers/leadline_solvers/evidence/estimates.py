"""A quantity at one point, with an interval that allows for all the noise of the study."""

import math
from dataclasses import dataclass

import numpy as np

from leadline_solvers import measures
from leadline_solvers.evidence import tails
from leadline_solvers.evidence.chains import site_estimate
from leadline_solvers.history import History
from leadline_solvers.problem import Constraint, Objective
from leadline_solvers.space import Array
from leadline_solvers.statistics import intervals

Interval = tuple[float, float]

_MISSED = 3
"""So many draws of a tail may be missing from a sample, 1 time in 20."""
_ONE_SIDED = 8
"""So many runs on one side of 0 show that the mean is not on the other."""
_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Measurement:
    value: float
    interval: Interval | None
    """95%"""
    plausible: Interval
    """The value, had the runs held one more draw of each tail that the study has shown."""


def measure(
    quantity: Objective | Constraint, x: Array, history: History, search: History
) -> Measurement | None:
    """From the runs of `history` at x. `search` is the history that chose x."""
    site, column = history.at(x), history.outputs.index(quantity.output)
    if (found := site_estimate(history, site, quantity)) is None:
        return None
    plain = Measurement(found.value, found.interval, (found.value, found.value))
    # The intervals of these hold for any distribution, and a chain's runs are not independent.
    if found.interval is None or quantity.measure in ("quantile", "probability") or history.states:
        return plain
    histories = [search] if history is search else [search, history]
    own = history.values[history.settled(site), column]
    every = np.concatenate([one.values[one.done, column] for one in histories])
    floor, ceiling = _possible(every)
    seen, usual = tails.tails(own, tails.repeats(histories, column)), float(np.median(own))
    draws = [max(usual - seen.down, floor)] * (seen.down > 0)
    draws += [min(usual + seen.up, ceiling)] * (seen.up > 0)
    rare = [one for one in draws if abs(one - usual) > seen.ordinary]
    plausible = [found.value, *(_with(own, [one], quantity) for one in rare)]
    ends = [*found.interval]
    if quantity.measure != "mean":
        ends += [_with(own, [one] * _MISSED, quantity) for one in draws]
    elif (floor, ceiling) == (0, 1):
        # Of an output that has never changed, runs elsewhere tell too, but only half as much.
        count = len(own) if np.ptp(every) else max(len(own), seeds_run(histories) // 2)
        ends = [*(intervals.proportion(round(found.value * count), count).interval or ())]
    else:
        # A count that has only been 0 here may yet be 1.
        draws += [1.0] * bool(floor == 0 and not own.any() and not (every % 1).any())
        ends += [intervals.mean_bound(own, one) for one in draws]
    if quantity.measure in ("mean", "cvar"):
        ends = np.clip(ends, min(floor, found.value), max(ceiling, found.value)).tolist()
    return Measurement(found.value, (min(ends), max(ends)), (min(plausible), max(plausible)))


def seeds_run(histories: list[History]) -> int:
    seeds = np.concatenate([one.seeds[one.done] for one in histories])
    return len(np.unique(seeds[seeds >= 0])) + int((seeds < 0).sum())


def unseen_share(seeds: int) -> float:
    """The share of seeds that a loss may strike, and yet none of so many, 1 time in 20."""
    return -math.expm1(math.log1p(-_CONFIDENCE) / seeds)


def _with(values: Array, draws: list[float], quantity: Objective | Constraint) -> float:
    return measures.estimate(np.append(values, draws), quantity).value


def _possible(values: Array) -> Interval:
    """The range of an output, as far as its values show it: a flag's, or one side of 0."""
    if np.isin(values, (0, 1)).all():
        return 0, 1
    if len(values) < _ONE_SIDED and (values % 1).any():
        return -math.inf, math.inf
    return 0 if values.min() >= 0 else -math.inf, 0 if values.max() <= 0 else math.inf
