"""A user's function as a simulator. Worker processes load this module, so it needs no SciPy."""

import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from leadline_core.outputs import Outputs, UnreadableResult, clean_outputs
from leadline_core.values import Value
from leadline_workers.fingerprint import Fingerprint
from leadline_workers.redaction import Redaction, secret_variables
from leadline_workers.transport.wire import LeasedRun, Result

_TRACEBACK_LENGTH = 4000


def vector(parameters: Mapping[str, Value]) -> NDArray[Any]:
    """The values as floats; or as they are, if one of them is text."""
    values = list(parameters.values())
    return np.array(values, dtype=object if any(isinstance(v, str) for v in values) else float)


@dataclass(frozen=True)
class InOrder:
    """Names the values of a function that returns one for each objective, as a tuple or array."""

    names: tuple[str, ...]

    def __call__(self, point: Any, result: Any) -> Any:
        if not isinstance(result, tuple | list | np.ndarray) or getattr(result, "ndim", 1) != 1:
            return result
        if len(result) != len(self.names):
            raise UnreadableResult(
                f"the result has {len(result)} values, but the study needs {len(self.names)}: "
                + ", ".join(self.names)
            )
        return dict(zip(self.names, result, strict=True))


@dataclass(frozen=True)
class Residuals:
    """Names the array that a function returns. A dict has its names already."""

    name: str

    def __call__(self, point: Any, result: Any) -> Any:
        if isinstance(result, Mapping):
            return result
        if np.iscomplexobj(result):
            raise UnreadableResult("the residuals are complex; return real and imaginary parts")
        if np.ma.is_masked(result):
            # Dropping them unasked would reward a point at which the model itself masks more.
            raise UnreadableResult("some residuals are masked; .compressed() leaves those out")
        return {self.name: np.asarray(result, dtype=float).ravel().tolist()}


@dataclass(frozen=True)
class Constrained:
    """Adds the values of constraint functions to what the objective function returned."""

    users_code: tuple[tuple[Callable[..., Any], tuple[Any, ...], tuple[str, ...]], ...]
    """Each function, its extra arguments, and the names of its values."""

    def __call__(self, point: Any, result: Any) -> Any:
        cleaned = clean_outputs(result)
        outputs = cleaned if isinstance(cleaned, dict) else {"objective": cleaned}
        for function, args, names in self.users_code:
            outputs |= InOrder(names)(point, np.ravel(function(point.copy(), *args)))
        return outputs


@dataclass(frozen=True)
class Function:
    """Takes (parameters, seed), as simulators do, and calls `simulate` the way it is written."""

    simulate: Callable[..., Any]
    args: tuple[Any, ...] = ()
    seed_at: int | str | None = 0
    """The seed's place among `args`, or its keyword; None if `simulate` takes no seed."""
    by_name: bool = False
    """`simulate` gets a dict, and not an array."""
    shape: Callable[[Any, Any], Any] | None = None
    """Makes outputs of a point and of what `simulate` returned for it."""

    def __call__(self, parameters: Mapping[str, Value], seed: int, **keywords: Any) -> Any:
        args = list(self.args)
        if isinstance(self.seed_at, int):
            args.insert(self.seed_at, seed)
        elif self.seed_at is not None:
            keywords[self.seed_at] = seed
        result = self.simulate(self._point(parameters), *args, **keywords)
        return result if self.shape is None else self.shape(self._point(parameters), result)

    def _point(self, parameters: Mapping[str, Value]) -> Any:
        """A new one for each use, since users' code may change it in place."""
        return dict(parameters) if self.by_name else vector(parameters)


@dataclass(frozen=True, slots=True)
class Failure:
    """Why a call gave no outputs."""

    error: str
    traceback: str | None = None


def attempt(
    function: Function, parameters: Mapping[str, Value], seed: int, state: Any
) -> Outputs | Failure:
    """One run on the caller's thread, where nothing can stop it but Ctrl-C."""
    continued = {} if state is None else {"state": state}
    try:
        return clean_outputs(function(parameters, seed, **continued))
    except UnreadableResult as error:
        return Failure(str(error))
    except Exception as error:
        return failure_of(error)


def failure_of(error: BaseException) -> Failure:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if frame.filename != __file__]
    text = "".join(report.format()).strip()[-_TRACEBACK_LENGTH:]
    return Failure(f"{type(error).__name__}: {report}", text)


@dataclass(frozen=True)
class InThisProcess:
    """The function as a simulator of a stored study, called on the caller's thread."""

    function: Function
    fingerprint: Fingerprint | None = None

    def open(self) -> "InThisProcess":
        return self

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        """A function takes any names."""

    def run(
        self, run: LeasedRun, stop: threading.Event | None = None, needed: Sequence[str] = ()
    ) -> Result:
        return posted(run.id, attempt(self.function, run.parameters, run.seed, run.state))

    def close(self) -> None:
        pass


def posted(run_id: int, result: Outputs | Failure) -> Result:
    """A run's result as the store takes it."""
    if isinstance(result, Failure):
        failed = Result(run=run_id, error=result.error, log=result.traceback)
        return Redaction(secret_variables()).result(failed)
    return Result(run=run_id, outputs=result)
