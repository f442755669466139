"""Repeats the runs most likely to differ, for as long as the simulator seems to have no noise."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.observations import Observations
from leadline_solvers.evidence.suspects import suspects as outstanding
from leadline_solvers.history import COARSE_REPEATS, EXACT_REPEATS, PENDING


def look_for_noise(context: StepContext, converged: bool) -> None:
    """At growing intervals, and once more when the search has `converged` or its runs end."""
    state, history, settings = context.state, context.history, context.settings
    if context.noisy or not len(done := context.known[context.known.done]):
        return
    if converged and context.runs_left and _may_be_flags(context, done):
        _repeat_least_run(context, done)
        return
    # Values that tie between points may also tie between seeds, by chance.
    ties = any(1 < len(np.unique(column)) < len(done) / 2 for column in done.mean.T)
    lacking = max(settings.fewest_checks[ties] - state.checks, 1)
    ending = not state.noiseless and (converged or context.runs_left <= lacking)
    due = len(history) >= settings.check_growth[ties] * (state.checked_at + context.dimension + 1)
    # One large batch may take all the runs that are left, and leave the question open.
    near_end = context.runs_left <= 2 * context.stencil
    unsettled = history.noisy is None and near_end and state.checks < EXACT_REPEATS
    if not (ending or unsettled or (due and 2 * context.runs_left > len(history))):
        return
    suspects = _suspects(context, done, power=1 + ending)
    for index, replication in suspects[: min(lacking if ending else 1, context.runs_left)]:
        context.repeat(done.x[index], replication)
        state.checks += 1
    state.checked_at = len(history)
    agreed = state.checks > 0 and bool(history.agreeing_seeds)
    state.noiseless |= ending and agreed and not _may_be_flags(context, done)


def _may_be_flags(context: StepContext, done: Observations) -> bool:
    """Whether an output has had only two values, on too few seeds to call that its rule. A small
    grid is exhausted long before a loss that one run in five brings must have shown."""
    history = context.history
    few = any(len(np.unique(column)) <= 2 for column in done.mean.T)
    return few and history.coarse and len(history.seeds_run) < COARSE_REPEATS


def _repeat_least_run(context: StepContext, done: Observations) -> None:
    runs = [len(context.runs_at(x)) for x in done.x]
    context.repeat(done.x[np.argmin(runs)], context.state.new_seeds(1).first)


def have_agreed(context: StepContext) -> bool:
    """Whether the last check is in, and no repeat has differed."""
    state, history = context.state, context.history
    if not state.noiseless or history.noisy or len(history) <= state.checked_at:
        return False
    return bool(history.status[state.checked_at] != PENDING)


def _suspects(context: StepContext, done: Observations, power: int) -> list[tuple[int, int]]:
    """Observations that stand out from most of their neighbours, each with a neighbour's seed.

    If a seed's effect is what sets one apart, that repeat is sure to show it.
    """
    history, settings = context.history, context.settings
    _, first, counts = np.unique(history.site[done.row], return_index=True, return_counts=True)
    if len(first) < 2:
        return []
    order, nearest = outstanding(done.x[first], done.mean[first], settings.check_neighbours, power)
    pairs = first[np.column_stack([order, nearest])[counts[order] == 1]]
    suspects = []
    for pair in pairs[: max(settings.fewest_checks)]:
        own, other = history.replication[done.row[pair]].tolist()
        suspects.append(
            (int(pair[0]), other if 0 <= other != own else context.state.new_seeds(1).first)
        )
    return suspects
