"""Puts the analysis of a study together."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from leadline_core.validation import StudyError
from leadline_core.values import finite_number
from leadline_solvers.analysis import outputs, sections
from leadline_solvers.analysis.findings import (
    Analysis,
    Effect,
    Influence,
    ObjectiveAnalysis,
    ParameterAnalysis,
    Quality,
    Span,
)
from leadline_solvers.analysis.importance import Shares, importances
from leadline_solvers.analysis.landscape import Goal, Landscape
from leadline_solvers.analysis.limits import limits
from leadline_solvers.analysis.outlook import more_runs
from leadline_solvers.analysis.ranges import Leeway, leeway
from leadline_solvers.analysis.rounding import rounded
from leadline_solvers.analysis.settings import AnalysisSettings
from leadline_solvers.analysis.sites import Record
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.problem import Problem
from leadline_solvers.space import Array

DEFAULTS = AnalysisSettings()
_QUALITIES: tuple[Quality, ...] = ("none", "rough", "good")
_MOST_SLICES = 30


def analyze(
    problem: Problem,
    answer: Recommendation,
    samples: Sequence[Record],
    *,
    tolerance: float | None = None,
    total: int | None = None,
    settings: AnalysisSettings = DEFAULTS,
) -> Analysis:
    """What `samples`, in the order of their runs, say about `answer`.

    `tolerance` is how much worse counts as about as good. `total` is the number of the study's
    samples, if these are only some. The same arguments give the same analysis.
    """
    if tolerance is not None and (finite_number(tolerance) or 0) <= 0:
        raise StudyError.at("tolerance", f"should be a number above 0, not {tolerance!r}")
    if tolerance is not None and problem.objectives:
        raise StudyError.at("tolerance", "is for a study with one objective")
    records = _thinned(samples, answer, most_samples(problem, settings))
    with np.errstate(over="ignore", under="ignore"):
        land = Landscape(problem, answer, records, tolerance, settings)
        rng, axes = np.random.default_rng(0), range(len(land.space.names))
        shares = [
            importances(land, goal.wide, rng) if goal.wide and land.trusts(goal.wide) else None
            for goal in land.goals
        ]
        leeways = [[leeway(land, g, axis) for axis in axes] if g.near else None for g in land.goals]
        objectives = [
            _objective(land, *own) for own in zip(land.goals, shares, leeways, strict=True)
        ]
        return Analysis(
            samples=len(samples) if total is None else total,
            samples_read=len(records),
            quality=min((one.validation.quality for one in objectives), key=_QUALITIES.index),
            notes=list(_notes(land)),
            parameters=_parameters(land, shares, leeways),
            objectives=objectives,
            limits=limits(land, rng),
            more_runs=more_runs(land, rng),
            outputs=outputs.other_outputs(land),
            start=outputs.at_start(land),
        )


def most_samples(problem: Problem, settings: AnalysisSettings = DEFAULTS) -> int:
    """How many are worth reading."""
    return min(
        settings.samples, settings.values // (len(problem.parameters) + len(problem.outputs))
    )


def _thinned(samples: Sequence[Record], answer: Recommendation, most: int) -> list[Record]:
    """The first, the last, some at the answer, and others at random. Checks are mere repeats."""
    if len(samples) > most:
        edge, total = most // 4, len(samples)
        middle = edge + np.random.default_rng(0).choice(total - 2 * edge, edge, replace=False)
        there = [row for row, one in enumerate(samples) if one.parameters == answer.parameters]
        rows = {*range(edge), *middle.tolist(), *there[-edge:], *range(total - edge, total)}
        samples = [samples[row] for row in sorted(rows)]
    return [sample for sample in samples if sample.purpose != "check"]


def _objective(
    land: Landscape, goal: Goal, shares: Shares | None, leeways: list[Leeway] | None
) -> ObjectiveAnalysis:
    found, names = ObjectiveAnalysis(output=goal.name), land.space.names
    if goal.wide is not None:
        found.tolerance, found.validation = goal.tolerance, goal.wide.validation.model_copy()
        if land.exhaustive:
            found.validation.quality = "good"
        elif goal.near is not None and shares is None:
            found.validation.quality = "rough"
    found.logarithmic = shares is not None and shares.logarithmic
    found.parameters = {
        name: _influence(land, axis, shares, leeways[axis] if leeways else None)
        for axis, name in enumerate(names)
    }
    if goal.near is not None:
        order = np.argsort(-shares.estimate, kind="stable") if shares else np.arange(len(names))
        drawn = sorted(order[:_MOST_SLICES].tolist())
        found.slices = {names[axis]: sections.slice_along(land, goal, axis) for axis in drawn}
        if len(names) > 1:
            found.contour = sections.contour(land, goal, *sorted(order[:2].tolist()))
    return found


def _influence(land: Landscape, axis: int, shares: Shares | None, room: Leeway | None) -> Influence:
    found = Influence()
    if shares is not None:
        share = found.importance = float(shares.estimate[axis])
        low, high = np.quantile(shares.draws[:, axis], [0.025, 0.975]).tolist()
        found.importance_interval = (min(low, share), max(high, share))
    if room is None or land.answer.feasible is False:
        return found
    if land.domain.categorical[axis]:
        found.choices = sections.typed(land, axis, room.sure)
        found.widest_choices = sections.typed(land, axis, room.possible)
    else:
        found.range, found.widest_range = (_span(land, axis, e) for e in (room.sure, room.possible))
    return found


def _span(land: Landscape, axis: int, ends: Array) -> Span:
    return cast(Span, tuple(sections.typed(land, axis, ends)))


def _parameters(
    land: Landscape, shares: list[Shares | None], leeways: list[list[Leeway] | None]
) -> dict[str, ParameterAnalysis]:
    mean, known = None, [one for one in shares if one]
    if len(known) == len(shares):
        draws = np.mean([one.draws for one in known], axis=0)
        mean = Shares(np.mean([one.estimate for one in known], axis=0), draws, False)
    found = {}
    for name, parameter in land.problem.parameters.items():
        value = parameter.typed(land.answer.parameters[name])
        one = found[name] = ParameterAnalysis(value=value, rounded=value, effect="fixed")
        if parameter.fixed:
            one.importance, one.importance_interval = 0.0, (0.0, 0.0)
            if parameter.choices:
                one.choices = one.widest_choices = [value]
            else:
                one.range = one.widest_range = cast(Span, (value, value))
            continue
        axis = land.space.names.index(name)
        own = [each[axis] for each in leeways if each]
        room = _common(own, bool(parameter.choices)) if len(own) == len(leeways) else None
        one = found[name] = one.model_copy(update=dict(_influence(land, axis, mean, room)))
        one.effect = _effect(land, axis, room, one)
        if not parameter.choices:
            one.region = _span(
                land, axis, np.array([land.region.lower, land.region.upper])[:, axis]
            )
    for name, value in rounded(land, found).items():
        found[name].rounded = value
    return found


def _common(rooms: list[Leeway], choices: bool) -> Leeway:
    def shared(each: list[Array]) -> Array:
        if choices:
            return np.array([v for v in each[0] if all(v in other for other in each)])
        return np.array([max(ends[0] for ends in each), min(ends[1] for ends in each)])

    return Leeway(
        shared([room.sure for room in rooms]),
        shared([room.possible for room in rooms]),
        all(room.whole for room in rooms),
        any(room.matters for room in rooms),
    )


def _effect(land: Landscape, axis: int, room: Leeway | None, found: Influence) -> Effect:
    if room is not None and room.whole:
        models = [model for goal in land.goals for model in (goal.wide, goal.near) if model]
        seen = land.tied[axis] or any(model.active[axis] for model in models)
        few = not land.ample or min(m.validation.points for m in models) < 1.5 * land.needed
        return "slight" if seen or few else "none"
    important = found.importance_interval is not None and found.importance_interval[0] > 0.05
    return "clear" if important or (room is not None and room.matters) else "unknown"


def _notes(land: Landscape) -> Iterator[str]:
    if not land.enough:
        counts = f"{land.measured} measured, and it takes {land.needed}"
        yield f"too few points to tell what matters: {counts}"
    for goal in land.goals:
        name, values = goal.name, goal.response.values[goal.response.measured]
        if goal.wide is None or land.exhaustive:
            continue
        checked = goal.wide.validation
        if not np.ptp(values):
            yield f"'{name}' was the same at every point"
        elif not land.trusts(goal.wide):
            what = "which parameters matter" if goal.near else "what matters, nor any range"
            yield f"cannot tell {what}: the model of '{name}' fails cross-validation"
        elif checked.quality == "rough":
            share = max(checked.explained or 0.0, 0.0)
            why = f"in cross-validation it predicts {share:.0%} of the variation"
            if not land.ample:
                why = f"it rests on only {land.measured} points"
            elif share >= land.settings.explained[1]:
                why = "few of the samples lie far apart"
            yield f"the model of '{name}' is only a rough guide: {why}"
    if land.answer.feasible is False:
        yield "the answer is infeasible, so it has no ranges"
    if land.unmodelled:
        yield f"the ranges leave out the {land.unmodelled} constraints that are furthest away"
