"""The runs that one step asks for: how many each station is owed, and how they are requested."""

import numpy as np

from leadline_solvers.evidence import chains
from leadline_solvers.history import Site
from leadline_solvers.published.dogs.measurements import PILOT_RUNS, Gauge
from leadline_solvers.published.dogs.stations import Stations
from leadline_solvers.solver import Allowance, Request

_PILOT_SHARE = 0.1
"""Of the budget, at most, goes into finding how long the transient is."""
_FAILURES_PER_SUCCESS = 3


class Plan:
    """Keeps the workers full and never forks a chain: a station's links run one after another."""

    def __init__(
        self, stations: Stations, gauge: Gauge, allowance: Allowance, initial_runs: int
    ) -> None:
        history = stations.history
        self.counts: dict[int, int] = {}
        """By station, in the order asked."""
        self.held_back = 0
        """Of the runs left, those that may not be asked for."""
        self._stations, self._gauge, self._allowance = stations, gauge, allowance
        self._initial_runs, self._asked = initial_runs, 0
        self._continues = chains.can_be_continued(history)
        # Until a run has succeeded nobody knows whether runs can be continued.
        self._one_at_a_time = self._continues or not history.done_count
        flaky = history.failed_count and any(s.site.failed and s.site.done for s in stations.all)
        self._tries = 3 if flaky else 2

    @property
    def has_room(self) -> bool:
        busy = self._stations.history.pending_count + self._asked
        return busy < self._allowance.parallelism and self.runs_left > 0

    @property
    def runs_left(self) -> int:
        return max(self._allowance.runs_left - self.held_back - self._asked, 0)

    def pending(self, index: int) -> int:
        return self._stations.all[index].site.pending + self.counts.get(index, 0)

    def is_busy(self, index: int) -> bool:
        """Whether a further run there must wait for a result."""
        return self._one_at_a_time and self.pending(index) > 0

    def fails(self, site: Site) -> bool:
        return site.failed >= self._tries + _FAILURES_PER_SUCCESS * site.done

    def ask(self, index: int, count: int) -> int:
        """Ask for as many of the runs as can go out now, and return their number."""
        station = self._stations.all[index]
        untried = self._stations.history.failed_count and not station.site.done
        count = 1 if self._one_at_a_time or untried else count
        count = min(count, self.runs_left)
        self.counts[index] = self.counts.get(index, 0) + count
        self._asked += count
        return count

    def extend(self, goals: dict[int, int]) -> None:
        """Go on with the chains that are short of their goal, in runs, and drop the other goals."""
        for index, goal in list(goals.items()):
            site = self._stations.all[index].site if index < len(self._stations.all) else None
            if site is None or site.done >= goal or self.fails(site):
                del goals[index]
            elif self.has_room and not self.pending(index):
                self.ask(index, goal - site.done)

    def ask_for_initial_runs(self, pilot: bool) -> bool:
        """Finish the first measurements (steps 1 and 7); return whether S⁰ has all of its own.

        The `pilot` goes on at one station until the size of the noise and of the transient show.
        """
        stations, start = self._stations.all, self._stations.start
        owed = {
            index: self._owed(index)
            for index in (start, *range(len(stations)))
            if stations[index].own and not self.fails(stations[index].site)
        }
        if pilot and (first := next((i for i in owed if stations[i].site.done), None)) is not None:
            owed[first] = max(owed[first], self._owed_to_pilot(first))
        unfinished = [index for index, count in owed.items() if count > 0]
        # Stations that have only failed come last, so that the first runs are spread out.
        for index in sorted(unfinished, key=lambda i: _only_failed(stations[i].site)):
            count = owed[index] - self.pending(index)
            if count > 0 and self.has_room and not self.is_busy(index):
                self.ask(index, count)
        corners = 2 ** self._stations.points.shape[1]
        return not any(index < corners or index == start for index in unfinished)

    def requests(self) -> list[Request]:
        """Each run gets a seed of its own, as the regression takes errors to be independent."""
        history = self._stations.history
        unused, requests = len(history), []
        for index, count in self.counts.items():
            station = self._stations.all[index]
            first = max(unused, station.site.next_replication)
            continues = self._continues and not chains.is_broken(history, station.site)
            requests.append(Request(station.x, count, first, continues=continues))
            unused += count
        return requests

    def _owed(self, index: int) -> int:
        done = self._stations.all[index].site.done
        is_warming_up = self._continues and self._gauge.averages[index] is None
        return max(self._initial_runs - done, int(is_warming_up))

    def _owed_to_pilot(self, index: int) -> int:
        done = self._stations.all[index].site.done
        if self._continues and not any(chain.settled for chain in self._gauge.chains):
            return max(PILOT_RUNS, int(np.ceil(_PILOT_SHARE * self._allowance.budget))) - done
        return PILOT_RUNS - done


def _only_failed(site: Site) -> int:
    return 0 if site.done else site.failed
