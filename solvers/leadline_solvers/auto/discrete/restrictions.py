"""Known constraints and held parameters, in the form that SciPy's SLSQP takes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import qr

from leadline_solvers.auto.discrete.domain import ScaledDomain
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_DEPENDENT = 1e-6
"""A normal of length 1 with less than this outside the others' span adds no equality."""


class Restrictions:
    """On variables z, of which the first d give the point `place(z)`, whose derivative is
    `jacobian(z)`. The `held` parameters keep their values at `start`."""

    def __init__(
        self,
        domain: ScaledDomain,
        held: Mask,
        place: Callable[[Array], Array],
        jacobian: Callable[[Array], Array],
        start: Array,
    ) -> None:
        self._domain, self._place, self._jacobian, self._start = domain, place, jacobian, start
        self._fixed, self._lengths = jacobian(start)[held], np.ones(1)
        self._equal = np.ones(len(self._fixed), dtype=bool)
        if len(domain.known):
            self._equal = np.append(self._equal, domain.room(place(start))[1])
        self._lengths = np.linalg.norm(self._slopes(start), axis=1) + 1e-300
        slopes, equal = self._slopes(start), np.flatnonzero(self._equal)
        self._independent = equal
        if len(equal):
            _, triangle, order = qr(slopes[equal].T, mode="economic", pivoting=True)
            self._independent = equal[order[: (np.abs(triangle.diagonal()) > _DEPENDENT).sum()]]
        self.normals: Array = slopes[self._independent]
        """Of the directions in which z cannot move."""

    def for_slsqp(self) -> list[dict[str, Any]]:
        size = len(self._start)
        return [
            {
                "type": kind,
                "fun": lambda z, rows=rows: self._room(z[:size])[rows],
                "jac": lambda z, rows=rows: np.pad(
                    self._slopes(z[:size])[rows], ((0, 0), (0, len(z) - size))
                ),
            }
            for kind, rows in (("eq", self._independent), ("ineq", np.flatnonzero(~self._equal)))
            if len(rows)
        ]

    def walls(self, z: Array) -> tuple[Array, Array]:
        """The inequalities, made linear at z, as normals · z ≤ limits with normals of length 1."""
        slopes, room = self._slopes(z)[~self._equal], self._room(z)[~self._equal]
        lengths = np.linalg.norm(slopes, axis=1)
        kept = lengths > 0
        return -slopes[kept] / lengths[kept, None], (room - slopes @ z)[kept] / lengths[kept]

    def _room(self, z: Array) -> Array:
        known = self._domain.room(self._place(z))[0] if len(self._domain.known) else z[:0]
        return np.asarray(np.append(self._fixed @ (z - self._start), known) / self._lengths)

    def _slopes(self, z: Array) -> Array:
        rows = self._fixed
        if len(self._domain.known):
            rows = np.vstack([rows, self._domain.room_slopes(self._place(z)) @ self._jacobian(z)])
        return np.asarray(rows / self._lengths[:, None])
