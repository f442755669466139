"""`leadline.scipy_method`: a method for SciPy's `minimize` and `minimize_scalar`."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.sparse import issparse

from leadline.function import Constrained, Function
from leadline.optimize.arguments import (
    OBJECTIVE_KEYS,
    Limits,
    is_scipys,
    listed,
    parameter_table,
    study_spec,
)
from leadline.optimize.result import Result
from leadline.optimize.running import Setting, run_study
from leadline.optimize.signature import function_of
from leadline.optimize.warn import warn
from leadline.optimize.watcher import HALTED
from leadline_core.expressions import MAX_LENGTH
from leadline_core.validation import StudyError, closest
from leadline_core.values import finite_number
from leadline_service.spec import StudySpec

_RUNS_A_PARAMETER = 50
_STOPPED_BY_CALLBACK = 99
"""SciPy's status for it."""
_BUDGET_KEYS = ("maxfev", "maxfun", "maxiter")
_STUDY_KEYS = (*StudySpec.model_fields, *OBJECTIVE_KEYS)


def scipy_method(
    fun: Callable[..., Any],
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    bracket: ArrayLike | None = None,
    bounds: Any = None,
    constraints: Any = (),
    budget: int | None = None,
    catol: float = 1e-4,
    **options: Any,
) -> Result:
    """leadline as the `method` of `scipy.optimize.minimize` or `minimize_scalar`.

    Args:
        fun: Called as `fun(x, *args)`. If it has an argument named `seed`, it gets the run's.
        x0: The start. It is moved inside the bounds. Without it, as from `minimize_scalar`, `fun`
            gets one number.
        args: Further arguments of `fun`.
        bracket: Without `x0`, two or three numbers whose middle is the start. It is no bound.
        bounds: (min, max) pairs, or `Bounds`. Without `x0`, one pair.
        constraints: No run breaks a `LinearConstraint`. A `NonlinearConstraint`, or a dict with
            `type` and `fun`, is evaluated with every run and once at `x0`, and holds at the answer.
            leadline's own dicts are taken too.
        budget: The runs in all. `maxfev`, `maxfun` or `maxiter` may stand for it. The default is
            50 (n + 1) for n values in `x0`.
        catol: How far a nonlinear equality may be missed.
        **options: `callback`, `disp`, and any other keyword of `leadline.minimize`. Derivatives,
            `tol` and unknown options are ignored, with a warning.

    Returns:
        The answer, which also has SciPy's `status`: 0 for a success, 99 if the callback ended the
            search (no success, as in SciPy), and else 1.

    Raises:
        StudyError: An argument is wrong. Nothing has run.

    Examples:
        >>> from scipy.optimize import minimize, rosen
        >>> result = minimize(rosen, [0, 0], method=scipy_method, options={"budget": 200})
    """
    function = _uncached(fun, options.get("jac"), args)
    if x0 is None:
        x0, bounds = _scalar_start(bracket, bounds), None if bounds is None else [bounds]
        function = replace(function, simulate=functools.partial(_of_number, function.simulate))
    if unused := [k for k in ("jac", "hess", "hessp", "tol") if options.pop(k, None) is not None]:
        warn(f"leadline does not use {', '.join(unused)}")
    if "disp" in options:
        options.setdefault("progress", bool(options.pop("disp")))
    start = _inside(x0, bounds := bounds if isinstance(bounds, Bounds | None) else list(bounds))
    budgets = [budget, *(options.pop(key, None) for key in _BUDGET_KEYS)]
    default = _RUNS_A_PARAMETER * (len(start) + 1)
    stated, functions = _translated(listed(constraints), start, catol)
    setting = Setting.taken_from(options)
    keys = {
        "name": "minimize",
        "budget": next((one for one in budgets if one is not None), default),
        "parameters": parameter_table(start, bounds, options.pop("integrality", None), None),
        "constraints": stated,
    }
    _drop_unknown(options)
    if functions.users_code:
        function = replace(function, shape=functions)
    result = run_study(function, study_spec(keys | options), setting)
    result.status = _STOPPED_BY_CALLBACK if HALTED in result.message else int(not result.success)
    result.success = result.status == 0
    return result


def _uncached(fun: Callable[..., Any], jac: Any, args: Any) -> Function:
    """With `jac=True`, SciPy wraps the function in a cache, behind which repeats show no noise.

    It then passes a method of that wrapper as `jac`. The wrapper also hides the signature.
    """
    if getattr(jac, "__self__", None) is not fun or type(fun).__name__ != "MemoizeJac":
        return function_of(fun, args, guesses=False)
    function = function_of(vars(fun)["fun"], args, guesses=False)
    return replace(function, simulate=functools.partial(_value_only, function.simulate))


def _value_only(fun: Callable[..., Any], /, *args: Any, **keywords: Any) -> Any:
    return fun(*args, **keywords)[0]


def _of_number(fun: Callable[..., Any], x: NDArray[Any], /, *args: Any, **keywords: Any) -> Any:
    return fun(x[0], *args, **keywords)


def _scalar_start(bracket: ArrayLike | None, bounds: Any) -> list[float]:
    """As in SciPy, the bracket is the bounds or else (0, 1) by default."""
    for field, given, shapes in (("bounds", bounds, [(2,)]), ("bracket", bracket, [(2,), (3,)])):
        if given is not None and np.shape(given) not in shapes:
            raise StudyError.at(field, f"should be a pair of numbers, not {given!r:.60}")
    if bracket is not None:
        return [float(np.median(np.asarray(bracket, dtype=float)))]
    ends = [end for end in (() if bounds is None else bounds) if finite_number(end) is not None]
    return [float(np.mean(ends or [0, 1]))]


def _drop_unknown(options: dict[str, Any]) -> None:
    """SciPy's methods warn of them, so that a program can change its method and keep the rest."""
    if unknown := [key for key in options if key not in _STUDY_KEYS]:
        known = [*_STUDY_KEYS, *Setting.__dataclass_fields__, *_BUDGET_KEYS]
        near = (name for key in unknown if (name := closest(key, known, cutoff=0.8)))
        hint = next((f"; did you mean '{name}'?" for name in near), "")
        warn(f"Unknown solver options: {', '.join(unknown)}{hint}", OptimizeWarning)
    for key in unknown:
        del options[key]


def _inside(x0: ArrayLike, bounds: Limits | Bounds | None) -> NDArray[np.float64]:
    table = parameter_table(x0, bounds, None, None).values()
    lows = [-math.inf if one["min"] is None else one["min"] for one in table]
    highs = [math.inf if one["max"] is None else one["max"] for one in table]
    given = np.array([one["start"] for one in table], dtype=float)
    if ((given < lows) | (given > highs)).any():
        warn("x0 is outside the bounds, and is moved inside")
    return np.asarray(np.clip(given, lows, highs))


def _translated(
    constraints: list[Any], x0: NDArray[np.float64], catol: float
) -> tuple[list[Any], Constrained]:
    """leadline's constraints, and the functions that give the outputs which they limit."""
    stated: list[Any] = []
    functions = []
    for index, one in enumerate(constraints):
        field = f"constraints.{index}"
        if isinstance(one, Bounds):
            one = LinearConstraint(np.eye(len(x0)), one.lb, one.ub)
        if isinstance(one, LinearConstraint):
            stated += _linear(one, len(x0), field)
        elif is_scipys(one):
            function, args, low, high = _nonlinear(one, field)
            size = np.size(function(x0.copy(), *args))
            names = tuple(f"constraint{index}" + f"[{row}]" * (size > 1) for row in range(size))
            for name, limits in zip(names, _limits(low, high, size, field), strict=True):
                tolerance = {"tolerance": catol} if "equals" in limits else {}
                stated += [{"output": name, **limits, **tolerance}] * bool(limits)
            functions.append((function, args, names))
        else:
            stated.append(one)
    return stated, Constrained(tuple(functions))


def _nonlinear(one: Any, field: str) -> tuple[Callable[..., Any], tuple[Any, ...], Any, Any]:
    if isinstance(one, NonlinearConstraint):
        if np.any(one.keep_feasible):
            raise StudyError.at(
                f"{field}.keep_feasible",
                'needs a formula in place of a function, such as {"expression": "x0 * x1", '
                '"max": 4}; no run breaks that',
            )
        return one.fun, (), one.lb, one.ub
    if (kind := str(one.get("type")).lower()) not in ("eq", "ineq"):
        raise StudyError.at(f"{field}.type", f"should be 'eq' or 'ineq', not {one.get('type')!r}")
    return one["fun"], tuple(one.get("args", ())), 0.0, 0.0 if kind == "eq" else math.inf


def _linear(one: LinearConstraint, size: int, field: str) -> Iterator[Mapping[str, Any]]:
    matrix = np.array(one.A.toarray() if issparse(one.A) else one.A, dtype=float)
    if matrix.shape[1] != size:
        raise StudyError.at(field, f"has {matrix.shape[1]} columns, but x0 has {size} values")
    if not np.isfinite(matrix).all():
        raise StudyError.at(field, "has a coefficient that is no finite number")
    for row, limits in zip(matrix, _limits(one.lb, one.ub, len(matrix), field), strict=True):
        if row.any() and limits:
            yield {"expression": _sum(row), **limits}
        elif limits.get("equals", 0) or not limits.get("min", 0) <= 0 <= limits.get("max", 0):
            raise StudyError.at(field, "has a row of zeros, which can never meet its limits")


def _sum(row: NDArray[np.float64]) -> str:
    """Exact, unless over 130 terms do not fit an expression's length with all their digits."""
    terms = [(float(factor), f"x{index}") for index, factor in enumerate(row) if factor]
    for form in ("+", *(f"+.{digits}g" for digits in range(15, 7, -1))):
        text = "".join(f"{factor:{form}}*{name}" for factor, name in terms).removeprefix("+")
        if len(text) <= MAX_LENGTH:
            break
    return text


def _limits(lows: Any, highs: Any, size: int, field: str) -> list[dict[str, float]]:
    try:
        sides = [np.broadcast_to(np.asarray(side, float), size).tolist() for side in (lows, highs)]
    except ValueError:
        raise StudyError.at(field, f"has {size} values, and lb or ub another number") from None
    open_ends = (("min", -math.inf), ("max", math.inf))
    return [
        {"equals": low}
        if low == high
        else {key: end for key, end in (("min", low), ("max", high)) if (key, end) not in open_ends}
        for low, high in zip(*sides, strict=True)
    ]
