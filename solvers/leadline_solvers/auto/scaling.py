"""Finds each parameter's typical range, where the box or the start misleads.

A box that is far too wide shows as a start that beats its surroundings on both sides: probes then
contract until one side is lower. A range that is far too short shows as a step that changes next
to nothing: probes along that axis then expand until it does.
"""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.space import Array


def probe(context: StepContext) -> None:
    """Read the last probes, and ask for the next."""
    scaling, known = context.state.scaling, context.known
    if scaling.phase == "begin":
        _begin(context)
    elif not any(known.pending[known.at(x)].any() for x in scaling.probes):
        values = np.array([_values(context, x) for x in [scaling.anchor, *scaling.probes]])
        scaling.rounds += 1
        (_contract if scaling.phase == "contract" else _expand)(context, values[1:] - values[0])
    else:
        return
    if scaling.phase != "settled":
        seeds = context.state.explorer.seeds = context.sound(context.state.explorer.seeds)
        context.ask([x for x in np.array(scaling.probes) if not context.runs_at(x)], seeds)


def _begin(context: StepContext) -> None:
    scaling, settings, done = context.state.scaling, context.settings, context.known
    done = done[done.done]
    best = done.x[context.best_of(done)[0]]
    at_start = np.abs(best - context.start).max() < settings.narrow
    scaling.anchor, scaling.steps = best.tolist(), [settings.first_probe] * context.dimension
    changes = np.abs(done.mean[~done.at(best), 0] - _values(context, best)[0])
    scaling.change = float(np.median(changes)) if len(changes) else 0.0
    if not settings.scaling:
        scaling.phase = "settled"
    elif at_start and (_shortest(context) <= settings.shrinkage[1] * settings.first_probe).any():
        scaling.phase = "contract"
        _mirrored_probes(context)
    else:
        _begin_expansion(context, contracted=False)


def _contract(context: StepContext, rises: Array) -> None:
    """`rises` (2, terms) are NaN where a probe failed."""
    scaling, settings = context.state.scaling, context.settings
    floor = settings.visible * context.noise.deviations
    # A constraint is too steep only where both probes break it.
    goals = context.targets.goals
    floor[goals:] = np.maximum(floor[goals:], -_values(context, scaling.anchor)[goals:])
    steep = np.asarray((np.isnan(rises) | (rises > floor)).all(axis=0))
    walled = steep[:goals].all() or steep[goals:].any()
    shortest = _shortest(context)
    free = np.array(scaling.steps) > shortest
    if walled and free.any() and scaling.rounds < settings.contractions:
        # A parabola through the three values has its vertex this many steps away.
        with np.errstate(all="ignore"):
            vertex = np.abs(rises[0, 0] - rises[-1, 0]) / (2 * rises[:, 0].sum())
        least, most = settings.shrinkage
        most = settings.first_shrinkage if scaling.rounds == 1 else most
        shrink = np.clip(np.nan_to_num(settings.probe_lead * vertex, nan=1.0), least, most)
        scaling.steps = np.maximum(np.array(scaling.steps) * shrink, shortest).tolist()
        _mirrored_probes(context)
        return
    if walled and free.any():
        # The start is a minimum along these axes, which says nothing of their ranges.
        usual = shortest[~free].min(initial=settings.first_probe)
        scaling.steps = np.where(free, np.maximum(usual, shortest), shortest).tolist()
    elif scaling.rounds > 1:
        scaling.change = float(np.nanmax(np.abs(rises[:, 0]), initial=0))
    _begin_expansion(
        context, contracted=min(scaling.steps) < settings.narrow * settings.first_probe
    )


def _mirrored_probes(context: StepContext) -> None:
    scaling, lower, upper = context.state.scaling, context.lower, context.upper
    anchor = np.array(scaling.anchor)
    move = np.array(scaling.steps) * context.rng.choice([-1, 1], len(anchor))
    if (free := np.abs(move) > _shortest(context)).any():
        move *= free
    # Equal lengths would often lie exactly across the slope of a symmetric function.
    move *= context.rng.uniform(1 / 2, 3 / 2, len(move))
    if (inside := (lower < anchor) & (anchor < upper) & (move != 0)).any():
        # A parameter that rests on its bound would hide what the others have to gain.
        moves = np.array([move, -move]) * inside
    else:
        moves = np.where(anchor > lower, -1, 1) * np.abs(move) * context.rng.random((2, len(move)))
    scaling.probes = _short_of_bounds(context, anchor + moves).tolist()


def _begin_expansion(context: StepContext, contracted: bool) -> None:
    """After a contraction any axis may be too short; else, an open one whose start was tiny."""
    scaling, unit = context.state.scaling, context.task.unit
    short = np.full(context.dimension, contracted)
    if unit is not None:
        short |= np.isinf(context.upper - context.lower) & (unit < context.settings.narrow)
    scaling.phase, scaling.axes, scaling.rounds = "expand", np.flatnonzero(short).tolist(), 0
    _axis_probes(context)


def _expand(context: StepContext, rises: Array) -> None:
    scaling, settings = context.state.scaling, context.settings
    level = _values(context, scaling.anchor)
    floor = settings.visible * context.noise.deviations
    # Where every range is too short, only the values' own size is left to judge a change by.
    usual = np.append(max(scaling.change, settings.narrow * abs(level[0])), np.abs(level[1:]))
    usual *= min(settings.few_axes / context.dimension, 1.0) ** 2
    shares = np.nan_to_num(
        np.abs(rises) / (np.maximum(usual * settings.narrow, floor) + 1e-300),
        nan=np.inf,
        posinf=np.inf,
    ).max(axis=1)
    longest, axes = settings.first_probe * _longest(context), []
    for axis, share in zip(scaling.axes, shares, strict=True):
        if share < 1 and scaling.steps[axis] < longest[axis]:
            # A change may grow as the square of the step.
            growth = np.clip(np.sqrt(1 / (settings.narrow * share + 1e-300)), *settings.growth)
            scaling.steps[axis] = float(min(growth * scaling.steps[axis], longest[axis]))
            axes += [axis] * bool(scaling.steps[axis] < longest[axis])
        elif scaling.rounds > 1 and share > settings.narrow**-2:
            scaling.steps[axis] /= settings.growth[0]
    scaling.axes = axes
    _axis_probes(context)


def _axis_probes(context: StepContext) -> None:
    scaling, anchor = context.state.scaling, np.array(context.state.scaling.anchor)
    inward = np.where(context.upper - anchor >= anchor - context.lower, 1, -1)
    moves = np.diag(inward * np.array(scaling.steps))[scaling.axes]
    scaling.probes = _short_of_bounds(context, anchor + moves).tolist()
    if not scaling.axes:
        _settle(context)


def _settle(context: StepContext) -> None:
    """What the global search has learned so far is in the old units."""
    state, scaling = context.state, context.state.scaling
    ranges = np.exp2(np.round(np.log2(np.array(scaling.steps) / context.settings.first_probe)))
    scaling.phase, scaling.anchor, scaling.steps = "settled", [], []
    if (ranges != 1).any():
        scaling.ranges = ranges.tolist()
        state.explorer = type(state.explorer)(seeds=state.explorer.seeds)
        context.rescale()


def _shortest(context: StepContext) -> Array:
    """The least that a probe may be. Ripples also make a start beat its surroundings, so no range
    is taken to be less than the start's own size."""
    zero = context.task.zero
    sizes = np.zeros(context.dimension) if zero is None else np.abs(context.start - zero)
    if context.domain:
        steps = np.where(context.domain.categorical, 1.0, context.domain.spacing(context.start))
        sizes = np.maximum(sizes, steps / context.settings.first_probe)
    return np.asarray(context.settings.first_probe * np.fmin(sizes, 1.0))


def _longest(context: StepContext) -> Array:
    """The most that a range may be: the box, or on an open side the user's unit if that is more."""
    unit, width = context.task.unit, context.upper - context.lower
    return np.asarray(np.minimum(width, 1.0 if unit is None else np.fmax(1 / unit, 1.0)))


def _short_of_bounds(context: StepContext, x: Array) -> Array:
    anchor, share = np.array(context.state.scaling.anchor), context.settings.toward_bound
    lower, upper = (anchor + share * (side - anchor) for side in (context.lower, context.upper))
    x = np.clip(x, lower, upper)
    if context.domain and len(x):
        x, found = context.domain.nearby(x, np.array(context.state.scaling.steps))
        x[~found] = anchor
    return np.asarray(x)


def _values(context: StepContext, x: Array | list[float]) -> Array:
    """(terms,) of the first observation at x; NaN if it has none."""
    here = context.known[context.known.at(x) & context.known.done]
    return here.mean[0] if len(here) else np.full(len(context.targets.terms), np.nan)
