"""The 2d design points of refined and history-informed ASTRO-DF, kept poised inside the bounds."""

import numpy as np

from leadline_solvers.space import Array

_TOWARDS_BOUND = 0.35
"""The `share` of the way to a bound that an arm covers. Simulators often break down there."""
_SHORTEST = 0.05
"""An arm shorter than this share of the radius says too little of the slope."""


def coordinate(
    center: Array, radius: float, lower: Array, upper: Array, share: float = _TOWARDS_BOUND
) -> Array:
    """Definition 2: (2d, d) points, where rows 2i and 2i + 1 lie on the i-th axis."""
    axes = np.eye(len(center))
    return _points(center, axes, _arms(center, axes, radius, lower, upper, share))


def rotated(
    center: Array,
    radius: float,
    lower: Array,
    upper: Array,
    reused: Array,
    share: float = _TOWARDS_BOUND,
) -> Array | None:
    """Algorithm 2, step 6: the first axis runs through `reused`, which is the first point.

    None if the bounds leave some axis too little room, as in a corner.
    """
    distance = float(np.linalg.norm(reused - center))
    axes = _completed((reused - center) / distance)
    arms = _arms(center, axes, radius, lower, upper, share)
    behind = float(arms[0].min())
    arms[0] = distance, behind if behind < 0 else distance / 2
    if np.abs(arms).max(axis=1).min() < _SHORTEST * min(radius, 1.0):
        return None
    points = _points(center, axes, arms)
    points[0] = reused
    return points


def farthest_first(
    center: Array, radius: float, lower: Array, upper: Array, stored: Array
) -> list[int]:
    """Algorithm 2, steps 1 and 5: the rows of `stored` that can be reused, the latest among equals.

    A point must share the bounds that the centre lies on, or no rotation would fit the box.
    """
    distances = np.round(np.linalg.norm(stored - center, axis=1) / radius, 6)
    bound = (center <= lower) | (center >= upper)
    usable = (distances >= _SHORTEST) & (distances <= 1) & (stored == center)[:, bound].all(axis=1)
    rows = np.flatnonzero(usable)[::-1]
    return list(rows[np.argsort(-distances[rows], kind="stable")].tolist())


def axes_of(center: Array, points: Array) -> Array:
    """The orthonormal basis of a stencil, one vector a row."""
    arms = points[::2] - center
    lengths = np.linalg.norm(arms, axis=1, keepdims=True)
    return np.asarray(arms / np.where(lengths > 0, lengths, 1.0))


def _completed(first: Array) -> Array:
    """A Householder reflection; it keeps each coordinate axis that is orthogonal to `first`."""
    pivot = int(np.abs(first).argmax())
    normal = first.copy()
    normal[pivot] += np.sign(first[pivot])
    axes = np.eye(len(first)) - np.outer(normal, normal) * (2 / (normal @ normal))
    return np.vstack([first, np.delete(axes, pivot, axis=0)])


def _arms(
    center: Array, axes: Array, radius: float, lower: Array, upper: Array, share: float
) -> Array:
    """(d, 2) signed lengths: one each way, or both the same way where a bound is too close."""
    ahead, behind = (
        np.minimum(share * _room(center, sign * axes, lower, upper), radius) for sign in (1, -1)
    )
    longer = np.where(ahead >= behind, ahead, -behind)
    cramped = np.minimum(ahead, behind) < _SHORTEST * np.abs(longer)
    return np.where(cramped[:, None], np.outer(longer, (1, 0.5)), np.stack([ahead, -behind], 1))


def _room(center: Array, directions: Array, lower: Array, upper: Array) -> Array:
    gaps = np.where(directions > 0, upper - center, center - lower)
    reach = np.full(directions.shape, np.inf)
    np.divide(gaps, np.abs(directions), out=reach, where=np.abs(directions) > 1e-12)
    return np.asarray(reach.min(axis=1))


def _points(center: Array, axes: Array, arms: Array) -> Array:
    return center + arms.reshape(-1, 1) * np.repeat(axes, 2, axis=0)
