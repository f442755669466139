"""A noiseless simulator's Jacobian, from the probes that the search made around one point.

A probe's `center` is that point, and its note says what it is for: to give the slope along an axis,
to check the others, or to look further along a direction whose slope they left faint.
"""

from functools import cached_property

import numpy as np

from leadline_solvers.calibration.linearization import (
    Linearization,
    allowed_directions,
    ordered_axes,
)
from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import History
from leadline_solvers.space import Array

PROBE, LENGTH, AT_REST = "probe", "length", "at_rest"
"""The keys of a probe's note: its axis, CHECK or FAINT; along an axis, its signed length; and
whether the descent had ended."""
CHECK, FAINT = "check", "faint"
RANGE = 300.0
"""A parameter's range, in lengths of its probe."""
REACH = 10.0
"""In the same unit, how far the slopes are taken to hold."""
_SAFETY = 2.0
"""A probe's error is taken to be so many times the check's, in which errors may have cancelled."""
_STRONG, _LEAST_HARM = 3.0, 0.1
"""See `_harmful`: how many times more, and the share of the miss that counts in any case."""
_UNCHECKED = 1e-2
"""Until there is a check, it is this share of what a probe changes."""
_SLIGHT = 1e-2
"""Residuals below this share of it are as good as none."""


class Differences:
    """The probes around `base`, which has run. Along an axis only the latest counts."""

    def __init__(self, history: History, domain: Domain | None, base: Array) -> None:
        self._history, self._domain, self.base = history, domain, base
        self.axes = ordered_axes(domain, base)
        self.rows: dict[int | str, list[int]] = {}
        """By what they are for, failed and pending ones too."""
        self.lengths = np.zeros(len(base))
        for row in np.flatnonzero((history.center == base).all(axis=1)).tolist():
            if PROBE in (note := history.notes[row] or {}):
                self.rows.setdefault(note[PROBE], []).append(row)
                if LENGTH in note:
                    self.lengths[note[PROBE]] = note[LENGTH]

    @cached_property
    def residuals(self) -> Array:
        return self._at(self.base)

    def change(self, row: int) -> Array:
        return self._history.residuals[row] - self.residuals

    def reaches(self, x: Array) -> bool:
        return bool((np.abs(x - self.base) <= 1.001 * REACH * np.abs(self.lengths)).all())

    def linearize(self, x: Array) -> Linearization | None:
        """At the run nearest to x; None if the probes leave a slope unknown."""
        history, ranges = self._history, RANGE * np.abs(self.lengths[self.axes])
        axial = self._done([self.rows[axis][-1] for axis in self.axes if axis in self.rows])
        if not axial or not ranges.all() or history.misfit is None:
            return None
        allowed = allowed_directions(self._domain, self.base, ranges)

        def moves(points: Array) -> Array:
            return np.asarray((points - self.base)[..., self.axes] / ranges @ allowed)

        rows = axial + self._done(self.rows.get(FAINT, []))
        s, changes = moves(history.x[rows]), np.array([self.change(row) for row in rows])
        if not s.size or np.linalg.matrix_rank(s[: len(axial)], 1e-3 / RANGE) < s.shape[1]:
            return None
        sizes = np.linalg.norm(changes, axis=1)
        usual = self._usual_change(axial, sizes[: len(axial)])
        error = _UNCHECKED * usual
        for row in (checks := self._done(self.rows.get(CHECK, []))):
            slopes = np.linalg.pinv(s[: len(axial)]) @ changes[: len(axial)]
            miss = self.change(row) - moves(history.x[row]) @ slopes
            error = _SAFETY * _harmful(miss, slopes / RANGE)
        # A probe that changes more than the usual has a larger error in proportion.
        trust = usual / np.maximum(sizes, usual)
        inverse = np.linalg.pinv(s * trust[:, None])
        slopes, spread = (inverse * trust) @ changes, allowed @ inverse * error
        modelled = self.residuals + moves(x) @ slopes
        weights = history.misfit.weights(np.maximum(np.abs(modelled), np.median(np.abs(modelled))))
        pulls = history.misfit.weights(modelled) * modelled
        return Linearization(
            misfit=history.misfit,
            x=x,
            ranges=ranges,
            allowed=allowed,
            residuals=self._at(x),
            modelled=modelled,
            jacobian=allowed @ slopes,
            doubt=spread @ spread.T * weights.mean(),
            pull_errors=lambda _: spread @ spread.T * np.mean(pulls**2) / _SAFETY**2,
            slight=max(_SLIGHT * usual, error if checks else 0.0),
            measured=True,
            cut_short=not (history.notes[axial[0]] or {}).get(AT_REST),
        )

    def _usual_change(self, axial: list[int], sizes: Array) -> float:
        """The largest along a continuous axis. A step of a grid may change far more."""
        if self._domain is not None:
            moved = self._history.x[axial] != self.base
            smooth = ~moved[:, self._domain.discrete].any(axis=1)
            sizes = sizes[smooth] if sizes[smooth].any() else sizes
        return float(sizes.max()) or 1.0

    def _done(self, rows: list[int]) -> list[int]:
        return [row for row in rows if row in self._history.residuals]

    def _at(self, x: Array) -> Array:
        """The way through the user's units may have rounded x."""
        rows = np.flatnonzero(self._history.done)
        gaps = np.abs(self._history.x[rows] - x) / (np.abs(self.lengths) + 1e-100)
        return self._history.residuals[int(rows[gaps.max(axis=1).argmin()])]


def _harmful(miss: Array, changes: Array) -> float:
    """The size of the check's `miss` outside the directions in which probes change far more. Most
    of what curvature adds lies inside them, where it cannot pass for a faint slope or hide one."""
    _, sizes, directions = np.linalg.svd(changes, full_matrices=False)
    whole = float(np.linalg.norm(miss))
    strong = directions[sizes > _STRONG * whole]
    return max(float(np.linalg.norm(miss - strong @ miss @ strong)), _LEAST_HARM * whole)


def linearize(history: History, domain: Domain | None, x: Array) -> Linearization | None:
    """From the latest probes that reach x, if there are any."""
    rows = [row for row, note in enumerate(history.notes) if note and PROBE in note]
    for base in dict.fromkeys(map(tuple, history.center[rows[::-1]].tolist())):
        probes = Differences(history, domain, np.array(base))
        if probes.reaches(x) and (found := probes.linearize(x)):
            return found
    return None
