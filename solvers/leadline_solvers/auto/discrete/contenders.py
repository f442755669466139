"""The few points of a grid that may still be the best, by the global model."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.global_search.model import FAILURES, GlobalModel
from leadline_solvers.auto.state import Selection
from leadline_solvers.gp.kernels import Inputs
from leadline_solvers.space import Array
from leadline_solvers.statistics import ranking


def all_points(context: StepContext) -> Array | None:
    """The whole domain, if it is small enough to replicate."""
    points = context.domain.points if context.domain else None
    return None if points is None or len(points) > context.settings.contenders else points


def shortlist(model: GlobalModel, favourites: Array) -> Selection | None:
    """The `favourites` and their likeliest rivals; None while the chances are spread over many."""
    context, settings = model.context, model.context.settings
    x = _candidates(model, favourites)
    u, outputs = model.box.unit(x), [*model.outputs.items()]
    draws = []
    for term, one in outputs:
        covariance = one.estimate.posterior.covariance(Inputs(one.axes(u)))
        heights = ranking.draws(context.rng, one.mean(u), covariance, settings.chance_draws)
        draws.append(heights - one.height(0.0) * bool(term))
    chances = ranking.chances(np.array(draws))
    rounds = context.runs_left // (settings.fewest_rounds * context.targets.fewest_runs)
    ranked = np.argsort(-np.where(np.arange(len(x)) < len(favourites), 2, chances), kind="stable")
    kept = ranked[: min(settings.contenders, rounds)]
    if all_points(context) is None and chances[kept].sum() < settings.shortlisted * chances.sum():
        return None
    if all_points(context) is None:
        # The nearest rivals stay in even where the model is sure: that is what replications test.
        kept = kept[(chances[kept] > 0) | (np.arange(len(kept)) < settings.fewest_contenders)]
    if len(kept) < 2:
        return None
    # A constraint with no model holds by far.
    means = np.tile(model.values.max(axis=0)[:, None], len(kept))
    errors = np.tile(np.ptp(model.values, axis=0)[:, None], len(kept))
    for term, one in outputs:
        if term != FAILURES:
            mean, error = one.predict(u[kept])
            means[term] = one.value(mean)
            errors[term] = (one.value(mean + error) - one.value(mean - error)) / 2
    errors[0] *= settings.prior_doubt
    return Selection(contenders=x[kept].tolist(), means=means.tolist(), errors=errors.tolist())


def _candidates(model: GlobalModel, favourites: Array) -> Array:
    """The favourites, then the most promising of the points run and those around the first."""
    context, count = model.context, model.context.settings.candidates
    domain, rng, center = context.domain, context.rng, favourites[0]
    assert domain is not None
    if (x := all_points(context)) is None:
        levels = rng.normal(size=(2 * count, len(center))) * rng.lognormal(size=(2 * count, 1))
        walked = domain.moved(np.tile(center, (2 * count, 1)), np.round(levels))
        x = np.vstack(
            [model.window.x, domain.admit(np.vstack([domain.neighbours(center), walked]))]
        )
    x = np.unique(x, axis=0)
    x = x[~(x[:, None] == favourites).all(axis=2).any(axis=1)]
    if not len(x):
        return favourites
    u, margin = model.box.unit(x), context.settings.margin
    mean, error = model.objective.predict(u)
    order = np.lexsort((mean - margin * error, model.excess(u, -margin)))
    return np.vstack([favourites, x[order[: 2 * count]]])
