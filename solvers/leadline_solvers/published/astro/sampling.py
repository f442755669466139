"""Adaptive sampling: replicate until the standard error is small beside the trust region."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from leadline_solvers.history import History, Site
from leadline_solvers.published.astro.replications import TRIES, Replications
from leadline_solvers.published.astro.state import Search, Stage
from leadline_solvers.solver import FIRST_RUNS, Allowance
from leadline_solvers.space import Array

_LEAST_BATCH = 1.25
"""A further batch raises the count by at least this factor."""
_FEWEST_ROUNDS = 30
"""Idle workers get replications only as far as the budget pays for this many batches."""


def is_waiting(stage: Stage, history: History) -> bool:
    """Whether no point of the stage has anything new to show."""
    sites, site_of = history.sites, history.site
    if sites[site_of[stage.rows[0]]].pending:
        return True
    return bool(stage.unread) and all(
        sites[site_of[stage.rows[place]]].pending for place in stage.unread
    )


def batch_size(history: History, allowance: Allowance) -> int:
    """The runs that a stage should have pending, so that workers are not idle."""
    if not history.noisy:
        return 1
    return max(min(allowance.parallelism, allowance.budget // _FEWEST_ROUNDS), 1)


class Sampler:
    """Takes a stage's points to the sample size of rule (4); in the dissertation (3.5), (4.2).

    Without common random numbers each point stops by its own variance. With them the rule reads
    the variance of differences from the centre, and all points share one count: the noise only
    cancels between equal sets of seeds.
    """

    def __init__(self, state: Search, runs: Replications, batch: int, gradients: bool) -> None:
        self._state, self._runs, self._gradients = state, runs, gradients
        self.batch = batch

    def begin(
        self,
        points: Sequence[Array],
        count: int,
        most: int,
        tolerance: float | None = None,
        first_count: int = 1,
    ) -> bool:
        """Open a stage; False, with nothing asked, if the budget cannot run each point."""
        runs, history = self._runs, self._runs.history
        sites = [history.at(x) for x in points]
        if sum(not site.rows for site in sites) > runs.runs_left:
            return False
        if runs.paired:
            count = max(count, min(runs.failures(sites[0]), 2 * TRIES) + 1)
        count = self._affordable(sites, self._busy(sites, count, most))
        rows = []
        for place, (x, site) in enumerate(zip(points, sites, strict=True)):
            wanted = self._probed(site, count) if place else max(count, first_count)
            # Each point that is still to come keeps one run of the budget.
            kept = sum(not later.rows for later in sites[place + 1 :])
            runs.runs_left -= kept
            row = runs.fill(x, wanted, sites[0] if place else None)
            if row is None:
                row = runs.fill(x, runs.held(sites[0]) + count + 1)
            runs.runs_left += kept
            assert row is not None
            rows.append(row)
        unread = list(range(len(rows)))
        most = max(most, count)
        self._state.stage = Stage(
            rows=rows, count=count, most=most, tolerance=tolerance, unread=unread
        )
        return True

    def is_complete(self, stage: Stage) -> bool:
        """Read the points whose runs are in, and ask at once for what they show to be needed."""
        runs = self._runs
        base = runs.site(stage.rows[0])
        if base.pending:
            return False
        for place in list(stage.unread):
            site = runs.site(stage.rows[place])
            if not site.pending and self._passes(stage, place, site, base):
                stage.unread.remove(place)
        # Points still running can only add to the demand, so there is no need to wait for them.
        needed = min(stage.demand / max(len(stage.rows) - 1, 1), stage.most)
        if needed > stage.count and runs.runs_left and not runs.requests:
            self._raise_count(stage, needed)
        return not stage.unread

    def reached(self) -> int:
        """The typical count at the points of the complete stage."""
        stage, runs = self._state.stage, self._runs
        assert stage is not None
        if runs.paired:
            return stage.count
        held = sorted(runs.held(runs.site(row)) for row in stage.rows)
        return min(max(held[len(held) // 2], stage.count), stage.most)

    def _passes(self, stage: Stage, place: int, site: Site, base: Site) -> bool:
        """Whether the point needs no further run of its own; otherwise they are asked for."""
        runs, x = self._runs, self._runs.history.x[stage.rows[place]].copy()
        asked = len(runs.requests)
        opening = self._state.phase == "settle" and runs.failures(site) < FIRST_RUNS
        if runs.keeps_failing(site) and not opening:
            self._state.wary = True
            return True
        if not runs.successes(site):
            runs.fill(x, self._next_try(site, base))
        elif self._state.wary and place:
            runs.fill(x, stage.count, base)
        if len(runs.requests) == asked:
            self._apply_rule(stage, x, site, base)
        return len(runs.requests) == asked

    def _apply_rule(self, stage: Stage, x: Array, site: Site, base: Site) -> None:
        runs, history = self._runs, self._runs.history
        if runs.paired and site is not base:
            if stage.tolerance is None and not history.failed_count:
                return
            difference = runs.difference(site, base, stage.count)
            if difference is None and not runs.keeps_failing(base):
                tries = min(self._next_try(site, base), stage.count + 4 * TRIES)
                runs.fill(history.x[stage.rows[0]].copy(), tries)
                runs.fill(x, tries, base)
            elif difference is not None and stage.tolerance:
                stage.demand += _needed(stage.count, difference.error, stage.tolerance)
        elif stage.tolerance and (self._gradients or not runs.paired):
            mean = runs.mean(site, history.gradient if self._gradients else None)
            # The tolerance is on a difference of two such means, unless it is on a gradient.
            error = 0.0 if mean is None else mean.error * (1 if self._gradients else 2**0.5)
            held = runs.held(site)
            if (needed := _needed(held, error, stage.tolerance)) > held:
                runs.fill(x, self._next_count([site], held, needed, stage.most))

    def _next_try(self, site: Site, base: Site) -> int:
        """A count that gives the point one more run, past any that failed at the centre."""
        skipped = self._runs.failures(base) if self._runs.paired and site is not base else 0
        return self._runs.held(site) + skipped + 1

    def _raise_count(self, stage: Stage, needed: float) -> None:
        runs = self._runs
        places = [
            place
            for place, row in enumerate(stage.rows)
            if not (place and runs.keeps_failing(runs.site(row)))
        ]
        sites = [runs.site(stage.rows[place]) for place in places]
        count = self._affordable(sites, self._next_count(sites, stage.count, needed, stage.most))
        if count <= stage.count:
            return
        stage.count, stage.demand, stage.unread = count, 0.0, places
        for place, site in zip(places, sites, strict=True):
            x = runs.history.x[stage.rows[place]].copy()
            runs.fill(x, self._probed(site, count), sites[0] if place else None)

    def _next_count(self, sites: list[Site], count: int, needed: float, most: int) -> int:
        wanted = math.ceil(min(max(needed, _LEAST_BATCH * count), most))
        return self._busy(sites, wanted, most)

    def _busy(self, sites: list[Site], count: int, most: int) -> int:
        """If `count` takes any runs, the count that also gives every worker one."""
        idle = self.batch - self._runs.history.pending_count
        if idle <= 1:
            return count
        held = [self._runs.held(site) for site in sites]
        if min(held) >= count:
            return count
        return count + bisect_left(
            range(count, most), idle, key=lambda each: sum(max(each - has, 0) for has in held)
        )

    def _affordable(self, sites: list[Site], count: int) -> int:
        held = np.minimum([self._runs.held(site) for site in sites], count)
        return max(min(count, (self._runs.runs_left + int(held.sum())) // len(sites)), 1)

    def _probed(self, site: Site, count: int) -> int:
        return min(count, TRIES) if self._state.wary and not site.done else count


def _needed(count: int, error: float, tolerance: float) -> float:
    return count * min(error / tolerance, 1e6) ** 2
