"""A step of the search for a front. It opens, scales and checks for noise as any study does."""

from dataclasses import dataclass, replace

import numpy as np

from leadline_solvers.auto import checks, opening, scaling
from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.discrete import unvisited
from leadline_solvers.auto.front_search.evidence import Evidence
from leadline_solvers.auto.front_search.iteration import FrontIteration
from leadline_solvers.auto.front_search.model import FrontModel
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.auto.state import AutoState, BestPoint, Seeds
from leadline_solvers.fronts import selection
from leadline_solvers.solver import Diagnostics, Front, Incumbent, Step


@dataclass
class _Found:
    """In the searches' units."""

    front: Front
    fallback: Incumbent
    """The point nearest to feasible."""


def step(state: AutoState, context: StepContext, settings: FrontSettings) -> Step[AutoState]:
    stop, found, activity = None, None, "front"
    if context.state.unused and unvisited.is_exhausted(context):
        checks.look_for_noise(context, converged=True)
        if not context.requests and not context.history.pending_count:
            stop = "every allowed point has been run"
    else:
        activity, found = _advance(context, settings)
    if context.domain and not context.asked and not stop:
        unvisited.fill(context, context.start)
    decided = Step(state, context.requests, stop=stop, noiseless=checks.have_agreed(context))
    if not context.known.done.any():
        return decided
    found = found or _from_runs(context, Evidence(context, settings))
    diagnostics: Diagnostics = {"activity": activity, "points": len(found.front.x)}
    return replace(
        decided,
        front=replace(found.front, x=found.front.x * context.ranges),
        incumbent=replace(found.fallback, x=found.fallback.x * context.ranges),
        diagnostics=diagnostics,
    )


def _advance(context: StepContext, settings: FrontSettings) -> tuple[str, _Found | None]:
    """Ask for the next batch. Returns a word for who asked, and the models' answer."""
    state = context.state
    if not state.unused:
        opening.begin(context)
        if not context.idle_points(1):
            return "opening", None
    if context.noisy != state.noisy:
        state.noisy, state.explorer.fits = context.noisy, {}
    checks.look_for_noise(context, converged=False)
    if state.scaling.phase == "begin" and not opening.is_over(context):
        opening.spread(context)
        return "opening", None
    if state.scaling.phase != "settled":
        scaling.probe(context)
    if state.scaling.phase != "settled" and not context.idle_points(1):
        return "scaling", None
    if not context.known.done.any() or (found := _iterate(context, settings)) is None:
        opening.spread(context)
        return "opening", None
    return "front", found


def _iterate(context: StepContext, settings: FrontSettings) -> _Found | None:
    """None while the box holds too little for a model."""
    state, evidence, box = context.state, Evidence(context, settings), SearchBox(context)
    window = evidence.window(box)
    if len(window) < context.settings.opening_points:
        return None
    if not np.ptp(evidence.done.mean[window], axis=0).any():
        return None
    model = FrontModel(context, box, evidence, window, settings)
    state.explorer.fits = {term: one.fit for term, one in model.outputs.items()}
    seeds = _seeds(context, settings)
    wanted = min(len(context.known) // settings.thrift + 1, settings.largest_batch)
    wanted = max(context.idle_points(seeds.count), wanted)
    if wanted * seeds.count >= context.runs_left:
        # This batch would leave no run for the last check.
        checks.look_for_noise(context, converged=True)
    wanted, before = min(wanted, -(-context.runs_left // seeds.count)), context.asked
    closing = context.runs_left <= settings.closing_share * context.allowance.budget
    iteration = FrontIteration(model, evidence, settings)
    iteration.ask(seeds, wanted, closing and not context.noisy)
    front = iteration.answer()
    if (lacking := wanted - -(-(context.asked - before) // seeds.count)) > 0:
        _scatter(context, box, front, seeds, lacking)
    found = _Found(front, _from_runs(context, evidence).fallback)
    if context.noisy:
        found.fallback = Incumbent(*iteration.nearest_to_feasible())
    _remember(context, found)
    return found


def _seeds(context: StepContext, settings: FrontSettings) -> Seeds:
    """One seed's front is not the mean's.

    Until the noise is known, new seeds repeat a point.
    """
    state, explorer = context.state, context.state.explorer
    uses = max((context.dimension + 2) // explorer.seeds.count, settings.fewest_seed_uses)
    if context.noisy and explorer.seeds.uses >= uses:
        count = 1 + len(context.history) // settings.replications_every
        explorer.seeds = state.new_seeds(max(count, context.targets.fewest_runs))
        if context.noise.freedom < context.settings.noise_freedom:
            context.ask(context.known.x[context.known.done][-1:], explorer.seeds)
    explorer.seeds = context.sound(explorer.seeds)
    return explorer.seeds


def _scatter(context: StepContext, box: SearchBox, front: Front, seeds: Seeds, count: int) -> None:
    """Points beyond those that the models chose are drawn at random around the front."""
    centers = front.x if len(front.x) else context.start[None]
    axes = context.settings.near[0] * np.diag(box.width)
    for center in centers[context.rng.integers(len(centers), size=count)]:
        context.ask(context.scattered(center, axes, 1, 1.0), seeds)


def _from_runs(context: StepContext, evidence: Evidence) -> _Found:
    """Before there is a model."""
    kept = evidence.front[selection.choose(evidence.values[evidence.front], evidence.stated)]
    noise = context.noise.deviations[: len(evidence.unit)] * context.noisy
    errors = noise / np.sqrt(evidence.done.count[kept, None])
    index, value, _ = context.best_of(evidence.done)
    front = Front(evidence.done.x[kept], evidence.raw[kept], errors)
    return _Found(front, Incumbent(evidence.done.x[index], value))


def _remember(context: StepContext, found: _Found) -> None:
    """The search box reaches beyond the best point, so that is the front's farthest corner. Only
    runs move it: a prediction could lead it on for ever."""
    context.state.front = found.front.x.tolist()
    x = np.array([found.fallback.x, *(x for x in found.front.x if context.runs_at(x))])
    corner = x[np.abs(x - context.start).argmax(axis=0), np.arange(context.dimension)]
    context.state.explorer.best = BestPoint(x=corner.tolist(), value=0.0, error=0.0)
