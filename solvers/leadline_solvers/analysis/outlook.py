"""Whether more runs are likely to help: by what the model expects, and by recent progress."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.analysis.findings import MoreRuns, Verdict
from leadline_solvers.analysis.landscape import Goal, Landscape
from leadline_solvers.space import Array

_ROUNDS = 6
_BROOD = 120
_DRAWN = 120
_NEARBY = 0.1
_YOUNG = 6
"""Runs for each parameter, before which a search without gains may just not have begun."""
_BRISK = 5.0
"""Tolerances gained in the recent runs, from which the search is likely to gain one more."""
_CLOSE = 0.1
"""Of the tolerance: points so nearly as good as the answer show that a search has settled."""
_FRONT_SHIFT = 0.03
"""Of a front's extent: how far it must have moved lately to count as moving."""


@dataclass(frozen=True)
class _Signs:
    """Gains are in tolerances."""

    expected: float
    """At the model's best point."""
    chance: float
    """The model's, that some point gains more than one."""
    progress: float
    young: bool = False
    scarce: bool = False
    """There are so few points that the model may have missed much."""
    blurred: bool = False
    """With noise, the model is only rough."""
    alone: bool = False
    """Without noise, no other point is nearly as good as the answer."""
    settled: bool = False
    """Without noise, many are; and no good model expects more."""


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
        if progress > _BRISK and goal.response.noise == 0:
            return MoreRuns(verdict="likely", reason="the answer was still improving")
        return MoreRuns(reason="the samples show no pattern to judge by")
    expected, gains = _gains(land, goal, rng)
    size, exact = len(land.space.names), goal.response.noise == 0
    rough = goal.near.validation.quality != "good"
    close = np.abs(goal.response.values - goal.level) < _CLOSE * goal.tolerance
    company = int(np.count_nonzero((close & land.feasible_sites())[1:]))
    signs = _Signs(
        expected=expected / goal.tolerance,
        chance=float(np.mean(gains > goal.tolerance)),
        progress=progress,
        young=exact and len(land.sites.records) < _YOUNG * size,
        scarce=not land.ample,
        blurred=rough and not exact,
        alone=exact and not company,
        settled=exact and company > size and (rough or expected <= goal.tolerance),
    )
    verdict, reason = _verdict(signs, goal.tolerance)
    if verdict == "unlikely" and signs.expected > 1:
        # The model has been overruled, and its figures with it.
        return MoreRuns(verdict=verdict, reason=reason)
    low, high = np.quantile(gains, [0.025, 0.975]).tolist()
    interval = (min(low, expected), max(high, expected))
    return MoreRuns(verdict=verdict, reason=reason, gain=expected, gain_interval=interval)


def _verdict(signs: _Signs, tolerance: float) -> tuple[Verdict, str]:
    expected, chance, progress = signs.expected, signs.chance, signs.progress
    least, left = (f"{float(f'{gain:.2g}'):g}" for gain in (tolerance, expected * tolerance))
    if signs.settled and progress < 1:
        return "unlikely", f"the search has settled, and of late gained less than {least}"
    if expected > 1.25 and (progress > 1 or (signs.young and chance > 0.95)):
        return "likely", f"the model expects a point that is better by about {left}"
    if progress > _BRISK and (signs.alone or (chance > 0.5 and not signs.scarce)):
        return "likely", "the answer was still improving"
    if expected > 1:
        return (
            "unknown",
            f"the model expects about {left} more, but the search has not been gaining",
        )
    if progress > 1 and chance > 0.25:
        return "unknown", "the answer was still improving, but may have arrived"
    if signs.scarce and chance > 0.1:
        return "unknown", "there are too few points to rule out a better one"
    if signs.blurred and chance > 0.1:
        return "unknown", "noise may hide a better point"
    if chance > (0.4 if signs.alone else 0.8):
        return "unknown", "the search has not been gaining, but a better point is not ruled out"
    return "unlikely", f"the model expects no point to be better by more than {least}"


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
    # A model that predicts far points badly also invents dips among them.
    reach = 1.0 if land.exhaustive or (model.validation.explained or 0) > 0.5 else _NEARBY
    lower = np.where(
        land.domain.discrete,
        window.lower,
        np.maximum(window.lower, window.answer - reach * window.width),
    )
    upper = np.where(
        land.domain.discrete,
        window.upper,
        np.minimum(window.upper, window.answer + reach * window.width),
    )
    pool, merits = window.answer[None], np.zeros(1)
    for turn in range(_ROUNDS):
        parents = pool[
            np.argsort(merits, kind="stable")[rng.integers(min(len(pool), 5), size=_BROOD)]
        ]
        steps = np.exp(rng.uniform(np.log(0.003), np.log(0.5), (_BROOD, 1))) * window.width
        chosen = rng.random((_BROOD, size)) < rng.uniform(1 / size, 1, (_BROOD, 1))
        x = parents + chosen * steps * rng.standard_normal((_BROOD, size))
        if not turn:
            x[::2] = land.domain.from_unit(rng.random(x[::2].shape), lower, upper)
        x = land.domain.admit(np.clip(x, lower, upper), window.width)
        if len(x):
            x = x[land.excess(x, [0.5])[0] <= 0]
        if len(x):
            mean, error = model.change(x)
            pool, merits = np.vstack([pool, x]), np.append(merits, mean + 0.5 * error)
    mean, error = model.change(pool)
    best = np.argsort(merits, kind="stable")[: _DRAWN // 2]
    hopeful = np.argsort(mean - 2 * error, kind="stable")[: _DRAWN // 2]
    draws = model.draws(pool[np.union1d(best, hopeful)], land.settings.draws, rng)
    gains = -model.rise(np.append(mean[best[0]], draws.min(axis=1)))
    gains = np.clip(gains, 0, max(goal.level - land.floor, 0))
    return float(gains[0]), gains[1:]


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
