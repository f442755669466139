"""`leadline.minimize`: a study in one call, in the manner of SciPy."""

import math
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from leadline_solvers.driver import Driver
from leadline_solvers.problem import Problem
from leadline_solvers.recommendation import Recommendation
from leadline_solvers.runs import Outcome, Run, judge
from leadline_solvers.validation import StudyError, parse
from leadline_workers.outputs import UnreadableResult, clean_outputs

Simulate = Callable[..., Any]
Limits = Sequence[tuple[float | None, float | None]]


def minimize(
    simulate: Simulate,
    x0: ArrayLike | None = None,
    bounds: Limits | Bounds | None = None,
    *,
    budget: int,
    solver: str | Mapping[str, Any] = "auto",
    seed: int | None = None,
    constraints: Iterable[Mapping[str, Any]] = (),
    **study: Any,
) -> OptimizeResult:
    """Minimize the mean of `simulate(x, seed)` within `budget` calls."""
    document = {
        "budget": budget,
        "seed": secrets.randbelow(2**31) if seed is None else seed,
        "parameters": _parameters(x0, bounds),
        "objective": {"minimize": "objective"}
        | {key: study.pop(key) for key in ("measure", "level", "weight") if key in study},
        "constraints": list(constraints),
        "solver": {"name": solver} if isinstance(solver, str) else solver,
        **study,
    }
    return _in_this_process(simulate, parse(Problem, _plain(document)))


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
        bounds = list(
            zip(*(np.broadcast_to(b, shape) for b in (bounds.lb, bounds.ub)), strict=True)
        )
    if bounds is None:
        if starts is None:
            raise StudyError.at("x0", "is needed when there are no bounds")
        bounds = [(-math.inf, math.inf)] * len(starts)
    starts = [None] * len(bounds) if starts is None else starts
    if len(starts) != len(bounds):
        raise StudyError.at("bounds", f"has {len(bounds)} pairs, but x0 has {len(starts)} values")
    if any(np.asarray(pair).shape != (2,) for pair in bounds):
        raise StudyError.at("bounds", "should be one (min, max) pair for each value of x0")
    return {
        f"x{index}": {"start": start, "min": low, "max": high}
        for index, (start, (low, high)) in enumerate(zip(starts, bounds, strict=True))
    }


def _in_this_process(simulate: Simulate, problem: Problem) -> OptimizeResult:
    driver, needed = Driver(problem), problem.outputs
    waiting: deque[Run] = deque()
    trace = [(0, _vector(driver.recommendation()))]
    calls = 0
    while True:
        new = driver.advance()
        waiting.extend(new.runs)
        trace += [(calls, _vector(iteration.recommendation)) for iteration in new.iterations]
        if driver.phase in ("finished", "failed"):
            break
        while True:
            run = waiting.popleft()
            driver.record(run.number, _call(simulate, run, needed))
            calls += 1
            if run.number + 1 == run.batch_end:
                break
    answer = driver.recommendation()
    return OptimizeResult(
        x=_vector(answer),
        fun=answer.estimate,
        interval=answer.interval,
        confirmed=answer.confirmed,
        nfev=calls,
        success=driver.phase == "finished",
        message=driver.reason(),
        trace=trace,
        choice=driver.choice,
        recommendation=answer,
    )


def _call(simulate: Simulate, run: Run, needed: list[str]) -> Outcome:
    x = np.array(list(run.parameters.values()))
    try:
        result = (
            simulate(x, run.seed) if run.state is None else simulate(x, run.seed, state=run.state)
        )
        return judge(clean_outputs(result), needed)
    except UnreadableResult as error:
        return Outcome(error=str(error))
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}")


def _vector(answer: Recommendation) -> Any:
    return np.array(list(answer.parameters.values()))
