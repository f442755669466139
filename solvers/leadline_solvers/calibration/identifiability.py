"""Which directions in the parameters change the residuals, and words for those that do not."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, null_space, qr

from leadline_solvers.calibration.answer import Undetermined
from leadline_solvers.calibration.linearization import Linearization
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_VISIBLE = 2.5
"""A direction has a slope if its square is so many times that of the model's error there."""
_ROUNDING = 1e-6
"""Nor has it one if that is below this share of its parameters' own slopes."""
_LEAST = 0.3
"""A slope that noise hides is taken to have this share of its error's square."""
_MOSTLY = 0.7
"""A direction that noise hides leaves those parameters undetermined that owe it this share of their
variance. The others' intervals allow for it."""
_PART = 0.1
"""A parameter has a part in a direction if it does this share of the work."""


@dataclass(frozen=True)
class Slopes:
    """What a model knows of the Jacobian J at its origin. Directions are columns."""

    square: Array
    """JᵀJ as estimated."""
    doubt: Array
    """What the model's errors add to that on average."""
    sloped: Array
    flat: Array
    """The directions whose slope stands out from its error, and the rest."""
    known: Array
    usable: Array
    """JᵀJ without the noise's part, and the directions in which it can be inverted."""

    @classmethod
    def of(cls, found: Linearization) -> "Slopes":
        square, doubt = found.square, found.doubt
        sloped, flat = split(square, doubt, found.allowed)
        known, usable = square, sloped
        if found.noisy:
            known, usable = _without_noise(square, doubt, np.hstack([sloped, flat]))
        return cls(square, doubt, sloped, flat, known, usable)

    def least_variances(self, directions: Array) -> Array:
        """(d,) what these directions leave, in variances of a measurement, if every slope were as
        steep as its error allows."""
        steepest = self.square + self.doubt + np.diag(_floor(self.square))
        return np.abs(inverse_within(steepest, directions).diagonal())

    def undetermined(self, noisy: bool) -> list[Array]:
        if not self.flat.size:
            return []
        whole = inverse_within(self.known, self.usable).diagonal()
        if not noisy:
            drawn_in = (1 - _MOSTLY) * self.least_variances(self.flat) > _MOSTLY * whole
            return _simplest(self.flat, self.square, self.doubt, drawn_in)
        hidden = inverse_within(self.known, self.flat).diagonal() > _MOSTLY * whole
        directions = _simplest(self.flat, self.square, self.doubt, hidden)
        return [one * hidden for one in directions if (one * hidden).any()]


def inverse_within(matrix: Array, directions: Array) -> Array:
    """The inverse within the span of the directions."""
    inner = directions.T @ matrix @ directions
    if not inner.size:
        return np.zeros_like(matrix)
    sizes = np.sqrt(np.abs(inner.diagonal())) + 1e-300
    scaled, inverse = (
        directions / sizes,
        np.linalg.pinv(inner / sizes / sizes[:, None], hermitian=True),
    )
    return np.asarray(scaled @ inverse @ scaled.T)


def split(square: Array, errors: Array, allowed: Array) -> tuple[Array, Array]:
    """Bases of the `allowed` (d, a) directions that have a slope, and of those that have none,
    each with the faintest first."""
    spreads, turn = np.linalg.eigh(errors)
    hidden = _VISIBLE * (turn * np.maximum(spreads, 0)) @ turn.T
    hidden += np.diag(_floor(square) + 1e-12 * hidden.diagonal().max())
    ratios, directions = eigh(allowed.T @ square @ allowed, allowed.T @ hidden @ allowed)
    return allowed @ directions[:, ratios > 1], allowed @ directions[:, ratios <= 1]


def _floor(square: Array) -> Array:
    return np.asarray(_ROUNDING**2 * square.diagonal() + 1e-22 * square.diagonal().max() + 1e-300)


def _without_noise(square: Array, errors: Array, directions: Array) -> tuple[Array, Array]:
    """JᵀJ less what noise in the slopes adds, which would pass for information, and those of
    `split`'s directions that have any slope at all."""
    own, added = (np.einsum("ik,ij,jk->k", directions, one, directions) for one in (square, errors))
    seen = own > 1e-6
    directions, own, added = directions[:, seen], own[seen], added[seen]
    duals = square @ directions / own
    return (duals * np.maximum(own - added, _LEAST * added)) @ duals.T, directions


def _simplest(flat: Array, square: Array, errors: Array, drawn_in: Mask) -> list[Array]:
    """The same span as directions with few parameters each: first those that do nothing alone.
    A parameter that is `drawn_in` is named however small its part."""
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
    columns = (basis @ np.linalg.pinv(basis[pivots])).T
    for column in columns:
        parts = drawn_in & (np.abs(column) == np.abs(columns).max(axis=0))
        parts = (parts | (np.abs(column) >= _PART * np.abs(column).max())) & ~idle
        directions.append(np.where(parts, column / np.where(parts, weights, 1.0), 0.0))
    return directions


def describe(names: list[str], changes: Array, values: Array, sure: bool) -> Undetermined:
    """`changes` and `values` are in the user's units. Changes that are in proportion to the values
    leave a product or a ratio as it is. It is `sure` if more runs would not help."""
    parts = np.flatnonzero(changes)
    changes = changes[parts] / changes[parts[0]]
    names, values = [names[part] for part in parts], values[parts]
    subject = "the data cannot" if sure else "the runs so far cannot"
    reason = "it has too little effect" if sure else "it has no clear effect near the answer"
    text = f"{subject} determine {names[0]}: {reason}"
    if len(parts) > 1:
        text = f"{subject} tell {', '.join(names[:-1])} and {names[-1]} apart: "
        if len(parts) == 2 and (kept := _kept(names[0], names[1], changes, values, sure)):
            text += f"only {kept} matters"
        else:
            moves = ", ".join(
                f"{name} by {change:+.3g}" for name, change in zip(names, changes, strict=True)
            )
            text += f"changes in the proportion {moves} make up for each other"
    return Undetermined(direction=dict(zip(names, changes.tolist(), strict=True)), text=text)


def _kept(first: str, second: str, changes: Array, values: Array, sure: bool) -> str | None:
    """None unless one of the simple combinations fits, and clearly best. Changes that are not
    `sure` cannot decide between two that fit."""
    linear = changes[1]
    relative = linear * values[0] / values[1] if values.all() else np.inf
    ways = {"+": linear + 1, "−": linear - 1, "·": relative + 1, "/": relative - 1}
    close = sorted((abs(gap), sign) for sign, gap in ways.items() if abs(gap) < 0.05)
    clear = len(close) == 1 or (sure and len(close) > 1 and 5 * close[0][0] < close[1][0])
    return f"{first} {close[0][1]} {second}" if clear else None
