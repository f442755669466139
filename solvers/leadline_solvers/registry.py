"""Finds solvers by name, and refuses a study that its solver cannot take."""

import threading
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import numpy as np

from leadline_core.validation import StudyError, parse, suggestion
from leadline_solvers.domain.domain import Domain
from leadline_solvers.measures import describe, fewest_replications
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Solver, Support, Task
from leadline_solvers.space import Space

ENTRY_POINT_GROUP = "leadline.solvers"

_BUILT_IN = {
    "auto": "leadline_solvers.auto:Auto",
    "astro-df": "leadline_solvers.published.astro:AstroDF",
    "astro": "leadline_solvers.published.astro:Astro",
    "amis": "leadline_solvers.published.amis:Amis",
    "dfo": "leadline_solvers.published.dfo:Dfo",
    "snowpac": "leadline_solvers.published.snowpac:Snowpac",
    "nowpac": "leadline_solvers.published.snowpac:Nowpac",
    "alpha-dogs": "leadline_solvers.published.dogs:AlphaDogs",
    "delta-dogs": "leadline_solvers.published.dogs:DeltaDogs",
}

AnySolver = Solver[Any, Any]
_LOADING = threading.RLock()
"""Solvers import each other's modules. Two threads that load different ones at once, as after a
server's restart, can deadlock in Python's import machinery."""


@cache
def _entries() -> dict[str, EntryPoint]:
    own = {name: EntryPoint(name, path, ENTRY_POINT_GROUP) for name, path in _BUILT_IN.items()}
    others = entry_points(group=ENTRY_POINT_GROUP)
    return own | {entry.name: entry for entry in others if entry.name not in own}


def solver_type(name: str) -> type[AnySolver]:
    if name not in _entries():
        raise StudyError.at("solver.name", f"no solver '{name}'; {suggestion(name, _entries())}")
    try:
        with _LOADING:
            found: type[AnySolver] = _entries()[name].load()
    except (ImportError, AttributeError) as error:
        raise StudyError.at("solver.name", f"solver '{name}' cannot be loaded: {error}") from error
    return found


def solver_types() -> dict[str, type[AnySolver]]:
    """Every solver that loads; one broken plug-in must not hide the others."""
    found = {}
    for name in _entries():
        try:
            found[name] = solver_type(name)
        except StudyError:
            continue
    return found


def build(problem: Problem, start: list[float] | None = None) -> AnySolver:
    """The problem's solver, or a `StudyError` that says why it does not fit."""
    name, space = problem.solver.name, Space(problem.parameters)
    kind = solver_type(name)
    options = parse(kind.options_type, problem.solver.options, ["solver"])
    if misfit := _misfit(problem, space, kind.support(options)):
        field, what = misfit
        raise StudyError.at(
            field, f"solver '{name}' does not support {what}; {_advice(problem, space)}"
        )
    _check_levels(problem)
    domain = Domain(space, problem.known)
    task = Task(
        start=domain.start() if start is None else np.array(start),
        lower=space.lower,
        upper=space.upper,
        seed=problem.seed or 0,
        common_random_numbers=problem.common_random_numbers,
        objective=problem.objective,
        constraints=tuple(problem.limits),
        zero=space.zero,
        unit=space.unit,
        domain=None if domain.plain else domain,
        objectives=tuple(problem.objectives),
        fits=tuple(problem.fit),
    )
    return kind(task, options)


def _check_levels(problem: Problem) -> None:
    for quantity in problem.quantities:
        if quantity.level is not None and problem.budget < (need := fewest_replications(quantity)):
            raise StudyError.at(
                "budget",
                f"{problem.budget} runs cannot resolve {describe(quantity)}: "
                f"that takes {need} runs at one point",
            )


def _misfit(problem: Problem, space: Space, support: Support) -> tuple[str, str] | None:
    if problem.fit and not support.fits:
        return "fit", "`fit`, since it would add the simulator's variance to the misfit"
    if problem.objectives and not support.several_objectives:
        return "objectives", "several objectives"
    if space.grids and not support.discrete:
        name = space.names[min(space.grids)]
        kind = problem.parameters[name].type == "integer" and "integer"
        return f"parameters.{name}", f"{kind or problem.parameters[name].kind} parameters"
    if problem.known and not support.known_constraints:
        return f"constraints.{min(problem.known)}", "constraints on parameters alone"
    if problem.limits and not support.constraints:
        return "constraints", "constraints"
    if problem.objective.standard_error and not support.stated_errors:
        return "objective.standard_error", "a standard error from the simulator"
    if problem.objective.measure not in support.measures:
        return "objective.measure", f"the measure '{problem.objective.measure}'"
    for index, constraint in enumerate(problem.constraints):
        if any(limit.measure not in support.measures for limit in constraint.as_limits()):
            return f"constraints.{index}.measure", f"the measure '{constraint.measure}'"
    if len(space.names) > support.max_dimension:
        return "parameters", (
            f"more than {support.max_dimension} free parameters (this study has {len(space.names)})"
        )
    open_ended = np.flatnonzero(np.isinf(space.lower) | np.isinf(space.upper))
    if len(open_ended) and not support.unbounded:
        name = space.names[open_ended[0]]
        vast = None not in (problem.parameters[name].min, problem.parameters[name].max)
        lack = "whose bound is so far from its start that it counts as none"
        return f"parameters.{name}", f"a parameter {lack if vast else 'without both min and max'}"
    return None


def _advice(problem: Problem, space: Space) -> str:
    fitting = []
    for name, kind in solver_types().items():
        try:
            support = kind.support(parse(kind.options_type, {}))
        except StudyError:
            continue
        if not support.needs_gradients and _misfit(problem, space, support) is None:
            fitting.append(f"'{name}'")
    return f"use {' or '.join(fitting)}" if fitting else "no installed solver does"
