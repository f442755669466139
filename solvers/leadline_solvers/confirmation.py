"""Which runs measure the answer again, on seeds that the search never saw."""

from leadline_solvers.history import History
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Request
from leadline_solvers.space import Array

_FEWEST = 2
"""An interval takes two values."""


def reserve(problem: Problem, search: History) -> int:
    """The runs held back from the search."""
    if problem.confirmation == 0 or problem.budget < _FEWEST:
        return 0
    if search.noisy is False:
        return _FEWEST
    return max(_FEWEST, round(problem.confirmation * problem.budget))


def is_needed(search: History, x: Array) -> bool:
    """A value that a noiseless simulator gave at x is already the truth."""
    return search.noisy is not False or search.at(x).done == 0


def requests(search: History, fresh: History, x: Array, start: Array, runs: int) -> list[Request]:
    """The next of the `runs` still allowed; called whenever none of `fresh` is pending."""
    if search.noisy is False and fresh.noisy is not True:
        return [Request(x, min(runs, _FEWEST - fresh.at(x).done))]
    # A solver that never ran the start leaves nothing to compare its answer with.
    unknown_start = (x != start).any() and search.at(start).done < _FEWEST
    at_start = runs // 4 if unknown_start and runs // 4 >= _FEWEST else 0
    return [Request(x, runs - at_start), Request(start, at_start)]
