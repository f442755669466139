"""What the measurements' error does to the fitted parameters."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtri

from leadline_solvers.calibration import serial
from leadline_solvers.calibration.identifiability import Slopes, inverse_within
from leadline_solvers.calibration.linearization import Linearization
from leadline_solvers.history import History, Indices
from leadline_solvers.residuals.misfit import Block
from leadline_solvers.space import Array

_SURPRISE = 1e-3
"""A misfit that the stated errors reach less often than this shows them to be too small."""


@dataclass
class MeasurementError:
    covariance: Array | None = None
    """Of the parameters; None where nothing shows the error."""
    wary: Array | float = 0.0
    """That of the intervals, which also allows for a correlation that is only suspected."""
    stated: bool = True
    """Whether it rests on `sigma` alone, and not on an estimate."""
    pattern: bool = False
    """Whether neighbouring residuals are plainly alike."""
    mismatch: bool = False
    """Whether they cannot be errors, since they are too large or too smooth."""
    notes: list[str] = field(default_factory=list)


def informative(history: History) -> dict[Block, Indices]:
    """Each fit's residuals but those that were 0 in every run, as those of weight 0 are."""
    assert history.misfit is not None
    seen = np.zeros(history.misfit.blocks[-1].span.stop, dtype=bool)
    for residuals in history.residuals.values():
        seen |= residuals != 0
    return {one: one.span.start + np.flatnonzero(seen[one.span]) for one in history.misfit.blocks}


def assess(found: Linearization, slopes: Slopes, blocks: dict[Block, Indices]) -> MeasurementError:
    """Huber's sandwich, with one variance and one serial correlation for each fit. For squares of
    independent errors it is σ²(JᵀJ)⁻¹."""
    error, sloped, square = MeasurementError(), slopes.usable, slopes.square
    jacobian = found.jacobian
    # Noise in the slopes would pass for information.
    shrink = slopes.known @ inverse_within(square, sloped) if found.noisy else np.eye(len(square))

    def shrunk(matrix: Array) -> Array:
        return np.asarray((shrink @ matrix + matrix @ shrink.T) / 2)

    plain, bread, meat = (
        inverse_within(shrunk(jacobian @ jacobian.T), sloped),
        0 * square,
        0 * square,
    )
    pulls, wary = found.misfit.weights(found.residuals) * found.residuals, 0 * square
    for block, rows in blocks.items():
        if not len(rows):
            continue
        own = jacobian[:, rows]
        part = shrunk(own @ own.T)
        freedom = len(rows) - float(np.trace(plain @ part))
        if freedom < 0.5 and not block.weighted:
            text = "has too few measurements to show their error; intervals need its `sigma`"
            return MeasurementError(notes=[f"'{block.name}' {text}"])
        squares, bend = _squares(found, block, rows, freedom)
        stated = _sigma_holds(block, squares, freedom, error)
        error.stated &= stated
        variance, alike = 1.0 if stated else squares / freedom, None
        if np.linalg.norm(found.residuals[rows]) > found.slight:
            series = found.residuals if block.loss == "absolute" else pulls
            alike = serial.estimate(series[rows], sloped.T @ own)
        if alike:
            error.pattern |= alike.plain
            error.mismatch |= alike.smooth
            error.notes.append(alike.note(block.name))
        widened = shrunk(alike.covariance(own, stated)) if alike else part
        bread, wary = bread + bend * part, wary + variance * widened
        meat += variance * (widened if alike and alike.plain and not alike.smooth else part)
    inverse = inverse_within(bread, sloped)
    error.covariance, error.wary = inverse @ meat @ inverse, inverse @ wary @ inverse
    return error


def _squares(
    found: Linearization, block: Block, rows: Indices, freedom: float
) -> tuple[float, float]:
    """The sum of the squares with which a fit's residuals pull, and its loss's mean curvature."""
    own, bend = found.residuals[rows], 1.0
    squares = float(own @ own) * (np.pi / 2 if block.loss == "absolute" else 1.0)
    if block.loss not in ("squares", "absolute"):
        weights = found.misfit.weights(found.residuals)[rows]
        bends = found.misfit.curvatures(found.residuals)[rows]
        bend = max(float(bends.mean()), float(weights.mean()) / 4)
        correction = 1 + (1 - freedom / len(own)) * float(bends.var()) / bend**2
        squares = float(((weights * own) ** 2).sum()) * correction**2
    return squares * found.real_share, bend


def _sigma_holds(block: Block, squares: float, freedom: float, error: MeasurementError) -> bool:
    """Whether a fit's error is taken as stated. If its residuals show more, `error` notes that."""
    if freedom < 0.5:
        return True
    if not block.weighted or block.loss != "squares":
        return False
    if squares <= chdtri(freedom, _SURPRISE):
        return True
    error.mismatch = True
    error.notes.append(
        f"the residuals of '{block.name}' are {np.sqrt(squares / freedom):.3g} times its "
        "sigma, so sigma is too small, the simulator cannot match the data, or the search has "
        "not found the best fit; the intervals are widened"
    )
    return False
