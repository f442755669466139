"""Signs that the assumptions behind a fit's intervals do not hold, each as a note or None."""

import numpy as np
from scipy.special import stdtrit

from leadline_solvers.calibration.differences import PROBE
from leadline_solvers.history import History
from leadline_solvers.space import Array, Space

_LEAST_FREEDOM = 4
"""With fewer degrees of freedom, the parameters can bring most residuals near 0."""
_KEPT, _KEPT_SIZE = 0.8, 0.66
"""The smaller share of normal errors, and its root mean square in standard deviations."""
_FALSE_ALARMS = 0.01
_AS_GOOD = 3.84
"""What a point within a 95% interval may add to the misfit, in variances of a measurement."""
_FAR = 3.0
"""In halves of an interval."""


def outliers(name: str, residuals: Array, freedom: float) -> str | None:
    """Judged by the size of the smaller residuals, which outliers do not inflate. `freedom` is
    their count, less what the parameters have taken up."""
    count = len(residuals)
    if freedom < _LEAST_FREEDOM:
        return None
    sizes = np.sort(np.abs(residuals))
    usual = np.sqrt(np.mean(sizes[: int(_KEPT * count)] ** 2)) / _KEPT_SIZE
    wild = np.count_nonzero(sizes > usual * stdtrit(freedom / 2, 1 - _FALSE_ALARMS / 2 / count))
    if not wild:
        return None
    return (
        f"{wild} of the {count} residuals of '{name}' {'is' if wild == 1 else 'are'} far larger "
        "than the rest; consider a robust `loss`, or a `sigma` for each measurement"
    )


def rival(space: Space, search: History, x: Array, reach: Array, limit: float) -> str | None:
    """A run whose objective is within the `limit`, far beyond the intervals x ± `reach`."""
    rows = np.flatnonzero(search.done & (search.objective <= limit))
    beyond = np.abs(search.x[rows] - x) > _FAR * reach
    if not beyond.any():
        return None
    best = int(np.argmin(np.where(beyond.any(axis=1), search.objective[rows], np.inf)))
    values = space.numbers(search.x[rows[best]])
    moved = [f"{space.names[at]} = {values[at]:.4g}" for at in np.flatnonzero(beyond[best])]
    return f"a run far outside the intervals fits about as well, with {', '.join(moved)}"


def has_acted(search: History, axis: int) -> bool:
    """Whether a run that moved only this parameter from its `center` changed the misfit."""
    moved = search.x != search.center
    for row in np.flatnonzero(search.done & moved[:, axis] & (moved.sum(axis=1) == 1)).tolist():
        if PROBE not in (search.notes[row] or {}):
            other = search.at(search.center[row]).first_done
            if other is not None and search.objective[other] != search.objective[row]:
                return True
    return False


def as_good(total: float, freedom: int) -> float:
    """The largest misfit that the data cannot tell from this least one."""
    return total * (1 + _AS_GOOD / freedom)
