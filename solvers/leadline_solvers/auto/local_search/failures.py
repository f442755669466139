"""A failure classifier: it tells a region where the simulator fails from failures at random."""

import numpy as np
from scipy.special import expit

from leadline_solvers.auto.settings import Settings
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_NEWTON_STEPS = 10


def wall(s: Array, failed: Mask, settings: Settings) -> tuple[Array, float] | None:
    """normal · s ≤ limit on the safe side, if a logistic regression beats a constant rate."""
    if failed.sum() < 2 or failed.all():
        return None
    share = float(failed.mean())
    features = np.hstack([s, np.ones((len(s), 1))])
    ridge = np.append(np.full(s.shape[1], settings.wall_ridge), 1e-3)
    slopes = np.zeros(features.shape[1])
    for _ in range(_NEWTON_STEPS):
        chance = expit(features @ slopes)
        curvature = (features.T * (chance * (1 - chance))) @ features + np.diag(ridge)
        slopes += np.linalg.solve(curvature, features.T @ (failed - chance) - ridge * slopes)
    scores = features @ slopes
    misfit = np.logaddexp(0, np.where(failed, -scores, scores)).sum()
    constant = -len(s) * (share * np.log(share) + (1 - share) * np.log1p(-share))
    if not constant - misfit > max(
        settings.wall_evidence * constant, s.shape[1] / 2 + settings.clear_evidence
    ):
        return None
    length = float(np.linalg.norm(slopes[:-1]))
    return slopes[:-1] / length, float((-1 - slopes[-1]) / length)
