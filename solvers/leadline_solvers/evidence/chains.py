"""What the runs at one point say about a mean, be they numbers, series or a continued chain."""

import numpy as np

from leadline_solvers import measures
from leadline_solvers.history import DONE, FAILED, History, Site
from leadline_solvers.problem import Constraint, Objective
from leadline_solvers.space import Array
from leadline_solvers.statistics import series
from leadline_solvers.statistics.series import Average

TRIES = 3
"""After this many failures in a row a state is given up, and the next run starts a new chain."""


def can_be_continued(history: History) -> bool:
    """Whether the simulator returns states, and is not known to fail on all of them."""
    return bool(history.states) and not links_fail(history)


def links_fail(history: History) -> bool:
    """Whether two states were given up and no continued run has ever succeeded."""
    status = history.status
    if any(status[row] == DONE for row in history.continued):
        return False
    return sum(1 for row in history.continued if status[row] == FAILED) >= 2 * TRIES


def is_broken(history: History, site: Site) -> bool:
    """Whether the site's next run must start anew: its last left no state, or the state fails."""
    status = history.status
    for failures, row in enumerate(reversed(site.rows)):
        if status[row] == DONE:
            return failures >= TRIES or row not in history.states
    return len(site.rows) >= TRIES


def site_estimate(
    history: History, site: Site, quantity: Objective | Constraint
) -> measures.Estimate | None:
    """The quantity at a site in the user's units and sign; None before a run has succeeded."""
    rows, column = history.settled(site), history.outputs.index(quantity.output)
    if not len(rows):
        return None
    are_numbers = not any(quantity.output in history.series.get(row, ()) for row in rows)
    if quantity.measure != "mean" or (are_numbers and history.continued.isdisjoint(rows)):
        return measures.estimate(history.values[rows, column], quantity)
    average = site_average(history, site, column)
    assert average is not None
    return measures.Estimate(
        average.value, average.interval, average.error if average.freedom else None
    )


def site_average(history: History, site: Site, column: int, warm_up: int = 0) -> Average | None:
    """The mean of one of `History.outputs`; None while no sample lies beyond the transient.

    `warm_up` is the least number of samples to set aside at the head of a chain.
    """
    rows = history.settled(site)
    if not len(rows):
        return None
    if not history.series and not history.states:
        return series.independent_average(history.values[rows, column])
    chains = site_chains(history, site, column)
    is_one_link = len(rows) == 1 and rows[0] in history.states and not links_fail(history)
    if history.continued.isdisjoint(rows) and not is_one_link:
        return series.ensemble_average(chains)
    rest = _stationary(chains, warm_up)
    return series.stationary_average(rest) if len(rest) else None


def site_chains(history: History, site: Site, column: int) -> list[Array]:
    """One series for each run that started anew, with the runs that continued it joined on.

    A number counts as a series of one sample. A failed run leaves no gap: the next one took up
    the same state.
    """
    name, values = history.outputs[column], history.values
    chains: list[list[Array]] = []
    for row in history.settled(site).tolist():
        if not chains or row not in history.continued:
            chains.append([])
        chains[-1].append(history.series.get(row, {}).get(name, values[row, column : column + 1]))
    return [np.concatenate(links) for links in chains]


def _stationary(chains: list[Array], warm_up: int) -> Array:
    """The chains end to end without their transients. The longest knows best how long those are."""
    longest = max(chains, key=len)
    least = max(series.transient(longest), warm_up)
    rests = [longest[least:]]
    for chain in chains:
        if chain is not longest and 2 * (cut := series.transient(chain)) < len(chain):
            rests.append(chain[max(cut, least) :])
    return np.concatenate(rests)
