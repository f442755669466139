"""Turns points into requests for runs."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.history import History
from leadline_solvers.published.snowpac import placement
from leadline_solvers.published.snowpac.evaluations import SCOUTS, is_failing
from leadline_solvers.published.snowpac.state import SnowpacState
from leadline_solvers.solver import Allowance, Request, Task
from leadline_solvers.space import Array

_PROBES, _PROBE_RUNS = 2, 3
"""A few repeated points show a simulator to be noiseless, which frees the confirmation's runs."""


@dataclass(frozen=True)
class Asker:
    """For one step."""

    task: Task
    state: SnowpacState
    history: History
    allowance: Allowance
    count: int
    """N, the runs at each point."""

    @property
    def affordable(self) -> int:
        return self.allowance.runs_left // self.count

    def ask(self, points: list[Array], centre: Array | None = None) -> list[Request]:
        """Runs at as many of the points as can be paid for; the next decision awaits them.

        With a `centre`, idle workers get spare points around it.
        """
        state, history = self.state, self.history
        wanted = self._first_runs(points, centre)
        awaited = sum(request.count for request in wanted)
        idle = (self.allowance.parallelism - history.pending_count - awaited) // self.count
        spare = min(idle, self.affordable - len(wanted), 2 * self.task.dimension)
        if centre is not None and spare > 0:
            around = placement.in_region(state, self.task, centre, spare)
            wanted += [Request(x, self.count) for x in around]
        requests = _on_fresh_seeds(wanted, history, self.allowance.runs_left)
        asked = sum(request.count for request in requests)
        awaited = asked if self.allowance.ordered else min(awaited, asked)
        state.awaited, state.replications = (len(history), len(history) + awaited), self.count
        return requests

    def _first_runs(self, points: list[Array], centre: Array | None) -> list[Request]:
        state, history = self.state, self.history
        points = [self.task.clip(x) for x in points]
        if self.count == 1 and not history.noisy:
            points = [x for x in points if not history.at(x).done]
        if centre is not None and not points:
            points = placement.in_region(state, self.task, centre, 1)
        # Where runs have failed, a few show whether the rest are worth it.
        count = min(self.count, SCOUTS) if history.failed_count else self.count
        wanted = [Request(x, count) for x in points[: self.affordable]]
        if wanted and centre is not None and history.noisy is None and state.probes < _PROBES:
            state.probes += 1
            wanted[0] = Request(points[0], max(count, _PROBE_RUNS))
        return wanted


def top_ups(state: SnowpacState, history: History, most: int) -> tuple[list[Request], bool]:
    """The runs that the awaited points still lack, and whether any of theirs is pending."""
    wanted, waiting = [], False
    for index in np.unique(history.site[slice(*state.awaited)]).tolist():
        site = history.sites[index]
        waiting |= site.pending > 0
        lacking = state.replications - site.done - site.pending
        if lacking > 0 and not is_failing(site) and (site.done or not site.pending):
            wanted.append(Request(history.points[index].copy(), lacking))
    return _on_fresh_seeds(wanted, history, most), waiting


def _on_fresh_seeds(wanted: list[Request], history: History, most: int) -> list[Request]:
    """Up to `most` runs. Smoothing can only average away errors that are independent."""
    requests, used = [], 0
    for request in wanted:
        if count := min(request.count, most - used):
            requests.append(Request(request.x, count, replication=len(history) + used))
            used += count
    return requests
