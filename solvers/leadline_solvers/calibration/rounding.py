"""Outputs that a simulator prints with few digits.

Close to the answer such outputs change in steps or not at all, so slopes must come from runs
that lie farther out.
"""

import numpy as np

from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_COLUMNS = 50
"""So many residuals are examined, spread over all."""
_GAPS = 4
"""A residual is rounded if so many of the least gaps between its values are multiples of one."""
_WHOLE = 1e-6
"""How near to a whole number such a multiple is."""
_SHARE = 0.25
"""Of the residuals must look rounded. Not all do, since the least gap may span several steps."""
_SAME = 1e-5
"""Residuals that differ by less than this share may differ in the rounding of doubles alone."""


def step(residuals: Array) -> float:
    """The typical step between the values that (runs, m) residuals take; 0 if they have none."""
    columns = residuals.T[:: -(-residuals.shape[1] // _COLUMNS)]
    gaps = [np.sort(np.diff(np.unique(column)))[:_GAPS] for column in columns]
    full = np.array([one for one in gaps if len(one) == _GAPS]).reshape(-1, _GAPS)
    multiples = full / full[:, :1]
    rounded = (np.abs(multiples - multiples.round()) < _WHOLE).all(axis=1)
    rounded &= full[:, 0] > 1e-9 * np.abs(residuals).max()
    return float(np.median(full[rounded, 0])) if rounded.sum() > _SHARE * len(columns) else 0.0


def blurred(distances: Array, residuals: Array) -> Mask:
    """The runs, besides the nearest, that lie nearer to the answer than any whose residuals differ
    from the answer's by more than a step."""
    changes = np.sqrt(np.mean((residuals - residuals[distances.argmin()]) ** 2, axis=1))
    size = step(residuals)
    clear = changes > size
    if not size or not clear.any():
        return np.zeros(len(distances), dtype=bool)
    return np.asarray((distances > distances.min()) & (distances < distances[clear].min()))


def copies(distances: Array, residuals: Array) -> Mask:
    """The runs that all but repeat the nearest, as descents that end at one minimum do."""
    nearest = distances.argmin()
    changes = np.linalg.norm(residuals - residuals[nearest], axis=1)
    same = (changes < _SAME * np.linalg.norm(residuals[nearest])) & (distances < _SAME)
    return np.asarray(same & (np.arange(len(same)) != nearest))
