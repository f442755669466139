"""A local search's answer: the model's minimizer, unless constraints or a run say otherwise."""

import numpy as np

from leadline_solvers.auto.outlook import Outlook
from leadline_solvers.auto.sample import NOISE
from leadline_solvers.auto.state import Standing
from leadline_solvers.space import Array

_SHARE_OF_MARGIN = 0.8
"""The search aims at the whole margin, so that the next fit seldom disowns its answer."""


def standing(outlook: Outlook, x: Array, promise: float) -> Standing:
    model, turn, violation = outlook.objective, outlook.turn, 0.0
    constrained = bool(turn.task.constraints)
    if constrained and not turn.noisy:
        # Without noise, only a run shows that the constraints hold.
        x, violation = turn.best_of(outlook.known)
    elif outlook.terms:
        x, violation = _surely_feasible(outlook, x)
    s = outlook.frame.local(x[None])
    value = model.origin + model.scale * float(model.mean(s)[0])
    scatter = model.scale * float(np.sqrt(model.variances[NOISE] + model.tilt))
    lowest = int(np.argmin(outlook.values[:, 0]))
    if not turn.noisy and not constrained and outlook.values[lowest, 0] < value - 4 * scatter:
        x, value = outlook.window.x[lowest], float(outlook.values[lowest, 0])
    # A short search may not yet have met the rare draws that others have.
    unseen = model.values.swing / 3 / np.sqrt(outlook.sample.count.sum())
    return Standing(
        x=x.tolist(),
        value=value,
        error=model.scale * float(max(model.errors(s)[0], unseen)),
        scatter=scatter,
        promise=promise,
        seeded=model.seeded,
        violation=violation,
    )


def _surely_feasible(outlook: Outlook, x: Array) -> tuple[Array, float]:
    """The best of x, the last answer and the best observed points."""
    surrogate, model, observed = outlook.surrogate, outlook.objective, outlook.sample.s
    excess = np.maximum(surrogate.excess(observed).max(axis=0), 0)
    best = np.lexsort((model.mean(observed), excess))[:12]
    last = [outlook.region.standing.x] if outlook.region.standing else []
    points = np.vstack([x, *last, outlook.window.x[best]])
    s = outlook.frame.local(points)
    feared = surrogate.excess(s) + _SHARE_OF_MARGIN * surrogate.margins(s)
    violations = np.maximum(feared, 0).sum(axis=0)
    pick = np.lexsort((model.mean(s) + model.errors(s), violations))[0]
    return points[pick], float(violations[pick])
