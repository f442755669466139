"""A local search's answer: without noise its best run, else its model's minimizer."""

import numpy as np

from leadline_solvers.auto.local_search.models import LocalModels
from leadline_solvers.auto.state import BestPoint
from leadline_solvers.space import Array


def incumbent(models: LocalModels, x: Array) -> BestPoint:
    """With noise it is x, unless the constraints are in doubt there."""
    model, context, violation = models.objective, models.context, 0.0
    if not context.noisy:
        done = models.known[models.known.done]
        index, value, violation = context.best_of(done)
        found = BestPoint(x=done.x[index].tolist(), value=value, error=0.0, violation=violation)
        last = models.region.incumbent
        return last if last and not last.violation and (violation or last.value < value) else found
    if models.terms:
        x, violation = _surely_feasible(models, x)
    mean, error = model.predict(models.coordinates.local(x[None]))
    value = models.value(float(mean[0]))
    # A short search may not yet have met the rare draws that others have.
    unseen = model.values.swing / models.settings.visible / np.sqrt(models.window.count.sum())
    return BestPoint(
        x=x.tolist(),
        value=value,
        error=models.reduction(value, float(max(error[0], unseen))),
        violation=violation,
    )


def _surely_feasible(models: LocalModels, x: Array) -> tuple[Array, float]:
    """The best of x, the last answer and the best observed points."""
    surrogate, model, observed, settings = (
        models.surrogate,
        models.objective,
        models.window.s,
        models.settings,
    )
    excess = np.maximum(surrogate.excess(observed).max(axis=0), 0)
    best = np.lexsort((model.mean(observed), excess))[: settings.elite]
    last = [models.region.incumbent.x] if models.region.incumbent else []
    points = np.vstack([x, *last, models.seen.x[best]])
    s = models.coordinates.local(points)
    feared = surrogate.excess(s) + settings.answer_margin / settings.margin * surrogate.margins(s)
    violations = np.maximum(feared, 0).sum(axis=0)
    pick = np.lexsort((np.add(*model.predict(s)), violations))[0]
    return points[pick], float(violations[pick])
