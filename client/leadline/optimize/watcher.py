"""What the caller sees of a study while it runs, and when it is cut short."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from leadline.function import vector
from leadline.optimize.display.progress import Progress
from leadline.optimize.record import Record
from leadline.optimize.result import answer_fields, result_of
from leadline_core.validation import StudyError
from leadline_solvers.driver.recommendation import Recommendation

HALTED = "the callback asked to stop"


class Watcher:
    """Calls a callback by SciPy's conventions, and holds the progress display."""

    def __init__(
        self, callback: Callable[..., Any] | None, progress: Progress, by_name: bool
    ) -> None:
        self._call = None if callback is None else _adapted(callback)
        self.progress, self._by_name = progress, by_name
        self.halt: str | None = None
        """Set once the callback has asked to end the search."""

    @property
    def has_callback(self) -> bool:
        return self._call is not None

    def iteration(self, number: int, runs_used: int, answer: Recommendation) -> None:
        if self._call is None or self.halt:
            return
        point = dict(answer.parameters) if self._by_name else vector(answer.parameters)
        try:
            reply = self._call(
                point, OptimizeResult(answer_fields(answer), nfev=runs_used, nit=number)
            )
        except StopIteration:
            reply = True
        if reply is True or reply is np.True_:
            self.halt = HALTED

    @contextmanager
    def rescuing(self, read: Callable[[], Record]) -> Iterator[None]:
        """An exception that ends the study, such as Ctrl-C, carries the answer so far."""
        try:
            yield
        except BaseException as error:
            # Whatever goes wrong here must not hide the cause.
            with suppress(Exception):
                result = vars(error)["result"] = result_of(read(), self._by_name)
                error.add_note(f"\nThis exception's `result` holds the answer so far:\n{result}")
            raise


def _adapted(callback: Callable[..., Any]) -> Callable[[Any, OptimizeResult], Any]:
    if not callable(callback):
        raise StudyError.at("callback", "should be a function of (x) or (intermediate_result)")
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):
        return lambda point, state: callback(point)
    if set(signature.parameters) == {"intermediate_result"}:
        return lambda point, state: callback(intermediate_result=state)
    with suppress(TypeError):
        signature.bind(None)
        return lambda point, state: callback(point)
    with suppress(TypeError):
        signature.bind(None, None)
        return callback
    raise StudyError.at(
        "callback", f"should take (x), (x, state) or (intermediate_result), but takes {signature}"
    )
