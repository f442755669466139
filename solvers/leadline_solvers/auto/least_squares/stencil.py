"""A descent's first runs: a probe along each axis, repeated until it is of a telling length.

A whole vector of residuals shows at once whether a probe was far too long or too short, so a box
that is a million times too wide costs a run or two for each parameter that starts at 0.
"""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.least_squares.neighbourhood import Neighbourhood, residuals_of, totals_of
from leadline_solvers.auto.least_squares.state import Probe
from leadline_solvers.auto.state import Seeds
from leadline_solvers.history import Mask
from leadline_solvers.space import Array


def first_ranges(context: StepContext, x: Array) -> Array:
    """Each parameter's own size, if that is less than its box and more than a rounding error."""
    zero, unit = context.task.zero, context.task.unit
    if zero is None or unit is None:
        return np.ones(len(x))
    size, width = np.abs(x - zero), context.upper - context.lower
    ranges = np.where(size > 1e-12, np.fmin(size, width), np.fmin(width, 1.0))
    ranges = np.where(
        np.isnan(unit), np.fmin(context.settings.least_squares.log_range, width), ranges
    )
    meant = width < context.settings.least_squares.ordinary_box * size
    ranges = np.where(meant & _may_change_sign(context), np.maximum(ranges, width / 4), ranges)
    if (domain := context.task.domain) is not None:
        ranges = np.maximum(ranges, context.settings.least_squares.grid_range * domain.spacing(x))
    return np.asarray(ranges)


def probe(near: Neighbourhood, seeds: Seeds) -> bool:
    """Read the probes that are in, and ask for others. True once steps can be taken: no probe is
    open, or other runs give the slopes that slow ones still owe."""
    context, descent = near.context, near.descent
    if descent.probes is None:
        descent.probes = [] if _is_covered(near) else _first_probes(near)
    descent.probes = [one for one in descent.probes if one.row is None or _is_open(near, one)]
    for one in [one for one in descent.probes if one.row is None]:
        while one.row is None and context.idle_points(seeds.count) and one in descent.probes:
            x = near.admitted(_place(near, one)[None])
            row = len(context.history) + context.asked
            new = len(x) and context.is_new(x[0], seeds) and (x != descent.start).any()
            if new and context.ask(x, seeds, descent.number, near.center):
                one.row = row
            elif not _again(near, one, -1.0):
                descent.probes.remove(one)
    if not descent.probes or descent.iterations:
        return True
    waived = near.settings.pass_stragglers and not any(one.tries for one in descent.probes)
    return waived and _is_covered(near)


def _is_covered(near: Neighbourhood) -> bool:
    """Whether the runs so far, such as imported ones, give every slope."""
    done, length = near.known[near.known.done], near.settings.probe[near.context.noisy]
    s, totals = near.local(done.x), totals_of(near.context, done)
    close = np.linalg.norm(s, axis=1) <= 3 * length
    s = s[close & (totals <= near.settings.overshoot[0] ** 2 * totals[close].min(initial=np.inf))]
    if not len(s) > s.shape[1] > 0:
        return False
    return bool(np.linalg.svd(s - s.mean(axis=0), compute_uv=False)[-1] > length / 3)


def _first_probes(near: Neighbourhood) -> list[Probe]:
    context = near.context
    lengths = near.settings.probe[context.noisy] * np.array(near.descent.ranges)
    if context.task.domain is not None:
        lengths = np.maximum(lengths, context.task.domain.spacing(near.center))
    lengths *= np.where(context.upper - near.center >= 2 * lengths, 1, -1)
    return [Probe(axis=axis, length=lengths[axis]) for axis in np.flatnonzero(near.free).tolist()]


def _place(near: Neighbourhood, one: Probe) -> Array:
    x = np.array(near.descent.start)
    x[one.axis] += one.length
    return near.context.clip(x)


def _is_open(near: Neighbourhood, one: Probe) -> bool:
    """Judge a probe whose result may be in. One that will do gives its parameter's range."""
    context, settings, known = near.context, near.settings, near.context.known
    own, base = known[known.row == one.row], known[known.at(near.descent.start) & known.done]
    longest, length = longest_ranges(context)[one.axis], near.descent.ranges[one.axis] * one.stretch
    may_be_hidden = length < longest * settings.speck
    # Only the start's repeat shows whether the change is noise.
    repeating = len(base) == 1 and (known.at(near.descent.start) & known.pending).any()
    if own.pending.any() or not len(base) or (may_be_hidden and repeating):
        return True
    if not own.done.any():
        return _again(near, one, -1.0 if one.tries % 2 == 0 else 0.1)
    before = residuals_of(context, base[np.arange(len(base))[:2]])
    effect = residuals_of(context, own)[0] - before[0]
    size, change, noise = np.linalg.norm([before[0], effect, before[0] - before[-1]], axis=1)
    if size and change > settings.overshoot[one.stretch < 1] * size:
        # The change may grow as a power of the length.
        factor = settings.reaching * (size / change) ** 0.7
        return _rescaled(near, one, max(factor, 1e-6))
    # The more residuals there are, the less the norm of their noise varies.
    hidden = noise * min(1 + 2 / np.sqrt(len(effect)), 2) * may_be_hidden
    if change <= max(settings.faint * size, hidden):
        factor = np.clip(settings.probe[0] * size / max(change, 1e-9 * size, 1e-300), 4, 1e6)
        if length < settings.rounding_error * longest and change <= max(1e-9 * size, hidden):
            factor = longest / length
        return length < longest / 2 and _rescaled(near, one, min(factor, longest / length))
    if noise and one.stretch > 1:
        length /= min(one.stretch, settings.fair_stretch)
    if one.stretch >= 1 and _may_change_sign(context)[one.axis]:
        reach = settings.reaching * size / change * abs(one.length)
        length = max(length, min(reach, settings.longest_range * length, longest))
    near.descent.ranges[one.axis] = float(length)
    return False


def _rescaled(near: Neighbourhood, one: Probe, factor: float) -> bool:
    """A range shrinks with a probe that never becomes short enough. It does not grow with one
    that never shows an effect: the parameter may only be idle until another has moved."""
    one.stretch *= float(factor)
    if not (again := _again(near, one, factor)):
        near.descent.ranges[one.axis] *= min(one.stretch, 1.0)
    return again


def _again(near: Neighbourhood, one: Probe, factor: float) -> bool:
    one.length, one.row, one.tries = one.length * float(factor), None, one.tries + 1
    return one.tries < near.settings.probe_tries


def _may_change_sign(context: StepContext) -> Mask:
    """The size of such a parameter says little of its range."""
    zero = np.nan if context.task.zero is None else context.task.zero
    return np.asarray((context.lower < zero) & (zero < context.upper))


def longest_ranges(context: StepContext) -> Array:
    """The box, or on an open side the user's unit if that is more than the start's size."""
    unit = np.nan if context.task.unit is None else context.task.unit
    return np.asarray(np.minimum(context.upper - context.lower, np.fmax(1 / unit, 1.0)))
