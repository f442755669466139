"""The other outputs at the answer, and the constraints at the start."""

import numpy as np

from leadline_core.outputs import RESERVED_OUTPUTS
from leadline_solvers.analysis.findings import OutputAtAnswer, Start
from leadline_solvers.analysis.landscape import Landscape
from leadline_solvers.analysis.sections import NORMAL
from leadline_solvers.analysis.sites import Response, number
from leadline_solvers.statistics import intervals

_MODELLED = 3
"""Outputs that get a model, if the answer was never run."""


def other_outputs(land: Landscape) -> dict[str, OutputAtAnswer]:
    problem, sites = land.problem, land.sites
    taken = {*RESERVED_OUTPUTS, *(q.output for q in problem.quantities)}
    taken |= {one.label for one in problem.constraints}
    rows = np.flatnonzero(sites.done & (sites.site == 0))
    runs = [sites.records[row].outputs or {} for row in rows.tolist()]
    last = np.flatnonzero(sites.done)[-1:].tolist()
    some = runs or [sites.records[row].outputs or {} for row in last]
    # A fitted list holds one value for each measurement, whose mean says nothing.
    taken |= {
        one.output for one in problem.fit if some and isinstance(some[0].get(one.output), list)
    }
    names = [name for name in dict.fromkeys(n for run in some for n in run) if name not in taken]
    if not runs:
        return _modelled(land, names[:_MODELLED]) if land.goals[0].near else {}
    found, exact = {}, all(goal.response.noise == 0 for goal in land.goals)
    for name in names[: land.settings.other_outputs]:
        values = np.array([number(run.get(name)) for run in runs])
        if len(values := values[np.isfinite(values)]):
            mean = intervals.mean(values)
            interval = mean.interval or ((mean.value, mean.value) if exact else None)
            found[name] = OutputAtAnswer(estimate=mean.value, interval=interval, runs=len(values))
    return found


def _modelled(land: Landscape, names: list[str]) -> dict[str, OutputAtAnswer]:
    found, sites = {}, land.sites
    for name in names:
        values = np.array([number((record.outputs or {}).get(name)) for record in sites.records])
        kept = np.isfinite(values)
        counts = np.bincount(sites.site[kept], minlength=len(sites.x)).astype(float)
        with np.errstate(invalid="ignore"):
            means = np.bincount(sites.site[kept], values[kept], len(sites.x)) / counts
        model = land.model(Response(means, counts, None), land.window, 0.4)
        if model is not None and land.trusts(model):
            half = NORMAL * model.level_error
            interval = (model.level - half, model.level + half)
            found[name] = OutputAtAnswer(estimate=model.level, interval=interval, runs=0)
    return found


def at_start(land: Landscape) -> Start:
    site = land.start
    if site is None or not land.sites.counts[site]:
        return Start(feasible=False if site is not None and land.sites.failed[site] else None)
    broken, unsure = [], False
    for barrier in land.barriers:
        if (term := barrier.term) is not None:
            rows = land.sites.done & (land.sites.site == site)
            value = term.estimate(land.sites.values[rows]).value
            error = (barrier.response.noise or 0.0) / float(rows.sum()) ** 0.5
            broken += [term.quantity.output] * (value > error)
            unsure |= abs(value) < NORMAL * error
    feasible = False if broken else None if unsure else True
    return Start(feasible=feasible, broken=list(dict.fromkeys(broken)), beaten=_beaten(land, site))


def _beaten(land: Landscape, site: int) -> bool | None:
    model = land.goals[0].wide
    if len(land.goals) > 1 or model is None or not land.trusts(model):
        return None
    mean, error = model.change(land.sites.x[[site]])
    return bool(mean[0] > land.settings.very_sure * error[0])
