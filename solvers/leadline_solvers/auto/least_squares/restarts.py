"""Where further descents begin, when they are worth their runs, and when they have lost."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.least_squares import global_model, stencil
from leadline_solvers.auto.least_squares.descent import is_exact
from leadline_solvers.auto.least_squares.neighbourhood import free_axes, totals_of
from leadline_solvers.auto.least_squares.state import Descent, LeastSquares
from leadline_solvers.auto.observations import GLOBAL
from leadline_solvers.space import Array

_REMEMBERED = 40


def begin(context: StepContext, state: LeastSquares, x: Array, held: bool = False) -> Descent:
    """On the seed of the run at x, so that its probes can be compared with that."""
    known = context.known[context.known.at(x) & ~context.known.failed]
    own = [seed for seed in context.history.replication[known.row].tolist() if seed >= 0]
    state.descents += 1
    state.starts = [*state.starts, x.tolist()][-_REMEMBERED:]
    state.hopeless = state.sampled = 0
    if context.task.domain is not None and (cell := x[context.task.domain.discrete]).size:
        state.cells = [*state.cells, cell.tolist()][-10 * _REMEMBERED :]
    return Descent(
        number=state.descents,
        center=x.tolist(),
        start=x.tolist(),
        ranges=stencil.first_ranges(context, x).tolist(),
        radius=context.settings.least_squares.first_radius,
        seed=own[0] if own else context.state.explorer.seeds.first,
        held=held,
    )


def why_over(context: StepContext, state: LeastSquares, leader: Descent) -> str | None:
    """Each further minimum that turns up is a reason to look for longer."""
    settings = context.settings.least_squares
    if not leader.converged or state.challenger:
        return None
    if is_exact(context, leader):
        return "the simulator matches the measurements exactly"
    stalled = state.jacobian and state.jacobian.gain_left
    ending = "the search stalled short of a minimum" if stalled else "the search converged"
    if not settings.global_search:
        return ending
    enough = settings.restarts * (1 + len(state.minima))
    if state.fruitless < enough or _untried_cell(context, state, leader) is not None:
        return None
    return f"{ending}, and found no lower minimum elsewhere"


def is_due(context: StepContext, state: LeastSquares, leader: Descent) -> bool:
    """With noise a descent never ends, so a restart must be worth the averaging that it delays."""
    settings = context.settings.least_squares
    if not context.noisy or leader.converged:
        return leader.converged
    if not settings.global_search or leader.gain is None or leader.gain > leader.loss:
        return False
    cost, spent = settings.restart_cost * context.stencil, len(context.history)
    if _untried_cell(context, state, leader) is not None:
        return context.runs_left > cost / 2 and leader.total > leader.error
    if context.runs_left < 1.5 * cost or state.global_runs > settings.global_share * spent:
        return False
    at_stake = leader.total - 2 * leader.error - _explained_by_errors(context)
    chance = settings.lower_basin * ((1 + len(state.minima)) / (1 + state.fruitless)) ** 2
    return bool(leader.violation) or chance * at_stake > leader.loss * cost / leader.runs


def explore(context: StepContext, state: LeastSquares, leader: Descent) -> None:
    """Begin a challenger, or make the runs that will show where to."""
    known, domain = context.known, context.task.domain
    done = known[known.done]
    best, _, violation = context.best_of(done)
    lower = totals_of(context, done)[best] < leader.total * (1 - 1e-6) - 3 * leader.error
    if lower and not violation and done.x[best].tolist() not in state.starts:
        state.challenger = begin(context, state, done.x[best])
    elif domain is not None and (x := _untried_cell(context, state, leader)) is not None:
        same_choices = bool((x == leader.center)[domain.categorical].all())
        state.challenger = begin(context, state, x, held=same_choices)
    elif state.sampled - context.history.pending_count < context.stencil:
        seeds = context.state.explorer.seeds = context.sound(context.state.explorer.seeds)
        points = global_model.propose(context, state, leader, context.idle_points(seeds.count))
        state.sampled += context.ask(points, seeds) or context.stencil
    elif (x := _lonely_run(context, state, leader)) is not None:
        state.challenger = begin(context, state, x)
    else:
        state.sampled, state.fruitless = 0, state.fruitless + 1


def judge(context: StepContext, state: LeastSquares, leader: Descent, challenger: Descent) -> None:
    """Let the challenger lead, give it up, or leave it to go on."""
    settings = context.settings.least_squares
    if challenger.gain is None:
        return
    gap, error = challenger.total - leader.total, math.hypot(challenger.error, leader.error)
    late = challenger.runs > 3 * settings.restart_cost * context.stencil
    wins = gap < -2 * error * (not late) - settings.tolerance * abs(leader.total)
    if challenger.violation or leader.violation:
        wins = challenger.violation < leader.violation * (1 - settings.real_gain)
        gap = -math.inf if wins or not challenger.violation else gap
    if wins:
        _remember(context, state, leader, [challenger.center])
        real = -gap > settings.real_gain * leader.total
        state.leader, state.challenger = challenger, None
        state.fruitless = 0 if real else state.fruitless + 1
        return
    hope = settings.hope[challenger.bounded] * (challenger.gain + challenger.loss)
    state.hopeless = (state.hopeless + 1) * (gap - 2 * error > hope and not challenger.violation)
    known = _is_among(context, challenger, [leader.center, *state.minima], settings.same_basin)
    if known or late or challenger.converged or state.hopeless > 1:
        if not (challenger.held or challenger.bounded or late):
            _remember(context, state, challenger, [leader.center], leader.total)
        state.challenger, state.fruitless = None, state.fruitless + (not challenger.held)


def _remember(
    context: StepContext,
    state: LeastSquares,
    descent: Descent,
    others: list[list[float]],
    lowest: float | None = None,
) -> None:
    """As another minimum, unless it is near one or as low: a valley's floor has many points."""
    settings = context.settings.least_squares
    as_low = (
        lowest is not None
        and descent.total - settings.hope[0] * (descent.gain or 0) < 1.01 * lowest
    )
    if not as_low and not _is_among(
        context, descent, [*others, *state.minima], 3 * settings.same_basin
    ):
        state.minima = [*state.minima, descent.center][-settings.most_minima :]


def _is_among(
    context: StepContext, descent: Descent, points: list[list[float]], reach: float
) -> bool:
    offsets, free = np.array(points) - descent.center, free_axes(context, descent.held)
    near = np.linalg.norm(offsets / descent.ranges, axis=1) < reach
    return bool((near & ~offsets[:, ~free].any(axis=1)).any())


def _explained_by_errors(context: StepContext) -> float:
    """The misfit that measurements of a stated error leave even at the true parameters."""
    assert context.history.misfit is not None
    count = sum(b.span.stop - b.span.start for b in context.history.misfit.blocks if b.weighted)
    return count + 2 * math.sqrt(2 * count)


def _untried_cell(context: StepContext, state: LeastSquares, leader: Descent) -> Array | None:
    """The leader's centre with another category, or else one step along a grid."""
    domain, center = context.task.domain, np.array(leader.center)
    if (
        domain is None
        or not domain.discrete.any()
        or not context.settings.least_squares.global_search
    ):
        return None
    near = domain.admit(domain.neighbours(center), np.array(leader.ranges))
    near = near[np.argsort((near == center)[:, domain.categorical].all(axis=1), kind="stable")]
    tried = [*state.cells, center[domain.discrete].tolist()]
    return next((x for x in near if x[domain.discrete].tolist() not in tried), None)


def _lonely_run(context: StepContext, state: LeastSquares, leader: Descent) -> Array | None:
    """Of the better global runs, the one farthest from any that is lower: it is the most likely to
    lie in a basin of its own (Preuss's nearest-better clustering)."""
    done = context.known[context.known.done]
    own = np.flatnonzero(done.search == GLOBAL)
    own = own[[x not in state.starts for x in done.x[own].tolist()]] if len(own) else own
    if not len(own):
        return None
    values, region = done.mean[:, 0], global_model.Region(context, state, leader)
    own = own[values[own] <= np.median(values[own])]
    distances = cdist(region.unit(done.x[own]), region.unit(done.x))
    lower = (values < values[own, None]) | done.at(leader.center)
    return np.array(done.x[own[np.argmax(np.where(lower, distances, np.inf).min(axis=1))]])
