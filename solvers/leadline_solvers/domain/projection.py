"""Moves points onto the known constraints, many at a time."""

import numpy as np

from leadline_solvers.domain.known import KnownConstraints
from leadline_solvers.space import Array

_ITERATIONS = 25
_SWEEPS = 12
_INSIDE = 1e-13
"""How far inside an inequality a point is aimed at first, relative to its coordinates. It grows
with each miss, so that rounding never leaves one outside."""


def project(
    known: KnownConstraints, x: Array, lower: Array, upper: Array, lengths: Array, exact: bool
) -> Array:
    """Near each of the (n, d) points, one that meets the constraints, if Newton's method finds it.

    Distance is measured in `lengths` along each axis, and an axis of length 0 does not move. With
    `exact` it goes on until a run would meet them; otherwise grids' values are not rounded.
    """
    x, rows = np.clip(x, lower, upper), np.arange(len(x))
    for iteration in range(_ITERATIONS):
        values = known.values(x[rows])
        left = np.array(~np.isnan(values).any(axis=1) & known.excess(values).any(axis=1))
        if exact and left.any():
            left[left] = ~known.holds(x[rows[left]]).all(axis=1)
        if not len(rows := rows[left]):
            break
        here = x[rows]
        slopes = known.slopes(here)
        blur = np.einsum("nmd,nd->nm", np.abs(slopes), np.abs(here) + lengths)
        margin = np.minimum(_INSIDE * 2**iteration * blur, (known.high - known.low) / 4)
        ends = (known.low + margin - values[left], known.high - margin - values[left])
        moved = _shortest_move(slopes, ends, (lower - here, upper - here), lengths)
        x[rows] = np.clip(here + moved, lower, upper)
        rows = rows[(np.abs(moved) > (0 if exact else _INSIDE) * np.abs(here)).any(axis=1)]
    return x


def _shortest_move(
    slopes: Array, ends: tuple[Array, Array], room: tuple[Array, Array], lengths: Array
) -> Array:
    """The least s with ends[0] ≤ slopes · s ≤ ends[1] and room[0] ≤ s ≤ room[1], or one near it.

    Constraints and bounds join the active set as they are broken, and never leave it.
    """
    move, target = np.zeros(room[0].shape), np.zeros(ends[0].shape)
    active, pinned = ends[0] == ends[1], np.zeros(move.shape, dtype=bool)
    target[active] = ends[0][active]
    for sweep in range(_SWEEPS):
        reached = np.einsum("nmd,nd->nm", slopes, move)
        broken = ~active & ((reached < ends[0]) | (reached > ends[1]))
        beyond = (move < room[0]) | (move > room[1])
        if sweep and not broken.any() and not beyond.any():
            break
        target = np.where(broken, np.clip(reached, *ends), target)
        active, pinned = active | broken, pinned | beyond
        held = np.clip(move, *room) * pinned
        rows = slopes * active[:, :, None] * (lengths * ~pinned)[:, None, :]
        norms = np.linalg.norm(rows, axis=2)
        norms[norms == 0] = np.inf
        lacking = (target - np.einsum("nmd,nd->nm", slopes, held)) / norms
        rows /= norms[:, :, None]
        gram = rows @ rows.transpose(0, 2, 1) + 1e-11 * np.eye(rows.shape[1])
        weights = np.linalg.solve(gram, lacking[:, :, None])
        move = held + (rows * weights).sum(axis=1) * lengths
    return np.asarray(np.clip(move, *room))
