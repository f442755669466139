"""`leadline.least_squares`: a calibration in one call."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from leadline.function import Residuals
from leadline.optimize.arguments import Limits, parameter_table, study_spec
from leadline.optimize.result import Result
from leadline.optimize.running import Setting, run_study
from leadline.optimize.signature import function_of
from leadline.optimize.warn import warn

_OUTPUT = "residuals"


def least_squares(
    residuals: Callable[..., Any],
    x0: ArrayLike | None = None,
    bounds: Limits | Bounds | None = None,
    *,
    budget: int,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    args: Any = (),
    sigma: ArrayLike | None = None,
    loss: str = "squares",
    loss_scale: float = 1.0,
    **options: Any,
) -> Result:
    """Find the parameters at which the sum of the squares of `residuals(x, seed)` is least.

    The solver models each residual, so this takes fewer runs than `minimize` on their sum.

    Args:
        residuals: Takes `(x)`, `(x, seed)` or `(x, *, seed)`, and returns an array of prediction
            minus measurement. For `constraints`, it returns a dict with that as "residuals".
        x0: The start. It may be left out if every value has both bounds.
        bounds: A (min, max) pair for each value, or `Bounds`. The (lows, highs) of SciPy's
            `least_squares` are taken too where they cannot be read as pairs.
        budget: The runs in all.
        parameters: In place of `x0` and `bounds`, the study file's `[parameters]` table.
        args: Further arguments of `residuals`.
        sigma: The measurements' standard deviation, or one for each. If absent, it is estimated.
        loss: "squares" (SciPy's "linear"), or the robust "huber", "soft_l1" or "cauchy".
        loss_scale: The residual, in sigmas, beyond which a robust loss plays it down. SciPy's name
            `f_scale` is taken too.
        **options: Any other keyword of `leadline.minimize`, except the objective's.

    Returns:
        The answer. `fun` is the misfit and `cost` half of it; it also has `residuals`,
            `intervals`, `correlations`, `undetermined` and `fit`.

    Raises:
        StudyError: An argument is wrong. Nothing has run.

    Examples:
        >>> times, measured = np.arange(4), np.array([2.0, 1.2, 0.75, 0.45])
        >>> def residuals(x):
        ...     return x[0] * np.exp(-x[1] * times) - measured
        >>> least_squares(residuals, [1, 1], [(0, 5), (0, 2)], budget=40).x.round(1).tolist()
        [2.0, 0.5]
    """
    function = function_of(residuals, args, parameters)
    fit = {
        "output": _OUTPUT,
        "sigma": sigma,
        "loss": "squares" if loss == "linear" else loss,
        "loss_scale": options.pop("f_scale", loss_scale),
    }
    setting, integrality = Setting.taken_from(options), options.pop("integrality", None)
    keys = {
        "name": "least_squares",
        "budget": budget,
        "parameters": parameter_table(x0, _as_pairs(x0, bounds), integrality, parameters),
        "fit": [fit],
    }
    function = replace(function, shape=Residuals(_OUTPUT))
    return run_study(function, study_spec(keys | options), setting)


def _as_pairs(x0: Any, bounds: Any) -> Any:
    """Two sequences of two are both pairs and (lows, highs); the start mostly fits only one."""
    if not isinstance(bounds, tuple | list | np.ndarray) or len(bounds) != 2:
        return bounds
    with suppress(TypeError, ValueError):
        sides = Bounds(*(np.asarray(side, dtype=float) for side in bounds))
        if np.isnan([sides.lb, sides.ub]).any():
            return bounds
        if not all(np.shape(side) == (2,) for side in bounds):
            return sides
        pairs = Bounds(*np.transpose(bounds))
        if _holds(sides, x0) and not _holds(pairs, x0):
            return sides
        is_scipys_idiom = isinstance(bounds, tuple) and not isinstance(bounds[0], tuple)
        if is_scipys_idiom and _holds(sides, x0) and (sides.lb != pairs.lb).any():
            warn(
                "bounds are read as (min, max) pairs; for (lows, highs), write Bounds(lows, highs)"
            )
    return bounds


def _holds(bounds: Bounds, x0: Any) -> bool:
    is_box = (bounds.lb < bounds.ub).all()
    return bool(is_box if x0 is None else np.all((bounds.lb <= x0) & (x0 <= bounds.ub)))
