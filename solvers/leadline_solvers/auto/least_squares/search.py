"""Shares a calibration's runs between the leading descent and the search for a lower minimum."""

from dataclasses import replace

import numpy as np

from leadline_solvers.auto import checks, opening
from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.least_squares import descent, jacobian, restarts
from leadline_solvers.auto.least_squares.state import Descent, LeastSquares
from leadline_solvers.auto.settings import Settings
from leadline_solvers.history import History
from leadline_solvers.solver import Diagnostics, Incumbent, Task


def takes(task: Task, history: History, settings: Settings) -> bool:
    """Whether there are residuals to model, and a parameter along which they have a slope."""
    ordered = task.domain is None or not task.domain.categorical.all()
    return settings.least_squares.enabled and ordered and bool(task.fits or history.misfit)


def advance(context: StepContext, state: LeastSquares) -> tuple[Diagnostics | None, str | None]:
    """Ask for the next runs. Returns the diagnostics, and why more runs would not help."""
    if context.state.scaling.ranges:
        # Release 0.2.0 gave fits with a limit on a risk measure to the general search.
        context.state.scaling.ranges = []
        context.rescale()
    if not context.state.unused:
        opening.begin(context)
    if context.noisy != state.noisy:
        _change_assumption(context, state)
    jacobian.advance(context, state, last_runs=False)
    whole = context.allowance
    context.allowance = replace(
        whole, runs_left=max(whole.runs_left - jacobian.reserve(context, state), context.asked)
    )
    diagnostics, stop = _search(context, state)
    spent, context.allowance = context.runs_left <= 0, whole
    last_runs = spent and not context.asked and not context.history.pending_count
    jacobian.advance(context, state, last_runs or bool(stop))
    return diagnostics, None if context.asked else stop


def _search(context: StepContext, state: LeastSquares) -> tuple[Diagnostics | None, str | None]:
    checks.look_for_noise(context, converged=False)
    activity = None
    for _ in range(context.settings.least_squares.idle_turns):
        if not context.idle_points(1) and (activity or context.runs_left):
            break
        if state.leader is None or descent.has_failed(context, state.leader):
            state.leader = _first_descent(context, state)
        if state.leader is None:
            return None, None
        if stop := restarts.why_over(context, state, state.leader):
            checks.look_for_noise(context, converged=True)
            return None, None if context.requests or context.history.pending_count else stop
        activity = _take_turn(context, state, state.leader)
        if jacobian.is_due(context, state):
            break
    if state.leader is None or activity is None:
        return None, None
    return {"activity": activity, "radius": state.leader.radius}, None


def incumbent(context: StepContext, state: LeastSquares) -> Incumbent | None:
    """Without noise the best run; with noise the leader's centre."""
    misfit, leader, done = context.history.misfit, state.leader, context.known[context.known.done]
    if misfit is None or not len(done):
        return None
    if context.noisy and leader and leader.iterations:
        value = misfit.objective(leader.total)
        error = misfit.objective(max(leader.total, 0.0) + leader.error) - value
        return Incumbent(np.array(leader.center), value, error)
    index, value, _ = context.best_of(done)
    return Incumbent(done.x[index], value, float(context.noise.deviations[0]) * context.noisy)


def _first_descent(context: StepContext, state: LeastSquares) -> Descent | None:
    """From the best run. Idle workers need not wait to hear that the start can be run."""
    done = context.known[context.known.done]
    if len(done):
        return restarts.begin(context, state, done.x[context.best_of(done)[0]])
    if not context.known.failed.any():
        return restarts.begin(context, state, context.start)
    opening.spread(context)
    return None


def _take_turn(context: StepContext, state: LeastSquares, leader: Descent) -> str:
    before = context.asked
    if state.challenger and descent.has_failed(context, state.challenger):
        state.challenger = None
    if state.challenger is None and not restarts.is_due(context, state, leader):
        descent.advance(context, leader)
        return "local"
    if state.challenger is None:
        restarts.explore(context, state, leader)
    if challenger := state.challenger:
        descent.advance(context, challenger)
        restarts.judge(context, state, leader, challenger)
    state.global_runs += context.asked - before
    return "challenger" if challenger else "global"


def _change_assumption(context: StepContext, state: LeastSquares) -> None:
    """A radius that closed in on the noise of one seed would hide the way."""
    state.noisy, state.challenger, state.fruitless = context.noisy, None, 0
    state.minima, state.cells, state.jacobian = [], [], None
    if state.leader and state.leader.iterations:
        state.leader = restarts.begin(context, state, np.array(state.leader.center))


def explain(task: Task, state: LeastSquares, history: History) -> str:
    """The words that say how the study is searched."""
    noise = "with one run a point, because repeated runs have agreed"
    if state.noisy:
        noise = "for the misfit of the mean prediction, because the simulator is noisy"
    parts = [f"Gauss-Newton steps on a regression of the residuals, {noise}"]
    if state.noisy and state.leader and state.leader.shape.own < -2:
        parts.append("common seeds, because they cancel most of the noise")
    if task.constraints:
        parts.append("a model of each constraint, with a margin for its error")
    return "; ".join(parts)
