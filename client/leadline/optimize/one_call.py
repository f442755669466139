"""`leadline.minimize`: a study in one call, in the manner of SciPy."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from leadline.function import InOrder
from leadline.optimize.arguments import Limits, parameter_table, study_spec
from leadline.optimize.result import Result
from leadline.optimize.running import Setting, run_study
from leadline.optimize.signature import function_of


def minimize(
    simulate: Callable[..., Any],
    x0: ArrayLike | None = None,
    bounds: Limits | Bounds | None = None,
    *,
    budget: int,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    objective: str | Mapping[str, Any] | None = None,
    objectives: Iterable[str | Mapping[str, Any]] | None = None,
    constraints: Iterable[Mapping[str, Any]] = (),
    args: Any = (),
    integrality: ArrayLike | None = None,
    stop: Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    solver: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    workers: int | None = None,
    db: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    progress: bool | None = None,
    **study: Any,
) -> Result:
    """Minimize the mean of `simulate(x, seed)` within `budget` calls.

    The last calls measure the answer again, on seeds that the search never used.

    Args:
        simulate: Takes `(x)`, `(x, seed)` or `(x, *, seed)`, and returns a number or a dict of
            named outputs. An exception or NaN is a failed run.
        x0: The start. It may be left out if every value has both bounds.
        bounds: A (min, max) pair for each value, with None for an open side; or SciPy's `Bounds`.
        budget: The runs in all, the confirmation included.
        parameters: In place of `x0` and `bounds`, the study file's `[parameters]` table.
            `simulate` then gets a dict by name.
        objective: The `[objective]` table, or the name of the output to minimize. By default it
            is a bare number, or the output "objective".
        objectives: Two or more of those, for a front. `simulate` may return a tuple in their order.
        constraints: Dicts such as `{"output": "stress", "max": 200}` or
            `{"expression": "x0 + x1", "equals": 1}`.
        args: Further arguments of `simulate`.
        integrality: For each value of `x0`, whether it is a whole number.
        stop: Ends the search early, by `target`, `time` or `stalled`. The confirmation follows.
        callback: Called after each iteration, as `callback(x)` or `callback(intermediate_result)`.
            It ends the search by raising `StopIteration` or returning True.
        solver: A name, or a dict like the `[solver]` table.
        seed: Fixes the search and the seeds of its runs. It is drawn if absent.
        workers: Calls `simulate` in this many processes, and not in the caller's.
        db: A file or a PostgreSQL URL that stores every sample. The same call then goes on where
            the last one stopped; give each problem its own `name`.
        accept_change: With `db`, goes on even though `simulate` has become another model.
        progress: Whether to show progress; by default only in a notebook.
        **study: The study file's `name`, `parallelism`, `reproducible`, `common_random_numbers`,
            `confirmation`, `max_seed` and `fit`, and the objective's `measure`, `level`, `weight`
            and `residuals`.

    Returns:
        The answer, with its interval, its trace and the samples.

    Raises:
        StudyError: An argument is wrong. Nothing has run.
        KeyboardInterrupt: On Ctrl-C. Its `result` is the answer so far.

    Warns:
        RuntimeWarning: Some runs failed. It shows the first one's traceback.

    Examples:
        >>> result = minimize(lambda x: (x[0] - 1) ** 2, [0], [(-5, 5)], budget=20)
        >>> round(result.parameters["x0"], 3)
        1.0
    """
    function = function_of(simulate, args, parameters)
    keys = {
        "name": "minimize",
        "budget": budget,
        "parameters": parameter_table(x0, bounds, integrality, parameters),
        "objective": objective,
        "objectives": objectives,
        "constraints": constraints,
        "stop": stop,
        "solver": solver,
        "seed": seed,
    }
    spec = study_spec(keys | study)
    if names := tuple(dict.fromkeys(one.output for one in spec.objectives)):
        function = replace(function, shape=InOrder(names))
    return run_study(function, spec, Setting(workers, db, accept_change, callback, progress))
