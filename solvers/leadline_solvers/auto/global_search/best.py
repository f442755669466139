"""The global model's best point."""

import warnings

import numpy as np
from scipy.optimize import minimize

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
    minimum where several constraints meet."""
    settings, path = model.context.settings, []
    margin = settings.margin if model.context.noisy else settings.global_margin
    bounds = np.clip([u - reach, u + reach], -0.5, 0.5).T
    for _ in range(1 + bool(model.limits)):
        limits = [
            (one, limit - margin * float(one.predict(u[None])[1][0])) for one, limit in model.limits
        ]
        room = {
            "type": "ineq",
            "fun": lambda v, limits=limits: [top - one.mean(v[None])[0] for one, top in limits],
            "jac": lambda v, limits=limits: [-one.tangent(v)[1] for one, _ in limits],
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                model.objective.tangent,
                np.clip(u, *bounds.T),
                jac=True,
                method="SLSQP",
                bounds=bounds,
                constraints=[room] * bool(limits),
                options={"maxiter": settings.descent_iterations, "ftol": 1e-7},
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
    x = np.vstack([model.window.x, *last, model.box.point(u)])
    u = model.box.unit(x)
    (mean, error), excess = objective.predict(u), model.excess(u, settings.answer_margin)
    index = int(np.lexsort((mean + settings.caution * error, excess))[0])
    low, value, high = objective.value(mean[index] + error[index] * np.array([-1, 0, 1]))
    return BestPoint(
        x=x[index].tolist(), value=value, error=(high - low) / 2, violation=excess[index]
    )
