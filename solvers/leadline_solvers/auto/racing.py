"""Which local search leads: where a challenger starts, and when it wins or is given up."""

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.descent import search as descent
from leadline_solvers.auto.global_search.model import GlobalModel
from leadline_solvers.auto.local_search.coordinates import Coordinates
from leadline_solvers.auto.observations import GLOBAL, Observations
from leadline_solvers.auto.state import BestPoint, Race, TrustRegion
from leadline_solvers.space import Array


def review(context: StepContext) -> None:
    """Take in the results that need no model: a paired test, and without noise a new best run."""
    state, known = context.state, context.known
    if state.race and state.race.test:
        pair = known[known.seed == state.race.test.key]
        if not pair.pending.any():
            state.race.test = None
            won = len(pair) == 2 and bool(pair.done.all()) and _second_is_lower(context, pair)
            if won or state.race.over:
                _close(context, state.race, won)
    if context.noisy or not state.leader or not (ours := state.leader.incumbent):
        return
    done = known[known.done]
    index, value, violation = context.best_of(done)
    if (violation > 0, value) >= (ours.violation > 0, ours.value):
        return
    best = BestPoint(x=done.x[index].tolist(), value=value, error=0.0, violation=violation)
    if state.race and done.search[index] == state.race.challenger.number:
        state.race.challenger.incumbent = best
        _close(context, state.race, won=True)
    elif done.search[index] == state.leader.number or _reaches(context, state.leader, best):
        state.leader.incumbent, state.explorer.best = best, None


def lead_by_descent(context: StepContext, x: Array) -> None:
    """Begin the first local search at x, before the global search has run."""
    if begun := descent.begin(context, x):
        context.state.leader = _new_region(context, x, _first_radius(context))
        context.state.leader.descent = begun


def leader_at_best(context: StepContext) -> TrustRegion:
    """The leader. If the global search's best point is out of its reach, a new one begins there."""
    state, explorer = context.state, context.state.explorer
    leader, best = state.leader, explorer.best
    settled = leader and leader.iterations >= context.settings.takeover
    if best and (
        not leader or leader.converged or (settled and not _reaches(context, leader, best))
    ):
        x = np.array(best.x)
        if leader and leader.incumbent:
            _retire(context, leader, x)
        state.leader, state.race = _new_region(context, x, _covering_radius(context, x)), None
        state.leader.descent = descent.begin(context, x)
    assert state.leader is not None
    if state.leader.iterations >= context.settings.takeover:
        explorer.best = None
    return state.leader


def start(context: StepContext, model: GlobalModel) -> Race | None:
    """In a basin that no search has been in; else at the lowest point of a box that is far from
    them all; or, to see past roughness, at the leader with a wide view."""
    state, settings, explorer = context.state, context.settings, context.state.explorer
    if (
        not state.leader
        or explorer.best
        or explorer.since_race < settings.race_every * context.stencil
    ):
        return None
    explorer.since_race = 0
    taken = np.array([state.leader.center, *explorer.starts, *explorer.minima])
    gaps, own = cdist(model.window.x, taken).min(axis=1), model.window.search == GLOBAL
    basins = model.basins[(own & (gaps > settings.same_place))[model.basins]]
    radius = _first_radius(context)
    remote = np.flatnonzero(own & (gaps > radius * np.sqrt(context.dimension)))
    if len(basins):
        challenger = _new_region(context, model.window.x[basins[0]], settings.same_place)
        challenger.sharp_below = np.inf
    elif len(remote) and context.boxed and not state.leader.smooths:
        lowest = remote[np.argmin(model.heights[remote])]
        challenger = _new_region(context, model.window.x[lowest], radius / 2)
    else:
        radius *= float(np.exp(context.rng.uniform(-1, 1)))
        challenger = _new_region(context, np.array(state.leader.center), radius)
    return Race(challenger=challenger)


def judge(context: StepContext, race: Race) -> None:
    """Promote the challenger once it is clearly lower, and end it once it has nothing to offer."""
    state, settings, challenger = context.state, context.settings, race.challenger
    leader = state.leader
    assert leader is not None
    ours, theirs = leader.incumbent, challenger.incumbent
    effort = challenger.runs / (context.stencil + settings.queue * context.allowance.parallelism)
    race.over = challenger.converged or effort > settings.race_effort[1]
    if ours is None or theirs is None or effort < settings.race_effort[0]:
        state.race = None if race.over else race
        return
    lead = np.inf if theirs.violation else -np.inf if ours.violation else theirs.value - ours.value
    error = settings.clear_lead * float(np.hypot(ours.error, theirs.error))
    ahead = lead < -error - leader.predicted - challenger.predicted
    gap = np.linalg.norm(np.array([ours.x, *state.explorer.minima]) - theirs.x, axis=1).min()
    hopeless = lead > error + settings.optimism * challenger.predicted
    race.hopeless = race.hopeless + 1 if hopeless else 0
    race.over |= race.hopeless > 1 or bool(max(gap, challenger.radius / 2) < settings.same_place)
    if not race.over and not (ahead and challenger.runs > 2 * race.tested_at):
        return
    if (leader.seeded or challenger.seeded) and -np.inf < lead < error:
        # The two levels rest on different seeds, so only runs on the same ones can compare them.
        count = max(settings.runs_for_risk, int(settings.paired_share * context.allowance.budget))
        race.test, race.tested_at = state.new_seeds(count), challenger.runs
        context.ask(np.array([ours.x, theirs.x]), race.test)
    else:
        _close(context, race, lead < -error and _borne_out(context, leader, challenger))


def _new_region(context: StepContext, x: Array, radius: float) -> TrustRegion:
    state, explorer = context.state, context.state.explorer
    seeds = explorer.seeds.model_copy(update={"uses": 0})
    region = TrustRegion(number=state.searches, center=x.tolist(), radius=radius, seeds=seeds)
    if context.noisy and explorer.basins > 1:
        # The global search has the wide view, so this one can follow its own basin.
        region.sharp_below = np.inf
    state.searches += 1
    explorer.starts = [*explorer.starts[-context.settings.remembered :], region.center]
    return region


def _covering_radius(context: StepContext, x: Array) -> float:
    """One that takes in enough of the points around x for a model."""
    settings = context.settings
    points = np.unique(context.known.x[context.known.done], axis=0)
    distances = np.sort(np.linalg.norm(points - x, axis=1))
    around = distances[: int(settings.covered * (context.dimension + 1)) + 1][-1]
    least = 1e-6
    if context.noisy:
        # Close points tell little through noise, however many there are.
        least = _first_radius(context) / context.state.explorer.basins
    return float(np.clip(around or np.inf, least, _first_radius(context)))


def _first_radius(context: StepContext) -> float:
    width = float(np.minimum(context.upper - context.lower, 2).mean())
    return context.settings.first_radius * width


def _reaches(context: StepContext, region: TrustRegion, best: BestPoint) -> bool:
    distance = Coordinates(context, region).distances(np.array(best.x))
    apart = np.linalg.norm(np.array(best.x) - region.center) > context.settings.same_place
    # A region that spans several basins would smooth away the one that the global model has found.
    rippled = context.noisy and context.state.explorer.basins > 1 and apart
    return bool(distance < context.settings.nearby and not rippled)


def _borne_out(context: StepContext, leader: TrustRegion, challenger: TrustRegion) -> bool:
    """A model of few runs can promise a depth that none of them comes near."""
    known, ours = context.known, leader.incumbent
    own = known[known.done & (known.search == challenger.number)]
    assert ours is not None
    lowest = context.targets.values(own, context.history)[:, 0].min() if len(own) else np.inf
    return bool(ours.violation or lowest <= ours.value + leader.scatter)


def _second_is_lower(context: StepContext, pair: Observations) -> bool:
    """A paired t-test."""
    history = context.history
    first, second = (history.objective[row : row + pair.size[0]] for row in pair.row)
    changes = (second - first)[~np.isnan(second - first)]
    if len(changes) < 2 or not (size := np.abs(changes).max()):
        return False
    lead = np.diff(context.targets.values(pair, history)[:, 0])[0] / size
    error = (changes / size).std(ddof=1) / np.sqrt(len(changes))
    return bool(lead < -context.settings.clear_lead * error)


def _close(context: StepContext, race: Race, won: bool) -> None:
    state = context.state
    assert state.leader is not None
    winner, loser = (race.challenger, state.leader) if won else (state.leader, race.challenger)
    if won:
        _retire(context, loser, np.array(winner.center))
    elif loser.converged or (race.hopeless and not loser.seeded):
        _remember(context, loser, np.array(winner.center))
    state.leader, state.race = winner, None


def _retire(context: StepContext, leader: TrustRegion, x: Array) -> None:
    """A lower place than the leader's has been found at x."""
    explorer = context.state.explorer
    settled = leader.predicted < context.settings.real_gain * explorer.spread
    if settled and _remember(context, leader, x):
        explorer.wins, explorer.fruitless = explorer.wins + 1, 0


def _remember(context: StepContext, region: TrustRegion, best: Array) -> bool:
    """Note its centre as a minimum, if that is a new one."""
    explorer, settings = context.state.explorer, context.settings
    gaps = np.linalg.norm(np.array([best, *explorer.minima]) - region.center, axis=1)
    if new := bool(gaps.min() > 2 * settings.same_place):
        explorer.minima = [*explorer.minima[-settings.remembered :], region.center]
    return new
