"""The published sampling rules: the least n above a floor whose standard error is small enough."""

import math
from dataclasses import dataclass

import numpy as np

from leadline_solvers.history import Site
from leadline_solvers.published.astro.replications import TRIES, Replications
from leadline_solvers.solver import FIRST_RUNS

_UNAFFORDABLE = 1e15
"""More runs than any budget has; it keeps sample sizes finite."""


@dataclass(frozen=True)
class SamplingRule:
    floor: float
    tolerance: float = math.inf
    """On the standard error of the mean."""
    gradient_tolerance: float = math.inf
    """On the largest standard error among the entries of the mean gradient."""

    @property
    def fewest(self) -> int:
        return math.ceil(min(self.floor, _UNAFFORDABLE) - 1e-9)

    def next_size(self, runs: Replications, site: Site) -> int:
        """The least sample size that could satisfy the rule, given the runs so far.

        A sum of squared deviations never falls as runs are added, so no smaller size can. Asking
        for all of them at once thus stops at the very n that one run at a time would.
        """
        count = runs.successes(site)
        if count < 2 or (mean := runs.mean(site)) is None:
            return self.fewest
        excess = mean.error / self.tolerance
        if self.gradient_tolerance < math.inf:
            slope = runs.mean(site, runs.history.gradient)
            assert slope is not None
            largest = float(np.hypot.reduce(slope.shares, axis=1).max())
            excess = max(excess, largest / self.gradient_tolerance)
        if excess <= 1:
            return max(count, self.fewest)
        # The root of n(n − 1) = excess² · count(count − 1).
        size = 0.5 + math.sqrt(0.25 + min(excess, _UNAFFORDABLE) ** 2 * count * (count - 1))
        return max(math.ceil(size - 1e-9), count + 1, self.fewest)


def is_lost(runs: Replications, site: Site, is_center: bool) -> bool:
    """Whether the point fails too often to be measured. The iterate gets more tries."""
    return runs.keeps_failing(site) and not (is_center and runs.failures(site) < FIRST_RUNS)


def sample(runs: Replications, rows: list[int], rule: SamplingRule, center: Site) -> bool:
    """Whether the points of these rows satisfy the rule; otherwise ask for what they lack.

    Nothing is asked for once the budget is known to be too small for them.
    """
    sites = [runs.site(row) for row in rows]
    lacking = {}
    for row, site in zip(rows, sites, strict=True):
        if not site.pending and not is_lost(runs, site, site is center):
            lacking[row] = rule.next_size(runs, site) - runs.successes(site)
    if sum(lacking.values()) <= runs.runs_left:
        for row in filter(lacking.get, lacking):
            site = runs.site(row)
            count = lacking[row] if runs.successes(site) else first_batch(runs, lacking[row])
            runs.fill(runs.history.x[row].copy(), runs.held(site) + count)
    return not any(lacking.values()) and not any(site.pending for site in sites)


def first_batch(runs: Replications, count: int) -> int:
    """Where runs may fail, a few show whether the rest are worth it."""
    return count if runs.history.done_count and not runs.history.failed_count else min(count, TRIES)
