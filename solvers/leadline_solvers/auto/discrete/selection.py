"""Ranking and selection: replicates the last few candidates of a noisy grid, on common seeds."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.discrete import contenders
from leadline_solvers.auto.global_search.search import GlobalIteration
from leadline_solvers.auto.observations import Observations
from leadline_solvers.auto.state import BestPoint, Selection
from leadline_solvers.evidence.losses import Losses
from leadline_solvers.space import Array
from leadline_solvers.statistics import ranking


@dataclass(frozen=True)
class Standings:
    best: BestPoint
    chosen: int
    chances: Array
    """For each contender, the probability that it is the best feasible one."""
    rounds: int
    """Those that are in."""
    settled: bool


def ask(context: StepContext, favourite: BestPoint | None) -> bool:
    """Request the next round, if this is the time for one. `favourite` is the searches' answer."""
    state, settings, domain = context.state, context.settings, context.domain
    due = context.runs_left <= settings.selection_share * context.allowance.budget
    if not (domain and domain.countable and context.noisy and settings.selection and favourite):
        state.selection = None
        return False
    if not due and contenders.all_points(context) is None:
        state.selection = None
        return False
    now = standings(context)
    if not now or (now.settled and favourite.x not in _of(context).contenders):
        favourites = [favourite.x, *([now.best.x] if now else [])]
        state.selection = _begin(context, np.array(favourites)) or state.selection
        now = standings(context)
    if not now or (now.settled and contenders.all_points(context) is None):
        return False
    selection, before = _of(context), context.asked
    if len(selection.rounds) >= settings.most_rounds * settings.contenders:
        # A raised budget, for which the rounds were too small.
        state.selection = None
        return False
    ranked = np.argsort(-now.chances, kind="stable")
    alive = (now.chances >= 1 - settings.sure) | (now.rounds < settings.fewest_rounds)
    alive[[now.chosen, *ranked[:2]]] = True
    points = np.array(selection.contenders)[ranked[alive[ranked]]]
    while context.runs_left and (context.asked == before or context.idle_points(selection.count)):
        seeds = state.new_seeds(selection.count)
        selection.rounds.append(seeds.key)
        context.ask(points, seeds)
    return True


def standings(context: StepContext) -> Standings | None:
    selection, known, settings = context.state.selection, context.known, context.settings
    if selection is None or not context.noisy:
        return None
    x, keys = np.array(selection.contenders), np.array(selection.rounds, dtype=np.intp)
    flying = np.isin(keys, known.seed[known.pending])
    own = known[np.isin(known.seed, keys[~flying])]
    done, rng = own[own.done], context.task.rng(len(keys), len(own))
    table = np.full((len(selection.means), len(keys), len(x)), np.nan)
    if len(done):
        columns = (done.x[:, None] == x).all(axis=2).argmax(axis=1)
        values = context.targets.values(done, context.history)
        table[:, np.searchsorted(keys, done.seed), columns] = values.T
    noises = context.noise.deviations / np.sqrt(selection.count)
    means, errors, draws = np.array(selection.means), np.array(selection.errors), []
    for term, (losses, added) in enumerate(_losses(context, x, done)):
        if losses and len(done):
            table[term, np.searchsorted(keys, done.seed), columns] -= added
            # The global model may have counted the losses, or played them down.
            errors[term] = np.abs(np.concatenate(losses.sizes)).max()
        mean, covariance = ranking.posterior(table[term], means[term], errors[term], noises[term])
        draws.append(ranking.draws(rng, mean, covariance, settings.chance_draws))
        means[term], errors[term] = mean, np.sqrt(np.maximum(covariance.diagonal(), 0))
        if losses and len(done):
            extra = losses.draws(rng, settings.chance_draws)
            draws[term] += extra
            means[term] += extra.mean(axis=0)
            errors[term] = np.hypot(errors[term], extra.std(axis=0))
    failing = np.array([own.failed[own.at(one)].any() and not done.at(one).any() for one in x])
    draws[0][:, failing] = np.inf
    violations = np.maximum(means + settings.answer_margin * errors, 0)[1:].sum(axis=0)
    chances, rounds = ranking.chances(np.array(draws)), int((~flying).sum())
    chosen = int(np.lexsort((means[0], violations, failing))[0]) if rounds > 1 else 0
    best = BestPoint(
        x=selection.contenders[chosen],
        value=means[0, chosen],
        error=errors[0, chosen],
        violation=violations[chosen],
    )
    settled = chances[chosen] >= settings.sure and rounds >= settings.fewest_rounds
    return Standings(best, chosen, chances, rounds, bool(settled))


def _losses(
    context: StepContext, x: Array, done: Observations
) -> Iterator[tuple[Losses | None, Array]]:
    """For each term: the losses in all the runs at the points x, and their part in each of the
    observations that are `done`. A risk measure has them in its value already."""
    history, targets = context.history, context.targets
    rows = [history.settled(history.at(one * context.ranges)) for one in x]
    groups = [targets.per_run(history.values[own]) for own in rows]
    for index, term in enumerate(targets.terms):
        is_mean = context.settings.losses and term.quantity.measure == "mean"
        losses = Losses.among([one[:, index] for one in groups]) if is_mean else None
        totals = np.zeros(len(history) + 1 if losses else 0)
        if losses:
            totals[np.concatenate(rows) + 1] = np.concatenate(losses.sizes)
            totals = np.cumsum(totals)
            totals = (totals[done.row + done.size] - totals[done.row]) / done.count
        yield losses, totals


def is_final(context: StepContext) -> bool:
    """Whether one point of a small domain has beaten all the others for certain."""
    points, settings = contenders.all_points(context), context.settings
    if points is None or (now := standings(context)) is None or len(now.chances) < len(points):
        return False
    return now.settled and now.rounds * _of(context).count >= settings.telling_draws


def confidence(context: StepContext) -> str | None:
    """How sure the choice is, for the user."""
    if (now := standings(context)) is None or not now.rounds:
        return None
    seeds = now.rounds * _of(context).count
    # By the rule of succession, that often the next seed is unlike all before it.
    chance = float(now.chances[now.chosen]) * (1 - 1 / (seeds + 2))
    sure = "above 99%" if chance > 0.99 else f"of about {chance:.0%}"
    return (
        f"of the last {len(now.chances)} candidates, compared on up to "
        f"{seeds} seeds, the answer is the best with a probability {sure}"
    )


def _begin(context: StepContext, favourites: Array) -> Selection | None:
    settings, fewest = context.settings, context.targets.fewest_runs
    if context.runs_left < 2 * settings.fewest_rounds * fewest:
        return None
    iteration = GlobalIteration.of(context)
    if not iteration or (found := contenders.shortlist(iteration.model, favourites)) is None:
        return None
    found.count = max(fewest, context.runs_left // (len(found.contenders) * settings.most_rounds))
    return found


def _of(context: StepContext) -> Selection:
    assert context.state.selection is not None
    return context.state.selection
