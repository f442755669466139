"""Which runs measure the answer again, on seeds that the search never saw."""

from itertools import islice

from leadline_solvers.evidence import chains
from leadline_solvers.evidence import suspects as outstanding
from leadline_solvers.history import COARSE_REPEATS, History
from leadline_solvers.measures import fewest_replications
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Request
from leadline_solvers.space import Array

_FEWEST = 2
"""An interval takes two values."""
_BUDGET_FOR_SPARE = 20
"""From this budget up, a confirmation that is too short to spare a run for `leaps` gets one."""
_RUNS_A_LEAP = 5
"""At most one in so many of the confirmation's runs goes to `leaps`."""
_SEEDS_FOR_EXACT = 16
"""So many seeds miss a loss that one in five brings 3 times in 100."""
_SUSPECTS = 3
"""Where so many seeds have run, repeats of the runs that stand out most will do."""
_MOST_FOR_DOUBT = 0.15
"""The share of the budget that may go to making sure that a simulator has no noise."""
_RUNS_AT_TARGET = (4, 12)
"""Equal runs that end a search at its target: of exact values, and of counts or rounded ones. That
misses rare noise more often than a whole study does, and the answer says so."""


def seems_exact(search: History, vouched: bool) -> bool:
    """Whether a run's value passes for the truth. `vouched` is `Step.noiseless`.

    A run that can be continued is only the beginning of an average, even without noise.
    """
    agreed = search.noisy is False or (vouched and not search.noisy)
    return agreed and not search.is_mixed and not chains.can_be_continued(search)


def reserve(problem: Problem, search: History, vouched: bool) -> int:
    """The runs held back from the search."""
    if problem.confirmation == 0 or problem.budget < _FEWEST:
        return 0
    if seems_exact(search, vouched):
        # One more is for an answer that has not run.
        lacking = _SUSPECTS if has_suspects(search) else _seeds_lacking(problem, search)
        doubt = min(lacking, int(_MOST_FOR_DOUBT * problem.budget))
        return 0 if vouched else max(doubt + 1, _FEWEST)
    # A quantile or a probability has no interval from fewer runs than its level needs.
    needed = min(_fewest(problem), problem.budget // 4)
    share = max(_FEWEST, round(problem.confirmation * problem.budget))
    if search.noisy and problem.budget >= _BUDGET_FOR_SPARE and share < _RUNS_A_LEAP:
        share += 1
    return max(needed, share)


def leaps(problem: Problem, search: History, x: Array, runs: int) -> list[Request]:
    """With noise: repeats of lone runs that stand far out, as far as `runs` can spare them. If
    such a run is a rare draw, the intervals must allow for it; if it is a cliff, they must not."""
    if not search.noisy or search.states:
        return []
    spare = min(runs - max(_FEWEST, _fewest(problem)), max(runs // _RUNS_A_LEAP, 1))
    # A limit comes first, since a wrong verdict costs more than a narrow interval.
    quantities = [*problem.limits, *([] if problem.fit else problem.quantities)]
    columns = dict.fromkeys(search.outputs.index(one.output) for one in quantities)
    found = (outstanding.untested_leap(search, column, x) for column in columns)
    rows = dict.fromkeys(islice((row for row in found if row is not None), max(spare, 0)))
    return [Request(search.x[row].copy()) for row in rows]


def has_suspects(search: History) -> bool:
    return not search.coarse and min(len(search.seeds_run), len(search.sites)) >= _SEEDS_FOR_EXACT


def suspects(search: History) -> list[Request]:
    """Repeats of the runs that stand out most from their neighbours."""
    sites = search.sites[-outstanding.LATEST :]
    rows = [site.first_done for site in sites if site.first_done is not None]
    if len(rows) < _FEWEST:
        return []
    order, _ = outstanding.suspects(search.x[rows], search.values[rows], _SUSPECTS, power=2)
    return [Request(search.x[rows[index]].copy()) for index in order[:_SUSPECTS]]


def noise_check(problem: Problem, search: History, vouched: bool, x: Array) -> list[Request]:
    """For a simulator that seems exact: a run at x if it has none, and repeats on more seeds,
    since a loss that one seed in five brings passes a few repeats more often than not."""
    site = search.at(x)
    own = sum(not search.imported[row] for row in search.settled(site))
    if not own:
        return [] if site.failed else [Request(x)]
    lacking = 0 if vouched else _seeds_lacking(problem, search)
    return [Request(x, lacking)] if lacking else []


def repeats_at_target(search: History, x: Array, vouched: bool) -> int:
    """The runs that x must still have, pending ones included, before its value is believed."""
    site = search.at(x)
    own = sum(not search.imported[row] for row in site.rows)
    needed = _RUNS_AT_TARGET[search.coarse and site.done > 2]
    return max((1 if vouched else needed) - own, 0)


def caveat(problem: Problem, search: History, vouched: bool) -> str | None:
    if vouched or not _seeds_lacking(problem, search):
        return None
    return f"only {len(search.agreeing_seeds)} seeds were compared, too few to rule out rare noise"


def requests(
    problem: Problem, search: History, fresh: History, points: list[Array], start: Array, runs: int
) -> list[Request]:
    """The next of the `runs` still allowed; called whenever none of `fresh` is pending. `points`
    are the answer and perhaps its challenger.

    Runs that can be continued form a chain, so that a transient is paid once however long it
    is. A chain estimates means only: any other measure is one of independent runs.
    """
    (x, *challengers), total = points, runs + len(fresh)
    other, share = start, 0
    if challengers:
        other, share = challengers[0], total // 2
    elif (x != start).any() and search.at(start).done < _FEWEST:
        # A solver that never ran the start leaves nothing to compare its answer with.
        share = min(total // 4, total - _fewest(problem))
    elsewhere = share - len(fresh.at(other).rows) if share >= _FEWEST else 0
    elsewhere = min(max(elsewhere, 0), runs)
    wanted = [Request(x, runs - elsewhere), Request(other, elsewhere)]
    means_only = all(quantity.measure == "mean" for quantity in problem.quantities)
    if means_only and chains.can_be_continued(search) and not chains.links_fail(fresh):
        return [_link(fresh, request.x) for request in wanted if request.count]
    return wanted


def _seeds_lacking(problem: Problem, search: History) -> int:
    """Counts and flags agree by chance, and a probability needs the runs to show its level."""
    enough = max(COARSE_REPEATS, _fewest(problem)) if search.coarse else _SEEDS_FOR_EXACT
    return max(enough - len(search.agreeing_seeds), 0)


def _fewest(problem: Problem) -> int:
    return max(map(fewest_replications, problem.quantities))


def _link(fresh: History, x: Array) -> Request:
    return Request(x, continues=not chains.is_broken(fresh, fresh.at(x)))
