"""Measures a noiseless simulator's slopes at the answer. The intervals rest on them, and they show
whether a descent has converged or only stalled.

It takes a probe along each axis, one more to check those, and a longer one along each direction
whose slope they leave faint. `calibration.differences` reads them.
"""

from dataclasses import replace

import numpy as np

from leadline_solvers.auto import checks
from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.least_squares import restarts, stencil
from leadline_solvers.auto.least_squares.neighbourhood import residuals_of, totals_of
from leadline_solvers.auto.least_squares.state import Descent, Jacobian, LeastSquares
from leadline_solvers.auto.state import Seeds
from leadline_solvers.calibration import rounding
from leadline_solvers.calibration.convergence import Remainder, may_bind
from leadline_solvers.calibration.differences import (
    AT_REST,
    CHECK,
    FAINT,
    LENGTH,
    PROBE,
    RANGE,
    REACH,
    Differences,
)
from leadline_solvers.calibration.identifiability import Slopes, split
from leadline_solvers.calibration.linearization import Linearization, ordered_axes
from leadline_solvers.history import PENDING
from leadline_solvers.space import Array

_SPECK = 1e-4
"""A range over which the residuals change by less than this share of a probe's change is no guide:
it may stem from a start that is a rounding error."""
_LATEST = 100
"""The runs in which rounding is looked for."""
_FURTHER = 3.0
"""A probe along a faint direction must reach so many times farther than the others do."""


def reserve(context: StepContext, state: LeastSquares) -> int:
    """The runs that the search must leave, since its last run may yet move the answer."""
    settings, history, allowance = (
        context.settings.least_squares,
        context.history,
        context.allowance,
    )
    size = len(ordered_axes(context.task.domain, context.start))
    if not _is_wanted(context) or allowance.budget < settings.jacobian_budget * (size + 1):
        return 0
    if state.vouched or not checks.have_agreed(context):
        return size + 2
    # After this step the driver gives up the runs that it has held back.
    state.vouched = True
    spent = np.count_nonzero(~history.imported)
    return max(size + 2 - int(allowance.budget - spent - allowance.runs_left), 0)


def is_due(context: StepContext, state: LeastSquares) -> bool:
    """Whether the search has settled on an answer at which no slopes are measured."""
    if not (_is_wanted(context) and state.leader and state.leader.converged) or state.challenger:
        return False
    x, total = _best_run(context)
    return total >= state.leader.total * (1 - 1e-6) and not _covers(context, state, x, total)


def advance(context: StepContext, state: LeastSquares, last_runs: bool) -> None:
    """Begin where that is due, or on the study's `last_runs`, and ask for the next probes."""
    if not _is_wanted(context) or not state.leader or not context.known.done.any():
        return
    if state.jacobian is None or state.jacobian.finished:
        x, total = _best_run(context)
        affordable = context.runs_left >= len(ordered_axes(context.task.domain, x))
        due = not _covers(context, state, x, total) if last_runs else is_due(context, state)
        if not (due and affordable):
            return
        state.jacobian = Jacobian(base=x.tolist())
    if not any(PROBE in (one.note or {}) for one in context.requests):
        _Measurement(context, state, state.leader, state.jacobian).advance()


def _is_wanted(context: StepContext) -> bool:
    return context.settings.least_squares.jacobian and not context.history.noisy


def _best_run(context: StepContext) -> tuple[Array, float]:
    done = context.known[context.known.done]
    best = context.best_of(done)[0]
    return done.x[best], float(totals_of(context, done)[best])


def _covers(context: StepContext, state: LeastSquares, x: Array, total: float) -> bool:
    """Whether the latest slopes hold at x, and the search has made no real gain since."""
    if state.jacobian is None or not state.jacobian.finished:
        return state.jacobian is not None
    history = context.history
    probes = Differences(history, context.task.domain, np.array(state.jacobian.base))
    if history.at(x).first_done in [row for rows in probes.rows.values() for row in rows]:
        return True
    assert history.misfit is not None
    gain = float(history.misfit.total(probes.residuals)) - total
    return probes.reaches(x) and gain <= context.settings.least_squares.real_gain * total


class _Measurement:
    def __init__(
        self, context: StepContext, state: LeastSquares, leader: Descent, own: Jacobian
    ) -> None:
        self.context, self.state, self.leader, self.own = context, state, leader, own
        self.settings, self.domain = context.settings.least_squares, context.task.domain
        self.base = np.array(own.base)
        self.probes = Differences(context.history, self.domain, self.base)
        self.spacing = 0 * self.base if self.domain is None else self.domain.spacing(self.base)
        self.sizes = stencil.first_ranges(context, self.base)

    def advance(self) -> None:
        status = self.context.history.status
        if any(status[row] == PENDING for rows in self.probes.rows.values() for row in rows):
            return
        if self._probe_axes():
            return
        found = self.probes.linearize(self.base)
        if found and (self._check() or self._probe_faint(found)):
            return
        self.own.finished = self.context.runs_left > 0
        if (
            self.own.finished
            and found
            and not may_bind(self.context.task.constraints, self.context.history)
        ):
            self._judge(found)

    def _probe_axes(self) -> bool:
        """Each axis that has no probe, or only one that failed or was of a poor length."""
        probes, settings, before = self.probes, self.settings, self.context.asked
        if CHECK in probes.rows:
            return False
        wanted = self._lengths(self._slopes())
        for axis in probes.axes.tolist():
            rows, length = probes.rows.get(axis, []), float(wanted[axis])
            ways = [1.0, -1.0]
            if rows and rows[-1] not in self.context.history.residuals:
                ways = [-np.sign(probes.lengths[axis])]
                length = max(length / 10 ** (len(rows) // 2), float(self.spacing[axis]))
            elif rows:
                excess = abs(np.log(length / abs(probes.lengths[axis])))
                # The last run is for the check.
                if excess < np.log(settings.difference_slack) or self.context.runs_left <= 1:
                    continue
            if len(rows) < settings.difference_tries:
                move = length * (np.arange(len(wanted)) == axis)
                way = max(ways, key=lambda way: self._is_inside(self.base + way * move))
                self._ask(way * move, wanted, {PROBE: axis, LENGTH: float(way * length)})
        return self.context.asked > before

    def _slopes(self) -> Array:
        """(d,) the norms of the Jacobian's columns: as probed, or else as the leader sees them."""
        probes, slopes = self.probes, np.array(self.leader.steepness or 0 * self.base)
        for axis in probes.axes.tolist():
            if (rows := probes.rows.get(axis)) and rows[-1] in self.context.history.residuals:
                slopes[axis] = np.linalg.norm(probes.change(rows[-1])) / abs(probes.lengths[axis])
        return slopes

    def _lengths(self, slopes: Array) -> Array:
        """(d,) those that change the residuals alike, as far as their ranges go."""
        context, settings, residuals = self.context, self.settings, self.probes.residuals
        effects = (slopes * self.sizes)[slopes > 0]
        typical = float(np.quantile(effects, 0.5, method="lower")) if len(effects) else 0.0
        error = np.linalg.norm(residuals) / np.sqrt(np.count_nonzero(residuals) or 1)
        low, high = error * np.array(settings.difference_in_errors)
        change = float(np.clip(settings.difference * typical, low, high))
        change = max(change, settings.least_difference * typical, 1e-150)
        # Where outputs are rounded, this share balances that error against the curvature's.
        share = np.sqrt(self._rounding() / max(typical, 1e-150))
        share = min(share, settings.longest_rounded)
        change, share = max(change, share * typical), max(share, settings.longest_difference)
        ranges = np.maximum(self.sizes, self.leader.ranges)
        longest = np.maximum(ranges, stencil.longest_ranges(context))
        ranges = np.where(slopes * ranges < _SPECK * change, longest, ranges)
        lengths = np.minimum(change / (slopes + 1e-150), share * ranges)
        # Shorter ones would be lost in rounding, here or on the way to the user's units.
        least = 1e-12 * np.maximum(np.abs(self.base), self.sizes)
        return np.asarray(np.maximum(lengths, np.maximum(self.spacing, least)))

    def _rounding(self) -> float:
        """The norm of the error that rounded outputs put into a probe's change."""
        known = self.context.known
        latest = residuals_of(self.context, known[np.flatnonzero(known.done)[-_LATEST:]])
        return rounding.step(latest) * float(np.sqrt(latest.shape[1] / 2))

    def _check(self) -> bool:
        """A move of all continuous parameters, whose error is of the size of a probe's."""
        if CHECK in self.probes.rows:
            return False
        lengths = self.probes.lengths * (self.spacing == 0)
        if not (count := np.count_nonzero(lengths)):
            return False
        move = -lengths * (-1.0) ** np.cumsum(np.r_[0, lengths[:-1] != 0]) / np.sqrt(count)
        outside = self.context.clip(self.base + move) != self.base + move
        move = np.where(outside, lengths / 2, move)
        if not self._is_inside(self.base + move):
            move = lengths / (count + 1)
        return self._ask(move, np.abs(self.probes.lengths), {PROBE: CHECK})

    def _probe_faint(self, found: Linearization) -> bool:
        """Along the faintest direction that the probes have not followed far, by as much as may
        change the residuals by a measurement's error."""
        axes, rows = self.probes.axes, self.probes.rows.get(FAINT, [])
        if len(rows) >= len(axes) or (self.spacing[axes] > 0).all():
            return False
        runs = [*(self.probes.rows[axis][-1] for axis in axes if axis in self.probes.rows), *rows]
        reached = np.linalg.pinv((self.context.history.x[runs] - self.base)[:, axes] / found.ranges)
        doubt = self.settings.faint_slope**2 * found.doubt
        for way in split(found.square, doubt, found.allowed)[1].T:
            s = way * REACH / RANGE / np.abs(way).max() * (self.spacing[axes] == 0)
            change = np.sqrt(abs(s @ found.square @ s)) + 1e-300
            s *= min(max(np.sqrt(found.variance), found.slight) / change, 1.0)
            move = np.zeros(len(self.base))
            move[axes] = s * found.ranges
            inside = [one for one in (move, -move) if self._is_inside(self.base + one)]
            if inside and np.linalg.norm(s @ reached) > _FURTHER:
                return self._ask(inside[0], np.abs(self.probes.lengths), {PROBE: FAINT})
        return False

    def _judge(self, found: Linearization) -> None:
        """A descent that has stalled begins anew, in ranges that the slopes give, for as long as
        that brings a gain."""
        context, state, slopes = self.context, self.state, Slopes.of(found)
        left = Remainder.of(found, slopes, (context.lower, context.upper), self.domain)
        self.own.gain_left = left.matters(found, slopes)
        gained = state.resumed_at is None or found.total < state.resumed_at * (
            1 - self.settings.real_gain
        )
        if self.own.gain_left and gained and self.leader.converged:
            state.resumed_at, state.challenger = found.total, None
            state.leader = restarts.begin(context, state, _best_run(context)[0])
            ranges, axes = np.array(state.leader.ranges), self.probes.axes
            reach = np.sqrt(found.total / (found.square.diagonal() + 1e-300)) * found.ranges
            ranges[axes] = np.minimum(reach, np.maximum(ranges[axes], found.ranges))
            state.leader.ranges = np.maximum(
                ranges, self.settings.grid_range * self.spacing
            ).tolist()
            state.leader.probes = []

    def _is_inside(self, x: Array) -> bool:
        """Of the box and the known inequalities."""
        if (self.context.clip(x) != x).any():
            return False
        if self.domain is None or not len(known := self.domain.known):
            return True
        return bool((known.holds(x[None])[0] | known.equal).all())

    def _ask(self, move: Array, lengths: Array, note: dict[str, float | str]) -> bool:
        context, x = self.context, self.context.clip(self.base + move)[None]
        if self.domain is not None:
            x = self.domain.admit(x, np.maximum(lengths, 1e-300))
        seeds = context.sound(Seeds(first=self.leader.seed, count=1))
        if not context.ask(x, seeds, self.leader.number, self.base, again=True):
            return False
        last = context.requests[-1]
        context.requests[-1] = replace(
            last, note={**(last.note or {}), **note, AT_REST: self.leader.converged}
        )
        return True
