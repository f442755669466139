"""Reads a result that the user gives. A slip of the hand must not spend an expensive run."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.function import Failure, InOrder, failure_of
from leadline_core.outputs import Outputs, UnreadableResult, clean_outputs
from leadline_core.validation import StudyError
from leadline_core.values import Value
from leadline_solvers.problem import Problem

_ROUNDING = 1e-12
"""A spreadsheet keeps 15 digits."""


def moved(asked: Mapping[str, Value], given: Mapping[str, Any]) -> str | None:
    """In words, a parameter that has another value than was asked. Other keys say nothing."""
    for name, value in asked.items():
        if name in given and not _is_same(value, np.asarray(given[name])):
            return f"{name} = {given[name]!s:.60} in place of {value}"
    return None


def _is_same(asked: Value, given: np.ndarray) -> bool:
    if given.size != 1:
        return False
    if given.dtype.kind == "f" and isinstance(asked, float):
        # A variable may be declared with single precision.
        return math.isclose(given.item(), given.dtype.type(asked), rel_tol=_ROUNDING)
    return bool(given.item() == asked)


def told(problem: Problem, result: Any, error: Any) -> Outputs | Failure:
    if (result is None) == (error is None):
        raise StudyError.at("result", 'give either a result or, for a failed run, error="…"')
    if isinstance(error, BaseException):
        return failure_of(error)
    if error is not None:
        return Failure(str(error) or "no cause was given")
    try:
        if names := tuple(dict.fromkeys(one.output for one in problem.objectives)):
            result = InOrder(names)(None, result)
        outputs = clean_outputs(result)
    except UnreadableResult as fault:
        if isinstance(result, numbers.Real):
            return Failure(str(fault))
        raise StudyError.at("result", str(fault)) from None
    _check_names(problem.needed, result, outputs)
    _check_lengths(problem, outputs)
    return outputs


def _check_names(needed: list[str], result: Any, outputs: Outputs) -> None:
    given = list(outputs) if isinstance(outputs, dict) else needed[:1]
    if missing := [name for name in needed if name not in given]:
        has = f"has {', '.join(given[:20])}" if isinstance(outputs, dict) else "is a bare number"
        raise StudyError.at("result", f"lacks the output '{missing[0]}'; it {has}")
    for name in needed if isinstance(result, Mapping) else ():
        if isinstance(result.get(name), str):
            raise StudyError.at(f"result.{name}", f"should be a number, not {result[name]!r:.60}")


def _check_lengths(problem: Problem, outputs: Outputs) -> None:
    for fit in problem.fit:
        value = outputs[fit.output] if isinstance(outputs, dict) else outputs
        try:
            if value is not None:
                fit.residuals(value)
        except ValueError as fault:
            raise StudyError.at("result", str(fault)) from None
