"""The first runs of a study: the start, a repeat of it, and points spread over the box."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.auto.observations import GLOBAL
from leadline_solvers.space import Array


def begin(context: StepContext) -> None:
    """Run the start twice, or repeat the best of the samples that the study already has. This shows
    the noise, and with one worker the method, before more is spent."""
    state, known = context.state, context.known
    state.unused = max(int(context.history.replication.max(initial=-2)) + 2, 0)
    seeds = state.explorer.seeds = state.new_seeds(context.targets.fewest_runs)
    points = [context.start] * (not context.runs_at(context.start))
    if len(done := known[known.done]):
        best = done.x[context.best_of(done)[0]]
        points += [best] * (not points or bool((best != context.start).any()))
    elif not points:
        points = [context.start]
    context.ask(points, seeds, again=True)
    if seeds.count == 1 and not len(done) and context.runs_left > 1:
        context.ask([context.start], state.new_seeds(1), again=True)


def is_over(context: StepContext) -> bool:
    """Whether enough points have run, and they differ: in their values, or by failing."""
    known = context.known[~context.known.pending]
    places, done = len(np.unique(context.history.site[known.row])), known[known.done]
    differ = len(done) and (known.failed.any() or np.ptp(done.mean, axis=0).any())
    return places >= _size(context) and bool(differ)


def _size(context: StepContext) -> int:
    """More where the budget allows it, so that the first basin met does not draw every run."""
    settings = context.settings
    spare = context.allowance.budget - settings.head_start[0] * context.stencil
    unseen = settings.unseen_basin[False] ** context.dimension * context.boxed
    more = settings.opening_share * spare * unseen
    choices = context.domain.choices.values() if context.domain else ()
    each_choice = min(
        max(choices, default=0), int(settings.choices_share * context.allowance.budget)
    )
    listed = context.domain.points if context.domain else None
    size = max(
        settings.opening_points,
        each_choice // context.targets.fewest_runs,
        int(min(more, settings.early * context.stencil)) // context.targets.fewest_runs,
    )
    return size if listed is None else min(size, len(listed))


def spread(context: StepContext) -> None:
    """Each point is the one of a few that lies farthest from all that have run."""
    state, settings, known = context.state, context.settings, context.known
    seeds = state.explorer.seeds = context.sound(state.explorer.seeds)
    lacking = _size(context) - len(np.unique(context.history.site[known.row[~known.failed]]))
    wanted = max(context.idle_points(seeds.count), lacking * (not context.requests))
    box = SearchBox(context)
    taken = box.unit(np.vstack([context.start, known.x[-settings.global_points :]]))
    points: list[Array] = []
    for _ in range(wanted):
        state.explorer.picks += 1
        near = _near_failures(context) if state.explorer.picks % 2 == 0 else None
        if not len(u := box.anywhere(context.rng, settings.spread_candidates)):
            continue
        best = u[np.argmax(box.loneliness(u, taken))]
        if state.explorer.picks == 1 and np.abs(taken).max(axis=1).min() > settings.near[0]:
            # People tend to centre a box on what they expect.
            middle = best * box.categorical
            if not context.domain or context.domain.allows(box.point(middle)[None])[0]:
                best = middle
        taken = np.vstack([taken[-settings.global_points :], best])
        points.append(box.point(best) if near is None else near)
    runs = context.ask(points, seeds, GLOBAL)
    state.explorer.fruitless += runs * bool(known.done.any())


def _near_failures(context: StepContext) -> Array | None:
    """A point closer to a success than its nearest failure is. With no success yet, and a start
    that failed and is a speck in its box, one about as far from it as 0 is."""
    known, zero, narrow = context.known, context.task.zero, context.settings.narrow
    if known.done.any() and known.failed.any():
        done = known[known.done]
        center = done.x[context.best_of(done)[0]]
        radius = (
            np.linalg.norm(known.x[known.failed] - center, axis=1).min()
            * narrow ** context.rng.random()
        )
    elif zero is not None and known.failed[known.at(context.start)].any():
        center = context.start
        radius = np.fmin(
            np.abs(zero / context.ranges - center), 1.0
        ).max() * narrow ** context.rng.uniform(-1 / 4, 1)
        if not 0 < radius < narrow:
            return None
    else:
        return None
    return np.asarray(context.scattered(center, radius * np.eye(len(center)), 1)[0])
