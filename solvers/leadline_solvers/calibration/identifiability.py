"""Which directions in the parameters change the residuals, and words for those that do not."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, null_space, qr

from leadline_solvers.calibration.answer import Undetermined
from leadline_solvers.calibration.kriging import Points
from leadline_solvers.calibration.regression import Regression
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_VISIBLE = 2.5
"""A direction has a slope if its square is so many times that of the model's error there."""
_PLAIN = 25.0
"""Below this multiple the slope may yet be that error, where runs along it are few."""
_ROUNDING = 1e-5
"""Nor has it one if that is below this share of its parameters' own slopes."""
_LEAST = 0.3
"""A slope that noise hides is taken to have this share of its error's square."""
_LEVEL = 1e-2
"""A slope is plainly slight if its square is below this share of the usual."""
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
    def of(cls, model: Regression, allowed: Array) -> "Slopes":
        origin = np.zeros(len(allowed))
        square = model.expansion(origin).gauss_newton / 2
        errors = model.components.layout.errors(Points.truth(origin[None]), origin)
        doubt = model.components.covariance(errors, model.weights(origin))[:-1, :-1]
        sloped, flat = _split(square, doubt, allowed)
        known, usable = square, sloped
        if model.noisy:
            known, usable = _without_noise(square, doubt, np.hstack([sloped, flat]))
        return cls(square, doubt, sloped, flat, known, usable)

    def faint(self, allowed: Array) -> Mask:
        """The parameters with a part in a direction whose slope is not plain."""
        doubt = self.doubt * _PLAIN / _VISIBLE
        flat = _split(self.square, doubt, allowed)[1]
        directions = _simplest(flat, self.square, doubt) if flat.size else []
        return np.asarray(np.any([np.zeros(len(doubt)), *directions], axis=0))

    def undetermined(self, noisy: bool) -> list[Array]:
        directions = _simplest(self.flat, self.square, self.doubt) if self.flat.size else []
        if not noisy or not directions:
            return directions
        owed, whole = (inverse_within(self.known, one) for one in (self.flat, self.usable))
        hidden = owed.diagonal() > _MOSTLY * whole.diagonal()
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


def _split(square: Array, errors: Array, allowed: Array) -> tuple[Array, Array]:
    """Bases of the `allowed` (d, a) directions that have a slope, and of those that have none."""
    floor = _ROUNDING**2 * square.diagonal() + 1e-22 * square.diagonal().max() + 1e-300
    spreads, turn = np.linalg.eigh(errors)
    hidden = _VISIBLE * (turn * np.maximum(spreads, 0)) @ turn.T
    hidden += np.diag(floor + 1e-12 * hidden.diagonal().max())
    ratios, directions = eigh(allowed.T @ square @ allowed, allowed.T @ hidden @ allowed)
    return allowed @ directions[:, ratios > 1], allowed @ directions[:, ratios <= 1]


def _without_noise(square: Array, errors: Array, directions: Array) -> tuple[Array, Array]:
    """JᵀJ less what noise in the slopes adds, which would pass for information, and those of
    `_split`'s directions that have any slope at all."""
    own, added = (np.einsum("ik,ij,jk->k", directions, one, directions) for one in (square, errors))
    seen = own > 1e-6
    directions, own, added = directions[:, seen], own[seen], added[seen]
    duals = square @ directions / own
    return (duals * np.maximum(own - added, _LEAST * added)) @ duals.T, directions


def _simplest(flat: Array, square: Array, errors: Array) -> list[Array]:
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


def is_level(direction: Array, square: Array) -> bool:
    """Whether its slope is plainly slight, and not merely in doubt: beside its parameters' own
    slopes, or for a single parameter beside the steepest."""
    parts = np.flatnonzero(direction)
    usual = square.diagonal()[parts] if len(parts) > 1 else square.diagonal().max()
    return bool(direction @ square @ direction <= _LEVEL * (direction[parts] ** 2 * usual).sum())


def describe(names: list[str], changes: Array, values: Array, sure: bool) -> Undetermined:
    """`changes` and `values` are in the user's units. Changes that are in proportion to the values
    leave a product or a ratio as it is. It is `sure` if more runs would not help."""
    parts = np.flatnonzero(changes)
    changes = changes[parts] / changes[parts[0]]
    names, values = [names[part] for part in parts], values[parts]
    subject = "the data cannot" if sure else "the data and the runs so far cannot"
    reason = "it has too little effect" if sure else "the runs near the answer show no clear effect"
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
