"""Repeats the runs most likely to differ, for as long as the simulator seems to have no noise."""

import numpy as np
from scipy.spatial import KDTree

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.observations import Observations
from leadline_solvers.history import PENDING


def look_for_noise(context: StepContext, converged: bool) -> None:
    """At growing intervals, and once more when the search has `converged` or its runs end."""
    state, history, settings = context.state, context.history, context.settings
    if context.noisy or not len(done := context.known[context.known.done]):
        return
    # Values that tie between points may also tie between seeds, by chance.
    ties = any(1 < len(np.unique(column)) < len(done) / 2 for column in done.mean.T)
    lacking = max(settings.fewest_checks[ties] - state.checks, 1)
    ending = not state.noiseless and (converged or context.runs_left <= lacking)
    due = len(history) >= settings.check_growth[ties] * (state.checked_at + context.dimension + 1)
    if not (ending or (due and context.runs_left)):
        return
    suspects = _suspects(context, done, power=1 + ending)
    for index, replication in suspects[: min(lacking if ending else 1, context.runs_left)]:
        context.repeat(done.x[index], replication)
        state.checks += 1
    state.checked_at = len(history)
    state.noiseless |= ending and state.checks > 0 and bool(history.agreeing_seeds)


def have_agreed(context: StepContext) -> bool:
    """Whether the last check is in, and no repeat has differed."""
    state, history = context.state, context.history
    if not state.noiseless or context.noisy or len(history) <= state.checked_at:
        return False
    return bool(history.status[state.checked_at] != PENDING)


def _suspects(context: StepContext, done: Observations, power: int) -> list[tuple[int, int]]:
    """Observations that stand out from most of their neighbours, each with a neighbour's seed.

    If a seed's effect is what sets one apart, that repeat is sure to show it. The higher
    the `power`, the more it looks among close points, where even a small effect stands out.
    """
    history = context.history
    _, first, counts = np.unique(history.site[done.row], return_index=True, return_counts=True)
    if len(first) < 2:
        return []
    x, values = done.x[first], done.mean[first]
    count = min(context.settings.check_neighbours + 1, len(first))
    distances, neighbours = (found[:, 1:] for found in KDTree(x).query(x, count))
    changes = np.abs(values[neighbours] - values[:, None]) / (np.ptp(values, axis=0) + 1e-300)
    slopes = changes.max(axis=2) / (distances + 1e-12) ** power
    scores = np.median(slopes, axis=1) * (counts == 1)
    suspects = []
    for index in np.argsort(-scores, kind="stable")[: max(context.settings.fewest_checks)]:
        own, other = history.replication[done.row[first[[index, neighbours[index, 0]]]]]
        if counts[index] == 1:
            usable = 0 <= other != own
            suspects.append(
                (int(first[index]), int(other) if usable else context.state.new_seeds(1).first)
            )
    return suspects
