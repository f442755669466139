"""Shares the runs between the global and the local search, by what each is expected to gain."""

import numpy as np

from leadline_solvers.auto import checks, opening, racing, scaling
from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.descent import search as descent
from leadline_solvers.auto.descent import smoothness
from leadline_solvers.auto.discrete import selection, unvisited
from leadline_solvers.auto.global_search.search import GlobalIteration
from leadline_solvers.auto.local_search import search as local
from leadline_solvers.auto.state import BestPoint


def advance(context: StepContext) -> str:
    """Ask for the next batch, and return a word for who asked."""
    activity = _advance(context)
    # On a grid, all that a search proposes may have run. It then moves on, or another's turn comes.
    for _ in range(context.settings.idle_turns * bool(context.domain)):
        if not context.asked and context.runs_left:
            activity = _advance(context)
    if context.domain and not context.asked:
        best = recommendation(context)
        unvisited.fill(context, np.array(best.x) if best else context.start)
    return activity


def _advance(context: StepContext) -> str:
    state = context.state
    if not state.unused:
        opening.begin(context)
        if not context.idle_points(1):
            return "opening"
    if context.noisy != state.noisy:
        _change_assumption(context)
    state.faint = context.faint
    checks.look_for_noise(context, converged=False)
    if state.scaling.phase == "begin" and not opening.is_over(context):
        opening.spread(context)
        return "opening"
    if state.scaling.phase != "settled":
        scaling.probe(context)
        if not context.idle_points(1):
            return "scaling"
    if state.scaling.phase == "settled" and _awaits_smoothness(context):
        return "descent"
    racing.review(context)
    if context.domain and selection.ask(context, _searches_answer(context)):
        return "selection"
    share, before = global_share(context), context.asked
    if share == 1 or (share and state.credit >= 0):
        activity = _explore(context)
        spent, explorer = context.asked - before, state.explorer
        explorer.runs, explorer.fruitless = explorer.runs + spent, explorer.fruitless + spent
        state.credit -= (1 - share) * spent
        return activity
    leader = racing.leader_at_best(context)
    if not (descended := descent.advance(context, leader)):
        local.advance(context, leader)
    state.credit += share * (context.asked - before)
    return "descent" if descended else "local"


def _awaits_smoothness(context: StepContext) -> bool:
    """Where a descent would suit the study, it goes first if the objective proves smooth."""
    found = context.state.smoothness
    if (found and found.spacing is not None) or not descent.suits(context):
        return False
    if not len(done := context.known[context.known.done]):
        return False
    best = done.x[context.best_of(done)[0]]
    found = smoothness.examine(context, best)
    if found.spacing and not context.state.leader:
        racing.lead_by_descent(context, best)
    return found.spacing is None


def _change_assumption(context: StepContext) -> None:
    """Noise now counts, or no longer does, and the answers and fits so far rest on the opposite.
    A leader that has worked its way down to the noise has a region of the right size and shape."""
    state, leader = context.state, context.state.leader
    state.noisy, state.explorer.best, state.explorer.record = context.noisy, None, None
    state.explorer.fits, state.race = {}, None
    if leader and state.faint:
        leader.record, leader.converged = None, False
    else:
        state.leader = None


def global_share(context: StepContext) -> float:
    """In proportion to each search's claim, where both can run."""
    state, settings = context.state, context.settings
    explorer, leader = state.explorer, state.leader
    if state.scaling.phase != "settled" or not settings.local_search:
        return 1.0
    if leader is None and (not explorer.best or _has_head_start(context)):
        return 1.0
    if leader and not explorer.best and context.noisy and not context.runs_left:
        # Its answer must take in the slowest runs too, whose values may differ from the others'.
        return 0.0
    if leader and leader.converged and not explorer.best:
        return 1.0
    if not settings.global_search or (leader and not leader.iterations):
        return 0.0
    if leader and leader.descent and leader.predicted > settings.lead_gain * leader.descent.gained:
        return 0.0
    ours, theirs = _global_claim(context), _local_claim(context)
    return ours / (ours + theirs)


def _has_head_start(context: StepContext) -> bool:
    """A local search must first pay for a model of its own, while the global one can hold all the
    runs so far and has lately gained. With noise that takes so long that the runs left may not."""
    settings, (each, most) = context.settings, context.settings.head_start
    settled = context.state.explorer.fruitless - context.history.pending_count
    gains = settled < settings.lead_patience[context.noisy] * context.stencil
    seen = int(np.count_nonzero(~context.known.pending))
    late = context.noisy and context.runs_left < settings.local_fee * context.stencil
    if late and seen + context.runs_left <= settings.global_points:
        return True
    return gains and seen < min(each * (context.dimension + 1), most)


def _global_claim(context: StepContext) -> float:
    """What its model expects, and the chance of a basin that the model has not seen. That chance
    falls with each parameter, and lasts longer where several basins are known."""
    explorer, settings = context.state.explorer, context.settings
    stale = explorer.fruitless / context.stencil
    # With many parameters its model is full long before it has had a few stencils.
    each, most = settings.head_start
    tired = stale * max(each * (context.dimension + 1) / (most or np.inf), 1)
    expected = settings.global_weight * _worth(context, explorer.predicted)
    unseen = settings.unseen_basin[context.noisy] ** context.dimension * context.boxed
    patience = settings.unseen_patience * (explorer.basins + explorer.wins)
    return float(
        expected / (1 + tired / (1 + explorer.wins)) ** settings.fading
        + unseen / (1 + stale / patience)
    )


def _local_claim(context: StepContext) -> float:
    """What its model predicts. Without noise every further digit counts alike."""
    state, settings, leader = context.state, context.settings, context.state.leader
    digit = 0.0 if context.noisy else settings.digit
    if leader is None or state.explorer.best:
        return max(_worth(context, settings.real_gain * state.explorer.spread), digit)
    stale = (leader.runs - leader.recorded_at) / context.stencil
    fading = (1 + stale / settings.local_patience[context.noisy]) ** settings.fading
    return float(max(_worth(context, leader.predicted), digit) / fading)


def _worth(context: StepContext, gain: float) -> float:
    share = min(max(gain, 0.0) / (context.state.explorer.spread or 1e-300), 1.0)
    return float((share + context.settings.model_error) ** context.settings.greed)


def ending(context: StepContext) -> str | None:
    """Why more runs would not help, if that is so."""
    if context.state.unused and unvisited.is_exhausted(context):
        return "every allowed point has been run"
    if selection.is_final(context):
        return "every allowed point has been run, and one is clearly the best"
    if not context.state.selection and _has_converged(context):
        return "the search converged, and found no lower minimum elsewhere"
    return None


def _has_converged(context: StepContext) -> bool:
    """The leader has converged, and a long search has found nothing lower."""
    state = context.state
    leader, explorer = state.leader, state.explorer
    if leader is None or not leader.converged or state.race or explorer.best:
        return False
    effort = max(context.settings.final_search * context.stencil, leader.runs // 2)
    return explorer.fruitless >= effort * (explorer.basins + explorer.wins)


def recommendation(context: StepContext) -> BestPoint | None:
    standings = selection.standings(context)
    return standings.best if standings else _searches_answer(context)


def _searches_answer(context: StepContext) -> BestPoint | None:
    """Without noise the best run; otherwise the answer of the search that is ahead."""
    state, done = context.state, context.known[context.known.done]
    modelled = state.explorer.best or (state.leader and state.leader.incumbent)
    if (context.noisy and modelled) or not len(done):
        return modelled or None
    index, value, violation = context.best_of(done)
    if modelled and (modelled.violation, modelled.value) < (violation, value):
        # It is older than the observations that are still read.
        return modelled
    error = float(context.noise.deviations[0])
    return BestPoint(x=done.x[index].tolist(), value=value, error=error, violation=violation)


def _explore(context: StepContext) -> str:
    state = context.state
    if not state.race or state.race.test:
        if (iteration := GlobalIteration.of(context)) is None:
            opening.spread(context)
            return "opening"
        iteration.review()
        state.race = state.race or racing.start(context, iteration.model)
        if not state.race or state.race.test:
            before = context.asked
            iteration.ask()
            state.explorer.since_race += context.asked - before
            return "global"
    local.advance(context, state.race.challenger)
    racing.judge(context, state.race)
    return "challenger"
