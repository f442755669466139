"""`leadline.minimize`: a study in one call, in the manner of SciPy."""

import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from leadline.function import Function, attempt
from leadline.optimize.arguments import Limits, parameter_table, study_spec
from leadline.optimize.in_memory import MemoryStudy
from leadline.optimize.result import Result, result_of
from leadline.optimize.signature import seed_place
from leadline_core.validation import StudyError


def minimize(
    simulate: Callable[..., Any],
    x0: ArrayLike | None = None,
    bounds: Limits | Bounds | None = None,
    *,
    budget: int,
    parameters: Mapping[str, Mapping[str, Any]] | None = None,
    args: Any = (),
    integrality: ArrayLike | None = None,
    solver: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    constraints: Iterable[Mapping[str, Any]] = (),
    workers: int | None = None,
    db: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    **study: Any,
) -> Result:
    """Minimize the mean of `simulate(x, seed)` within `budget` calls."""
    if not callable(simulate):
        raise StudyError.at("simulate", "should be a function of (x, seed)")
    if workers is not None and (not isinstance(workers, int | np.integer) or workers < 1):
        raise StudyError.at("workers", f"should be a whole number from 1 up, not {workers!r}")
    table = parameter_table(x0, bounds, integrality, parameters)
    keys = {"budget": budget, "seed": seed, "constraints": constraints, "solver": solver}
    spec = study_spec({"name": "minimize", "parameters": table, **keys, **study})
    args = args if isinstance(args, tuple) else (args,)
    function = Function(simulate, args, seed_place(simulate, len(args)), parameters is not None)
    if workers is None and db is None:
        memory = MemoryStudy(spec)
        while memory.advance() or not memory.has_ended:
            for _ in range(memory.waiting[0].batch_end - memory.waiting[0].number):
                run = memory.waiting.popleft()
                memory.take(run, attempt(function, run.parameters, run.seed or 0, run.state))
        return result_of(memory.record(), function.by_name)
    from leadline.optimize.stored import run_stored

    with tempfile.TemporaryDirectory(prefix="leadline-") as scratch:
        location = os.fspath(db or os.path.join(scratch, "study.db"))
        record = run_stored(function, spec, workers and int(workers), location, accept_change)
    return result_of(record, function.by_name)
