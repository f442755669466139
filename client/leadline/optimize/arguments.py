"""Turns the arguments of a Python call into the study that a file would state."""

import math
from collections.abc import Iterable, Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from leadline.measurements import with_measurements
from leadline_core.validation import StudyError, parse
from leadline_service.spec import StudySpec

Limits = Iterable[tuple[float | None, float | None]]

OBJECTIVE_KEYS = ("measure", "level", "weight", "residuals")


def study_spec(keys: Mapping[str, Any]) -> StudySpec:
    """From the study file's keys, with Python's shorthands. None stands for a key left out."""
    document = {"simulator": "function"} | {k: v for k, v in keys.items() if v is not None}
    extras = {key: document.pop(key) for key in OBJECTIVE_KEYS if key in document}
    if not document.keys() & {"objectives", "fit"}:
        document.setdefault("objective", "objective")
    elif extras:
        raise StudyError.at(next(iter(extras)), "is for a single objective")
    if isinstance(objective := _goal(document.get("objective")), Mapping):
        document["objective"] = {**objective, **extras}
    if "objectives" in document:
        document["objectives"] = [_goal(one) for one in listed(document["objectives"])]
    if isinstance(solver := document.get("solver"), str):
        document["solver"] = {"name": solver}
    document["constraints"] = listed(document.get("constraints", ()))
    for index, one in enumerate(document["constraints"]):
        if is_scipys(one):
            raise StudyError.at(
                f"constraints.{index}",
                'is one of SciPy\'s; write a dict such as {"expression": "x0 + x1", "max": 1}, '
                "or call scipy.optimize.minimize with method=leadline.scipy_method",
            )
    document = _plain(document)
    if "fit" in document:
        document = with_measurements(document | {"fit": listed(document["fit"])}, Path())
    return parse(StudySpec, document)


def listed(given: Any) -> list[Any]:
    """One constraint or objective, or any collection of them."""
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        return [] if given is None else [given]
    return list(given)


def is_scipys(constraint: Any) -> bool:
    kinds = (LinearConstraint, NonlinearConstraint, Bounds)
    return isinstance(constraint, kinds) or (
        isinstance(constraint, Mapping) and "fun" in constraint
    )


def parameter_table(
    x0: ArrayLike | None,
    bounds: Limits | Bounds | None,
    integrality: ArrayLike | None,
    parameters: Mapping[str, Any] | None,
) -> Mapping[str, Any]:
    """`parameters` if they are given; else x0, x1, … with these starts and bounds."""
    if parameters is not None:
        for name, given in (("x0", x0), ("bounds", bounds), ("integrality", integrality)):
            if given is not None:
                raise StudyError.at(name, "has no meaning beside `parameters`, which says it all")
        return parameters
    starts = None if x0 is None else _starts(x0)
    if bounds is not None:
        pairs = _pairs(bounds, starts)
    elif starts is not None:
        pairs = [(None, None)] * len(starts)
    else:
        raise StudyError.at("x0", "is needed when there are no bounds and no parameters")
    starts = [None] * len(pairs) if starts is None else starts
    if len(starts) != len(pairs):
        raise StudyError.at("bounds", f"has {len(pairs)} pairs, but x0 has {len(starts)} values")
    table = {
        f"x{index}": {"start": start, "min": low, "max": high}
        for index, (start, (low, high)) in enumerate(zip(starts, pairs, strict=True))
    }
    for (name, entry), is_whole in zip(table.items(), _flags(integrality, len(table)), strict=True):
        if is_whole:
            _make_whole(name, entry)
    return table


def _goal(objective: Any) -> Any:
    return {"minimize": objective} if isinstance(objective, str) else objective


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    if isinstance(value, timedelta):
        return value.total_seconds()
    return value.tolist() if hasattr(value, "tolist") else value


def _starts(x0: ArrayLike) -> list[Any]:
    if isinstance(x0, Mapping):
        raise StudyError.at("x0", "should be numbers; to name them, use parameters={...}")
    try:
        starts = np.atleast_1d(list(x0) if hasattr(x0, "__next__") else x0)  # type: ignore[arg-type]
    except ValueError:
        starts = np.empty((0, 0))
    if starts.ndim > 1:
        raise StudyError.at("x0", "should be a flat list of numbers")
    return list(starts.tolist())


def _pairs(bounds: Limits | Bounds, starts: list[Any] | None) -> list[Any]:
    if isinstance(bounds, Bounds):
        shape = bounds.lb.shape if starts is None or bounds.lb.size > 1 else len(starts)
        sides = (np.broadcast_to(side, shape) for side in (bounds.lb, bounds.ub))
        bounds = zip(*sides, strict=True)
    if isinstance(bounds, Mapping):
        raise StudyError.at("bounds", "should be pairs; to name them, use parameters={...}")
    try:
        return [(_plain(low), _plain(high)) for low, high in bounds]
    except (TypeError, ValueError):
        raise StudyError.at(
            "bounds", "should be one (min, max) pair for each value of x0"
        ) from None


def _flags(integrality: ArrayLike | None, count: int) -> list[bool]:
    flags = np.asarray(False if integrality is None else integrality, dtype=object)
    if flags.shape not in ((), (1,), (count,)) or any(one not in (0, 1) for one in flags.flat):
        raise StudyError.at("integrality", f"should be true or false for each of {count} values")
    return [bool(one) for one in np.broadcast_to(flags, count)]


def _make_whole(name: str, entry: dict[str, Any]) -> None:
    """As in SciPy, the whole numbers between the bounds, and the start's nearest."""
    given = {k: v for k, v in entry.items() if isinstance(v, int | float) and math.isfinite(v)}
    low = math.ceil(given["min"]) if "min" in given else -math.inf
    high = math.floor(given["max"]) if "max" in given else math.inf
    if low > high:
        text = f"no whole number lies between {given['min']} and {given['max']}"
        raise StudyError.at(f"parameters.{name}", text)
    whole = {"min": low, "max": high}
    if "start" in given and given.get("min", low) <= given["start"] <= given.get("max", high):
        whole["start"] = min(max(round(given["start"]), low), high)
    entry.update({key: value for key, value in whole.items() if key in given}, type="integer")
