"""The Gauss-Newton step that a search has yet to take, and whether that step matters."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from leadline_solvers.calibration.identifiability import Slopes, inverse_within
from leadline_solvers.calibration.linearization import Linearization, ordered_axes
from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import History
from leadline_solvers.problem import Constraint
from leadline_solvers.space import Array

_REAL_GAIN = 0.1
"""In variances of a measurement. Such a step is a third of a standard error long."""
_NEXT_VALUE = 0.75
"""A parameter on a grid keeps its value unless the step would move it this share of the way on."""
_ROOM = 0.05
"""A measured limit may bind if a run has come this near to it, as a share of its output's range."""


@dataclass(frozen=True)
class Remainder:
    step: Array
    gain: float
    """In the misfit's total."""

    @classmethod
    def of(
        cls, found: Linearization, slopes: Slopes, box: tuple[Array, Array], domain: Domain | None
    ) -> "Remainder":
        """Within the box and the known constraints, along the directions that have a slope."""
        normals, room = _sides(found, box, domain)
        step = _step(slopes.known, found.pull, slopes.usable, normals, room)
        if domain is not None and slopes.usable.size:
            spacing = domain.spacing(found.x)[ordered_axes(domain, found.x)] / found.ranges
            if (held := np.abs(step) < _NEXT_VALUE * spacing).any():
                free = slopes.usable @ null_space(slopes.usable[held])
                step = _step(slopes.known, found.pull, free * ~held[:, None], normals, room)
        taken = max(float(found.misfit.total(found.modelled)) - found.total, 0.0)
        return cls(step, max(float(-(2 * found.pull + slopes.known @ step) @ step) - taken, 0.0))

    def matters(self, found: Linearization, slopes: Slopes) -> bool:
        """Without noise: whether it gains more than the errors of measured slopes could feign."""
        feigned = 0.0
        if found.measured:
            inverse = inverse_within(slopes.known, slopes.usable)
            feigned = 4 * float(np.trace(inverse @ found.pull_errors(0 * self.step)))
        return self.gain > _REAL_GAIN * found.variance + feigned + found.slight**2


def may_bind(limits: Sequence[Constraint], history: History) -> bool:
    """Whether a measured constraint may be what holds the answer where it is."""
    for limit in limits:
        values = history.values[history.done, history.outputs.index(limit.output)]
        room = _ROOM * np.ptp(values)
        low, high = values.min() - room, values.max() + room
        if limit.measure == "std":
            low, high = 0.0, high - low
        if (limit.min is not None and low <= limit.min) or (
            limit.max is not None and high >= limit.max
        ):
            return True
    return False


def _sides(
    found: Linearization, box: tuple[Array, Array], domain: Domain | None
) -> tuple[Array, Array]:
    """The bounds and the known inequalities, as normals · step ≤ room."""
    x, (low, high) = found.x, box
    normals, values = np.eye(len(x)), x
    if domain is not None and (unequal := ~(known := domain.known).equal).any():
        normals = np.vstack([normals, known.slopes(x[None])[0][unequal]])
        values = np.append(x, known.values(x[None])[0][unequal])
        low, high = np.append(low, known.low[unequal]), np.append(high, known.high[unequal])
    normals = normals[:, ordered_axes(domain, x)] * found.ranges
    room = np.maximum(np.append(high - values, values - low), 0)
    return np.vstack([normals, -normals])[np.isfinite(room)], room[np.isfinite(room)]


def _step(square: Array, pull: Array, directions: Array, normals: Array, room: Array) -> Array:
    """By Lawson and Hanson's least-distance programming, in units of the free step's length."""
    inverse = inverse_within(square, directions)
    free = -inverse @ pull
    if not (normals @ free > room).any():
        return np.asarray(free)
    sizes, turn = np.linalg.eigh(inverse)
    axes = turn * np.sqrt(np.maximum(sizes, 0) * abs(free @ pull))
    system = np.vstack([-(normals @ axes).T, normals @ free - room])
    system /= np.linalg.norm(system, axis=0) + 1e-300
    target = np.eye(len(system))[-1]
    gap = system @ nnls(system, target, maxiter=100 * len(room))[0] - target
    return np.asarray(free - axes @ gap[:-1] / gap[-1] if gap[-1] else 0 * free)
