"""`leadline.minimize`: a study in one call, in the manner of SciPy."""

import math
import os
import secrets
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from leadline.function import Function, InThisProcess, vector
from leadline_core.outputs import Outcome, judge
from leadline_core.validation import StudyError, parse
from leadline_service.spec import StudySpec
from leadline_solvers.driver import Driver
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.runs import Run
from leadline_workers.transport.wire import LeasedRun

Limits = Sequence[tuple[float | None, float | None]]


def minimize(
    simulate: Callable[..., Any],
    x0: ArrayLike | None = None,
    bounds: Limits | Bounds | None = None,
    *,
    budget: int,
    solver: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    constraints: Iterable[Mapping[str, Any]] = (),
    workers: int | None = None,
    db: str | os.PathLike[str] | None = None,
    accept_change: bool = False,
    **study: Any,
) -> OptimizeResult:
    """Minimize the mean of `simulate(x, seed)` within `budget` calls.

    `simulate` returns a number, or a dict whose "objective" is minimized. An exception or NaN is
    a failed run. It is called in this process unless `workers` gives a number of processes.
    With `db` every sample is stored, and the same call goes on where the last one stopped.
    If `simulate` has become another model since, that is refused unless `accept_change` is true.

    `study` takes the study file's `name`, `parallelism`, `reproducible`, `common_random_numbers`
    and `confirmation`, and the objective's `measure`, `level`, `weight` and `residuals`.

    The result has `x`, `fun`, `nfev`, `success` and `message`; `interval` (95%), `confirmed`,
    `choice` and the whole `recommendation`; and `trace`, a list of (runs used, recommended x).
    """
    if not callable(simulate):
        raise StudyError.at("simulate", "should be a function of (x, seed)")
    if workers is not None and (not isinstance(workers, int | np.integer) or workers < 1):
        raise StudyError.at("workers", f"should be a whole number from 1 up, not {workers!r}")
    objective: dict[str, Any] = {
        key: study.pop(key) for key in ("measure", "level", "weight", "residuals") if key in study
    }
    document = {
        "name": "minimize",
        "simulator": "function",
        "budget": budget,
        "seed": seed,
        "parameters": _parameters(x0, bounds),
        "objective": {"minimize": "objective", **objective},
        "constraints": [constraints] if isinstance(constraints, Mapping) else list(constraints),
        "solver": {"name": solver} if isinstance(solver, str) else solver,
        **study,
    }
    spec = parse(StudySpec, _plain(document))
    if workers is None and db is None:
        return _in_memory(Function(simulate), spec)
    with tempfile.TemporaryDirectory(prefix="leadline-") as scratch:
        location = os.fspath(db or os.path.join(scratch, "study.db"))
        return _stored(Function(simulate), spec, workers and int(workers), location, accept_change)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _parameters(x0: ArrayLike | None, bounds: Limits | Bounds | None) -> dict[str, Any]:
    starts: list[Any] | None = None if x0 is None else np.atleast_1d(x0).tolist()
    if isinstance(bounds, Bounds):
        shape = bounds.lb.shape if starts is None or bounds.lb.size > 1 else len(starts)
        sides = (np.broadcast_to(side, shape) for side in (bounds.lb, bounds.ub))
        bounds = list(zip(*sides, strict=True))
    if bounds is None:
        if starts is None:
            raise StudyError.at("x0", "is needed when there are no bounds")
        bounds = [(-math.inf, math.inf)] * len(starts)
    starts = [None] * len(bounds) if starts is None else starts
    if any(np.asarray(pair).shape != (2,) for pair in bounds):
        raise StudyError.at("bounds", "should be one (min, max) pair for each value of x0")
    if len(starts) != len(bounds):
        raise StudyError.at("bounds", f"has {len(bounds)} pairs, but x0 has {len(starts)} values")
    return {
        f"x{index}": {"start": start, "min": low, "max": high}
        for index, (start, (low, high)) in enumerate(zip(starts, bounds, strict=True))
    }


def _in_memory(function: Function, spec: StudySpec) -> OptimizeResult:
    if spec.seed is None:
        spec = spec.model_copy(update={"seed": secrets.randbelow(2**31)})
    driver, simulator, needed = Driver(spec), InThisProcess(function), spec.outputs
    waiting: deque[Run] = deque()
    path, calls = [(0, driver.recommendation())], 0
    while True:
        new = driver.advance()
        waiting.extend(new.runs)
        path += [(calls, iteration.recommendation) for iteration in new.iterations]
        if driver.phase in ("finished", "failed"):
            finished, answer = driver.phase == "finished", driver.recommendation()
            return _result(answer, calls, finished, driver.reason(), driver.choice, path)
        for _ in range(waiting[0].batch_end - waiting[0].number):
            run = waiting.popleft()
            asked = LeasedRun(id=1, parameters=run.parameters, seed=run.seed or 0, state=run.state)
            result = simulator.run(asked)
            outputs = result.outputs
            outcome = Outcome(error=result.error) if outputs is None else judge(outputs, needed)
            driver.record(run.number, outcome)
            calls += 1


def _stored(
    function: Function, spec: StudySpec, workers: int | None, db: str, accept_change: bool
) -> OptimizeResult:
    from leadline_service.local import Start, run_here, take_up, with_workers
    from leadline_service.store import Store
    from leadline_workers.fingerprint.functions import fingerprint_of
    from leadline_workers.runtime.slot import Source
    from leadline_workers.simulators import from_callable

    fingerprint, spec = fingerprint_of(function.simulate), with_workers(spec, workers)
    source: Source = InThisProcess(function, fingerprint)
    if workers:
        source = elsewhere = from_callable(function)
        elsewhere.fingerprint, workers = fingerprint, min(workers, spec.parallelism)
        elsewhere.verify()
    with Store(db) as store:
        start = Start(source, workers, None, accept_change, "accept_change=True")
        study = take_up(store, spec, start)
        try:
            study = run_here(store, study, source, workers)
        finally:
            # What the function did to its own counters and caches makes it no other model.
            afterwards = fingerprint_of(function.simulate).read().value
            store.identities.add_alias(study.id, fingerprint.read().value, afterwards)
        steps = store.samples.iterations(study.id, limit=2 * study.budget + 100).items
    path = [(0, Driver(spec).recommendation()), *((s.runs_used, s.recommendation) for s in steps)]
    finished = study.state == "finished"
    return _result(
        study.recommendation, study.runs_used, finished, study.reason, study.choice, path
    )


def _result(
    answer: Recommendation,
    calls: int,
    finished: bool,
    reason: str | None,
    choice: str | None,
    path: list[tuple[int, Recommendation]],
) -> OptimizeResult:
    return OptimizeResult(
        x=vector(answer.parameters),
        fun=math.nan if answer.estimate is None else answer.estimate,
        interval=answer.interval,
        confirmed=answer.confirmed,
        nfev=calls,
        success=finished and answer.feasible is not False,
        message=reason,
        trace=[(runs, vector(step.parameters)) for runs, step in path],
        choice=choice,
        recommendation=answer,
    )
