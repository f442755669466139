"""Moving one parameter while others give way, so that known equalities go on holding."""

from collections.abc import Sequence

import numpy as np

from leadline_solvers.domain.domain import Domain
from leadline_solvers.domain.known import KnownConstraints
from leadline_solvers.history import Mask
from leadline_solvers.problem import StatedConstraint
from leadline_solvers.space import Array

_STEPS = 12
_NEAR = 1e-7
"""In windows. These points go to a model, not to a simulator, so they need not be exact."""
_FEW = 8
"""With more parameters in them, the slopes at the answer serve for every point."""
_ON_GRIDS = 1e-6
"""A stepped parameter gives way only if no other can, and then between its steps."""


class Equalities:
    """By Gauss-Newton steps of least length, for many points at once."""

    def __init__(self, domain: Domain, stated: Sequence[StatedConstraint], answer: Array) -> None:
        self._domain = domain
        self._known = KnownConstraints(domain.space, stated)
        self.tied: Mask = np.asarray(self._known.uses.any(axis=0))
        """The parameters that cannot move alone."""
        self._slopes = self._known.slopes(answer[None]) if stated else None

    def restored(self, x: Array, held: Sequence[int], widths: Array) -> tuple[Array, Mask]:
        """The points with all but the `held` axes moved, and whether the equalities now hold."""
        if self._slopes is None:
            return x, np.ones(len(x), dtype=bool)
        domain, known, x = self._domain, self._known, x.copy()
        ease = np.where(domain.discrete, _ON_GRIDS, 1.0) * ~domain.categorical * widths**2
        ease[list(held)] = 0.0
        eases = np.tile(ease, (len(x), 1))
        room = _NEAR * np.linalg.norm(self._slopes[0] * widths, axis=1) + 1e-14 * np.abs(known.high)
        for step in range(_STEPS + 1):
            misses = known.values(x) - known.high
            holds = (np.abs(misses) <= room).all(axis=1)
            rows = np.flatnonzero(~holds & np.isfinite(misses).all(axis=1))
            if not len(rows) or step == _STEPS:
                break
            slopes = known.slopes(x[rows]) if step and self.tied.sum() <= _FEW else self._slopes
            pulls = slopes * eases[rows, None, :]
            forces = np.linalg.pinv(pulls @ slopes.transpose(0, 2, 1)) @ misses[rows, :, None]
            wanted = x[rows] - (forces * pulls).sum(axis=1)
            x[rows] = np.clip(wanted, domain.lower, domain.upper)
            eases[rows] *= x[rows] == wanted
        return x, np.asarray(holds)
