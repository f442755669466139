"""What `leadline check` concludes from its runs at the start."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from leadline_core.expressions import parse_expression
from leadline_core.outputs import Outcome
from leadline_core.values import Value
from leadline_solvers.problem import Problem, StatedConstraint


def goals(
    problem: Problem, start: Mapping[str, Value], outputs: Mapping[str, Any]
) -> Iterator[str]:
    """How one run stands with each objective, fit and constraint."""
    for goal in (problem.objective, *problem.objectives[1:]):
        way = "Minimize" if goal.minimize else "Maximize"
        yield f"{way} {goal.output}: {_level(outputs[goal.output]):.6g}"
    for fit in problem.fit:
        residuals = fit.residuals(outputs[fit.output])
        unit = "" if fit.sigma is None else " sigma"
        yield (
            f"Fit {fit.output}: {len(residuals)} residual{'s' * (len(residuals) != 1)}, "
            f"root mean square {math.sqrt(np.mean(residuals**2)):.3g}{unit}"
        )
    for index, one in enumerate(problem.constraints):
        if index in problem.known:
            value = float(np.ravel(parse_expression(one.expression or "").evaluate(start))[0])
            values, verdict = [value], "known, so no run breaks it"
        else:
            low, high = one.ends
            values = [_level(outputs[side.output]) for side in one.as_limits()]
            is_within = low <= min(values) and max(values) <= high
            verdict = "within its limits" if is_within else "outside its limits"
        shown = " to ".join(f"{value:.6g}" for value in values)
        yield f"Constraint {one.label} ({_limits(one)}): {shown}, {verdict}"


def verdicts(outcomes: Sequence[Outcome], names: list[str]) -> list[str]:
    """The first two outcomes share a seed, and the others each have their own."""
    values = [
        None if one.outputs is None else [one.outputs[name] for name in names] for one in outcomes
    ]
    lines = [_noise([row for row in values if row], names), _repeatability(*values[:2])]
    if errors := [one.error for one in outcomes if one.outputs is None]:
        lines.append(f"Failures: {len(errors)} of {len(outcomes)} runs, such as: {errors[0]}")
    return lines


def forecast(seconds: float, problem: Problem) -> str:
    """`seconds` is the time of a run."""
    budget, parallelism = problem.budget, problem.parallelism
    line = (
        f"Time: a run takes {_duration(seconds)}, so the budget of {budget} runs "
        f"takes about {_duration(seconds * budget)}"
    )
    at_once = seconds * math.ceil(budget / parallelism)
    if parallelism > 1:
        line += f" one by one, or {_duration(at_once)} with {parallelism} at once"
    line += ", plus the solver's own time."
    if problem.stop.time is not None and problem.stop.time < at_once:
        line += f" The time limit of {_duration(problem.stop.time)} will end it sooner."
    return line


def _limits(constraint: StatedConstraint) -> str:
    given = ((key, getattr(constraint, key)) for key in ("min", "max", "equals", "tolerance"))
    return ", ".join(f"{key} {value:g}" for key, value in given if value is not None)


def _noise(rows: list[list[Any]], names: list[str]) -> str:
    if len(rows) < 3:
        return "Noisy: unknown, since too few runs succeeded."
    if all(row == rows[0] for row in rows):
        return f"Noisy: no. {len(rows)} runs gave the same outputs, whatever their seed."
    distinct = rows[1:] if rows[0] == rows[1] else rows
    columns = [[_level(value) for value in column] for column in zip(*distinct, strict=True)]
    spreads = [
        f"  {name}: mean {statistics.mean(column):.6g}, "
        f"standard deviation {statistics.stdev(column):.3g}"
        for name, column in zip(names, columns, strict=True)
    ]
    return "\n".join([f"Noisy: yes. Over {len(distinct)} runs:", *spreads])


def _level(output: float | list[float]) -> float:
    return statistics.mean(output) if isinstance(output, list) else output


def _repeatability(first: list[Any] | None, again: list[Any] | None) -> str:
    if first == again:
        return "Repeatable: yes. The same seed gave the same outputs."
    return (
        "Repeatable: no. The same seed gave another result. Draw all randomness from the seed: "
        "common random numbers then save runs, and the study can be reproduced."
    )


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
