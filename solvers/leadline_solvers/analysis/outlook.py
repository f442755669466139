"""Whether more runs are likely to help: by what the model expects, and by recent progress."""

import numpy as np

from leadline_solvers.analysis.findings import MoreRuns, Verdict
from leadline_solvers.analysis.landscape import Goal, Landscape
from leadline_solvers.space import Array

_ROUNDS = 6
_BROOD = 120
_DRAWN = 120
_FRONT_SHIFT = 0.03
"""Of a front's extent: how far it must have moved lately to count as moving."""


def more_runs(land: Landscape, rng: np.random.Generator) -> MoreRuns:
    goal = land.goals[0]
    if land.exhaustive and all(one.response.noise == 0 for one in land.goals):
        return MoreRuns(verdict="unlikely", reason="every possible point has been run")
    if not land.enough:
        if not land.sites.counts.any():
            return MoreRuns(reason="no run has succeeded")
        return MoreRuns(verdict="likely", reason="too few points have been tried")
    if land.answer.feasible is False:
        return MoreRuns(reason="no feasible point has been found, and there may be none")
    if len(land.goals) > 1:
        return _for_front(land)
    progress = _progress(land, goal) / goal.tolerance
    if goal.near is None:
        if progress > 1 and goal.response.noise == 0:
            return MoreRuns(verdict="likely", reason="the answer was still improving")
        return MoreRuns(reason="the samples show no pattern to judge by")
    expected, gains = _gains(land, goal, rng)
    chance = float(np.mean(gains > goal.tolerance))
    verdict: Verdict
    if expected > goal.tolerance:
        verdict, reason = "likely", "the model expects better points"
    elif progress > 1 and chance > 0.5:
        verdict, reason = "likely", "the answer was still improving"
    elif progress <= 1 or chance < 0.2:
        verdict, reason = "unlikely", "the model expects no point that is much better"
    else:
        verdict, reason = "unknown", "the answer was still improving, but may have arrived"
    low, high = np.quantile(gains, [0.025, 0.975]).tolist()
    interval = (min(low, expected), max(high, expected))
    return MoreRuns(verdict=verdict, reason=reason, gain=expected, gain_interval=interval)


def _progress(land: Landscape, goal: Goal) -> float:
    """By how much the answer beats the best point from before the recent runs."""
    sites, response = land.sites, goal.response
    early = land.feasible_sites() & response.measured & (sites.age <= 1 - land.settings.recent)
    if response.noise != 0 and (model := goal.near) is not None:
        early &= model.window.holds(sites.x)
        rises = model.rise(model.mean(sites.x[early][-1000:]))
        return float(rises.min(initial=np.inf))
    return float(response.values[early].min(initial=np.inf) - goal.level)


def _gains(land: Landscape, goal: Goal, rng: np.random.Generator) -> tuple[float, Array]:
    """The gain at the model's best feasible point, and draws of the best gain among good points."""
    model, window = goal.near, land.window
    assert model is not None
    size = len(window.answer)
    pool, merits = window.answer[None], np.zeros(1)
    for turn in range(_ROUNDS):
        parents = pool[
            np.argsort(merits, kind="stable")[rng.integers(min(len(pool), 5), size=_BROOD)]
        ]
        steps = np.exp(rng.uniform(np.log(0.003), np.log(0.5), (_BROOD, 1))) * window.width
        chosen = rng.random((_BROOD, size)) < rng.uniform(1 / size, 1, (_BROOD, 1))
        x = parents + chosen * steps * rng.standard_normal((_BROOD, size))
        if not turn:
            x[::2] = land.domain.from_unit(rng.random(x[::2].shape), window.lower, window.upper)
        x = land.domain.admit(np.clip(x, window.lower, window.upper), window.width)
        if len(x):
            x = x[land.excess(x, [0.5])[0] <= 0]
        if len(x):
            mean, error = model.change(x)
            pool, merits = np.vstack([pool, x]), np.append(merits, mean + 0.5 * error)
    mean, error = model.change(pool)
    best = np.argsort(merits, kind="stable")[: _DRAWN // 2]
    hopeful = np.argsort(mean - 2 * error, kind="stable")[: _DRAWN // 2]
    draws = model.draws(pool[np.union1d(best, hopeful)], land.settings.draws, rng)
    return max(-float(model.rise(mean[best[0]])), 0.0), np.maximum(
        -model.rise(draws.min(axis=1)), 0
    )


def _for_front(land: Landscape) -> MoreRuns:
    """By the additive epsilon indicator (Zitzler et al., 2003) between then and now."""
    values = np.array([goal.response.values for goal in land.goals]).T
    kept = land.feasible_sites() & np.isfinite(values).all(axis=1)
    early = _front(values[kept & (land.sites.age <= 1 - land.settings.recent)])
    front = _front(values[kept])
    if not len(early):
        return MoreRuns(verdict="likely", reason="the first feasible points came late")
    extent = np.maximum(np.ptp(front, axis=0), [goal.tolerance for goal in land.goals])
    blur = np.array([2 * (goal.response.noise or 0.0) for goal in land.goals])
    shift = max(((early - point - blur) / extent).max(axis=1).min() for point in front)
    if shift > _FRONT_SHIFT:
        return MoreRuns(verdict="likely", reason="the front was still advancing or filling in")
    if (blur > _FRONT_SHIFT * extent).any():
        return MoreRuns(reason="noise hides whether the front was still advancing")
    return MoreRuns(verdict="unlikely", reason="the front has hardly moved of late")


def _front(values: Array) -> Array:
    left, front = values[np.lexsort(values.T[::-1])], []
    while len(left):
        front.append(left[0])
        left = left[(left < left[0]).any(axis=1)]
    return np.array(front).reshape(-1, values.shape[1])
