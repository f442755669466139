"""The global model's best point."""

import warnings
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from leadline_solvers.auto.discrete.restrictions import Restrictions
from leadline_solvers.auto.global_search.model import FAILURES, GlobalModel
from leadline_solvers.auto.state import BestPoint
from leadline_solvers.space import Array


def best_observed(model: GlobalModel) -> tuple[Array, float | None]:
    """The point to improve on, and its height if it is feasible."""
    context = model.context
    if context.noisy:
        excess = model.excess(model.u, context.settings.global_margin)
        index = int(np.lexsort((model.heights, excess))[0])
        return model.u[index], None if excess[index] else float(model.heights[index])
    index, value, violation = context.best_of(model.window)
    height = max(float(model.objective.height(value)), model.heights[index])
    return model.u[index], None if violation else height


def descend(model: GlobalModel, u: Array, reach: float) -> Array:
    """Points on the way to the mean's minimum within `reach` of u. Sampling alone would not find a
    minimum where several constraints meet. Grids are first taken for a continuum, then rounded."""
    box, domain = model.box, model.context.domain
    reaches = np.where(box.categorical, 0.0, np.maximum(reach, box.steps(u)))
    path = _descend(model, u, reaches, rough=bool(domain and domain.discrete.any()))
    if domain is None or not len(path):
        return path
    rounded = box.admit(path[-2:])
    return box.admit(np.vstack([rounded, complete(model, rounded[:1], reach)]))


def complete(model: GlobalModel, u: Array, reach: float) -> Array:
    """For each of (k, d) points, the best that the continuous parameters can do on its grids."""
    domain = model.context.domain
    if domain is None or domain.countable or not domain.discrete.any():
        return u[:0]
    paths = [
        _descend(model, one, np.where(domain.discrete, 0.0, reach), rough=True)[-2:] for one in u
    ]
    return model.box.admit(np.vstack([u[:0], *paths]))


def _descend(model: GlobalModel, u: Array, reach: Array, rough: bool) -> Array:
    settings, box, domain, path = model.context.settings, model.box, model.context.domain, []
    if not reach.any():
        return np.empty((0, len(u)))
    margin = settings.margin if model.context.noisy else settings.global_margin
    bounds, known = np.clip([u - reach, u + reach], -0.5, 0.5).T, []
    if domain and len(domain.known):
        scales, none = np.diag(box.width * (reach > 0)), np.zeros(len(u), dtype=bool)
        known = Restrictions(domain, none, box.point, lambda _: scales, u).for_slsqp()

    @lru_cache(maxsize=1)
    def tangents(place: bytes) -> tuple[Array, Array]:
        means, slopes = zip(
            *(one.tangent(np.frombuffer(place)) for one, _ in model.limits), strict=True
        )
        return np.array(means), np.array(slopes)

    # The margins depend on the point, so a second pass takes them where the first ended.
    for _ in range(1 + bool(model.limits and not rough)):
        tops = [limit - margin * float(one.predict(u[None])[1][0]) for one, limit in model.limits]
        room = {
            "type": "ineq",
            "fun": lambda v, tops=tops: tops - tangents(v.tobytes())[0],
            "jac": lambda v: -tangents(v.tobytes())[1],
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                model.objective.tangent,
                np.clip(u, *bounds.T),
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=[room] * bool(tops) + known,
                options={
                    "maxiter": settings.descent_iterations,
                    "ftol": settings.descent_tolerances[rough],
                },
            ).x
        if np.isfinite(found).all():
            path += [found, (u + found) / 2]
            u = found
    return np.array(path).reshape(-1, len(u))


def candidate(model: GlobalModel, u: Array) -> BestPoint:
    """Without noise the best run. With noise the least mean plus a share of its standard error,
    among the observed points and u, where the constraints surely hold."""
    context, objective, settings = model.context, model.objective, model.context.settings
    if not context.noisy:
        index, value, violation = context.best_of(model.window)
        return BestPoint(
            x=model.window.x[index].tolist(), value=value, error=0.0, violation=violation
        )
    # Near failures, only a point that has run is safe.
    u = u[: 0 if FAILURES in model.outputs else len(u)]
    last = [best.x] if (best := context.state.explorer.best) else []
    x = context.domain.admit(model.box.point(u)) if context.domain else model.box.point(u)
    x = np.vstack([model.window.x, *last, x])
    u = model.box.unit(x)
    (mean, error), excess = objective.predict(u), model.excess(u, settings.answer_margin)
    index = int(np.lexsort((mean + settings.caution * error, excess))[0])
    low, value, high = objective.value(mean[index] + error[index] * np.array([-1, 0, 1]))
    return BestPoint(
        x=x[index].tolist(), value=value, error=(high - low) / 2, violation=excess[index]
    )
