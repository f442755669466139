"""Which directions in the parameters change the residuals, and words for those that do not."""

import numpy as np
from scipy.linalg import eigh, null_space, qr

from leadline_solvers.calibration.answer import Undetermined
from leadline_solvers.space import Array

_VISIBLE = 2.5
"""A direction has a slope if its square is so many times that of the model's error there."""
_ROUNDING = 1e-5
"""Nor has it one if that is below this share of its parameters' own slopes."""
_LEAST = 0.3
"""A slope that noise hides is taken to have this share of its error's square."""
_PART = 0.1
"""A parameter has a part in a direction if it does this share of the work."""


def split(square: Array, errors: Array, allowed: Array) -> tuple[Array, Array]:
    """Bases of the `allowed` (d, a) directions that have a slope, and of those that have none.

    `square` is JᵀJ as estimated, and `errors` what the model's errors add to that on average.
    """
    floor = _ROUNDING**2 * square.diagonal() + 1e-22 * square.diagonal().max() + 1e-300
    spreads, turn = np.linalg.eigh(errors)
    hidden = _VISIBLE * (turn * np.maximum(spreads, 0)) @ turn.T
    hidden += np.diag(floor + 1e-12 * hidden.diagonal().max())
    ratios, directions = eigh(allowed.T @ square @ allowed, allowed.T @ hidden @ allowed)
    return allowed @ directions[:, ratios > 1], allowed @ directions[:, ratios <= 1]


def without_noise(square: Array, errors: Array, directions: Array) -> tuple[Array, Array]:
    """JᵀJ less what noise in the slopes adds, which would pass for information, and those of
    `split`'s directions that have any slope at all."""
    own, added = (np.einsum("ik,ij,jk->k", directions, one, directions) for one in (square, errors))
    seen = own > 1e-6
    directions, own, added = directions[:, seen], own[seen], added[seen]
    duals = square @ directions / own
    return (duals * np.maximum(own - added, _LEAST * added)) @ duals.T, directions


def simplest(flat: Array, square: Array, errors: Array) -> list[Array]:
    """The same span as directions with few parameters each: first those that do nothing alone."""
    idle = (
        square.diagonal() <= _VISIBLE * errors.diagonal() + 1e-22 * square.diagonal().max()
    ) & flat.any(axis=1)
    directions = list(np.eye(len(square))[idle])
    if (count := flat.shape[1] - len(directions)) <= 0:
        return directions
    weights = np.sqrt(square.diagonal()) * ~idle
    mixed = flat @ null_space(flat[idle])[:, :count] if idle.any() else flat
    basis = np.linalg.qr(mixed * weights[:, None])[0]
    pivots = qr(basis.T, pivoting=True)[2][: basis.shape[1]]
    for column in (basis @ np.linalg.pinv(basis[pivots])).T:
        parts = (np.abs(column) >= _PART * np.abs(column).max()) & ~idle
        directions.append(np.where(parts, column / np.where(parts, weights, 1.0), 0.0))
    return directions


def describe(names: list[str], changes: Array, values: Array, noisy: bool) -> Undetermined:
    """`changes` and `values` are in the user's units. Changes that are in proportion to the values
    leave a product or a ratio as it is."""
    parts = np.flatnonzero(changes)
    changes = changes[parts] / changes[parts[0]]
    names, values = [names[part] for part in parts], values[parts]
    subject = "the data, at this number of noisy runs, cannot" if noisy else "the data cannot"
    text = f"{subject} determine {names[0]}: it has too little effect on the fit"
    if len(parts) > 1:
        text = f"{subject} tell {', '.join(names[:-1])} and {names[-1]} apart: "
        if len(parts) == 2 and (kept := _kept(*names, changes, values)):
            text += f"only {kept} matters"
        else:
            moves = ", ".join(
                f"{name} by {change:+.3g}" for name, change in zip(names, changes, strict=True)
            )
            text += f"changes in the proportion {moves} make up for each other"
    return Undetermined(direction=dict(zip(names, changes.tolist(), strict=True)), text=text)


def _kept(first: str, second: str, changes: Array, values: Array) -> str | None:
    """None unless one of the simple combinations fits, and clearly best."""
    linear = changes[1]
    relative = linear * values[0] / values[1] if values.all() else np.inf
    ways = {"+": linear + 1, "−": linear - 1, "·": relative + 1, "/": relative - 1}
    close = sorted((abs(gap), sign) for sign, gap in ways.items() if abs(gap) < 0.05)
    clear = len(close) == 1 or (len(close) > 1 and 5 * close[0][0] < close[1][0])
    return f"{first} {close[0][1]} {second}" if clear else None
