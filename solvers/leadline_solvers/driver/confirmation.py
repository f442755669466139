"""Which runs measure the answer again, on seeds that the search never saw."""

from leadline_solvers.history import COARSE_REPEATS, History
from leadline_solvers.measures import fewest_replications
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Request
from leadline_solvers.space import Array
from leadline_solvers.statistics import chains

_FEWEST = 2
"""An interval takes two values."""


def reserve(problem: Problem, search: History) -> int:
    """The runs held back from the search."""
    if problem.confirmation == 0 or problem.budget < _FEWEST:
        return 0
    if _is_exact(search):
        return _FEWEST
    # A quantile or a probability has no interval from fewer runs than its level needs.
    needed = min(_fewest(problem), problem.budget // 4)
    return max(_FEWEST, needed, round(problem.confirmation * problem.budget))


def is_needed(search: History, x: Array) -> bool:
    """A value that a noiseless simulator gave at x is already the truth."""
    return not _is_exact(search) or search.at(x).done == 0


def requests(
    problem: Problem, search: History, fresh: History, x: Array, start: Array, runs: int
) -> list[Request]:
    """The next of the `runs` still allowed; called whenever none of `fresh` is pending.

    Runs that can be continued form a chain, so that a transient is paid once however long it
    is. A chain estimates means only: any other measure is one of independent runs.
    """
    if search.noisy is False and not (fresh.noisy or chains.can_be_continued(search)):
        enough = _FEWEST if _is_exact(search) else max(COARSE_REPEATS + 1, _fewest(problem))
        return [Request(x, min(runs, enough - fresh.at(x).done))]
    # A solver that never ran the start leaves nothing to compare its answer with.
    unknown_start = (x != start).any() and search.at(start).done < _FEWEST
    total = runs + len(fresh)
    share = min(total // 4, total - _fewest(problem))
    at_start = share - len(fresh.at(start).rows) if unknown_start and share >= _FEWEST else 0
    at_start = min(max(at_start, 0), runs)
    wanted = [Request(x, runs - at_start), Request(start, at_start)]
    means_only = all(quantity.measure == "mean" for quantity in problem.quantities)
    if means_only and chains.can_be_continued(search) and not chains.links_fail(fresh):
        return [_link(fresh, request.x) for request in wanted if request.count]
    return wanted


def _fewest(problem: Problem) -> int:
    return max(map(fewest_replications, problem.quantities))


def _link(fresh: History, x: Array) -> Request:
    return Request(x, continues=not chains.is_broken(fresh, fresh.at(x)))


def _is_exact(search: History) -> bool:
    """A run that can be continued is only the beginning of an average, even without noise."""
    return search.surely_noiseless and not chains.can_be_continued(search)
