"""`[stop] time`, as runs. The driver has no clock, so its caller says how long is left."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from leadline_solvers.solver import Request

_QUEUE_SHARE = 0.02
"""Of the runs so far, the share that may wait for a worker. They overrun if runs slow down."""
_MARGIN = 1.5
"""The confirmation gets this many times the time that it should need. Short of runs it is void."""


@dataclass(frozen=True)
class Pace:
    """Runs go in rounds, one for each slot."""

    slots: int
    usual: float
    """Seconds from one round to the next, the solver's time included."""
    slow: float
    """Seconds until a last round is over, which waits for its slowest run."""

    def runs_within(self, seconds: float) -> int:
        return self.slots * max(math.floor((seconds - self.slow) / self.usual) + 1, 0)

    def seconds_for(self, runs: int) -> float:
        return runs and self.slow + (math.ceil(runs / self.slots) - 1) * self.usual


@dataclass(frozen=True)
class Deadline:
    seconds_left: float
    pace: Pace | None
    """None until a run has ended."""
    reason: str
    """What a study says that it has ended."""

    def runs(self, most: int, before: int = 0) -> int:
        """How many of `most` runs can end in time, with room for `before` runs after them."""
        if self.pace is None:
            return most
        seconds = self.seconds_left - _MARGIN * self.pace.seconds_for(before)
        return min(most, self.pace.runs_within(seconds))

    def in_rounds(self, runs: int) -> int:
        """As many as take no longer."""
        return self.pace.slots * math.ceil(runs / self.pace.slots) if self.pace else runs


def queue_length(parallelism: int, settled: int) -> int:
    """The runs that may be open at once. It reads no clock, so that a limit which is never reached
    leaves a study reproducible."""
    return max(2 * parallelism, int(_QUEUE_SHARE * settled)) if settled else parallelism


class HeldRequest(BaseModel):
    """A solver's request that becomes runs only as there proves to be time for them."""

    x: list[float]
    count: int
    replication: int | None
    center: list[float] | None
    note: dict[str, Any] | None
    continues: bool


def held(requests: Iterable[Request]) -> list[HeldRequest]:
    return [
        HeldRequest(
            x=one.x.tolist(),
            count=int(one.count),
            replication=None if one.replication is None else int(one.replication),
            center=None if one.center is None else one.center.tolist(),
            note=one.note,
            continues=one.continues,
        )
        for one in requests
        if one.count > 0
    ]


def release(queue: list[HeldRequest], most: int) -> list[Request]:
    """Take that many runs from the head of the queue."""
    requests = []
    while queue and most > 0:
        one, count = queue[0], min(queue[0].count, most)
        center = None if one.center is None else np.array(one.center)
        requests.append(
            Request(np.array(one.x), count, one.replication, center, one.note, one.continues)
        )
        most, one.count = most - count, one.count - count
        if one.replication is not None:
            one.replication += count
        if not one.count:
            del queue[0]
    return requests
