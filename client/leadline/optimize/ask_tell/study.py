"""`leadline.Study`: the solver asks, and the user runs."""

import numbers
import os
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

from leadline.optimize.arguments import study_spec
from leadline.optimize.ask_tell.desks import Desk, MemoryDesk, Run
from leadline.optimize.ask_tell.told import moved, told
from leadline.optimize.result import Result, result_of
from leadline.optimize.warn import warn
from leadline_core.validation import StudyError
from leadline_solvers.problem import MAX_PARALLELISM

__all__ = ["Run", "Study"]


class Study:
    """A study whose runs you do yourself: in a laboratory, or with your own scheduler.

    Threads may share one. With `db`, a result is on disk when `tell` returns, a run that was
    handed out waits for as long as it takes, and the same arguments open the study again.

    Args:
        parameters: The study file's `[parameters]` table.
        budget: The runs in all. A higher one lets a stored study go on.
        objective: The `[objective]` table, or the name of the output to minimize. By default it
            is a bare number, or the output "objective".
        objectives: Two or more of those, for a front.
        constraints: Dicts like the `[[constraints]]` tables.
        parallelism: The most runs that are out at one time.
        db: A file or a PostgreSQL URL. Without it the study lives in memory.
        name: The study's name in `db`.
        **study: Any other key of the study file, such as `seed`, `stop` or `solver`. Set
            `common_random_numbers=False` if the runs make no use of their seeds.

    Raises:
        StudyError: An argument is wrong.

    Examples:
        >>> with Study(parameters={"heat": {"min": 20, "max": 90}}, budget=20) as study:
        ...     while runs := study.ask():
        ...         for run in runs:
        ...             study.tell(run, (run.parameters["heat"] - 65) ** 2)
        ...     round(study.result().parameters["heat"])
        65
    """

    def __init__(
        self,
        parameters: Mapping[str, Mapping[str, Any]],
        *,
        budget: int,
        objective: str | Mapping[str, Any] | None = None,
        objectives: Iterable[str | Mapping[str, Any]] | None = None,
        constraints: Iterable[Mapping[str, Any]] = (),
        parallelism: int = 1,
        db: str | os.PathLike[str] | None = None,
        name: str = "study",
        **study: Any,
    ) -> None:
        keys = {
            "name": name,
            "simulator": "ask-and-tell",
            "budget": budget,
            "parameters": parameters,
            "objective": objective,
            "objectives": objectives,
            "constraints": constraints,
            "parallelism": parallelism,
        }
        self._spec = study_spec(keys | study)
        self._desk: Desk
        if db is None:
            self._desk = MemoryDesk(self._spec)
        else:
            from leadline.optimize.ask_tell.stored_desk import StoredDesk

            self._desk = StoredDesk(self._spec, os.fspath(db))
        self._lock = threading.RLock()
        self._forgotten = {run.number for run in self._desk.pending()}
        """An earlier program's runs, until this one shows that it knows of them."""
        self._copies: dict[int, list[Run]] = {}
        """Of each pending run, the first and the latest copy that the caller got, and may edit."""
        self._is_closed = False

    def ask(self, count: int | None = None) -> list[Run]:
        """Hand out the next runs.

        After a restart, a program that neither calls `pending` nor tells one of the earlier runs
        has lost track of them. It gets them again, with a warning, once no new run is left.

        Args:
            count: The most runs to hand out; by default as many as `parallelism` allows.

        Returns:
            Fewer than `count` if the solver needs results first. None at all if the study is
                `done`, or waits for the `pending` runs.

        Raises:
            StudyError: `count` is not a whole number from 0 up.
        """
        most = MAX_PARALLELISM if count is None else count
        if not isinstance(most, numbers.Integral) or most < 0:
            raise StudyError.at("count", f"should be a whole number from 0 up, not {count!r}")
        with self._open():
            if self._desk.advance():
                return []
            return self._noted(self._desk.hand_out(int(most)) or self._ask_again(most))

    def tell(self, run: Run | int, result: Any = None, *, error: Any = None) -> None:
        """Give a run its result, in any order.

        Args:
            run: The run, or its `number`.
            result: A number, or a dict of named outputs. NaN makes it a failed run.
            error: In place of a result, why the run failed: a text or an exception. A failed run
                uses budget, and the solver steers away from points that fail.

        Raises:
            StudyError: The result is unreadable or lacks an output, a value in the run's
                `parameters` has been changed, or the study has not handed out this run. Nothing is
                stored, so the run can be told again.

        Warns:
            RuntimeWarning: The run has a result already. The first one is kept.
        """
        number = run.number if isinstance(run, Run) else run
        if not isinstance(number, numbers.Integral) or not 0 <= (number := int(number)) < 2**31:
            raise StudyError.at("run", f"should be a run from ask, or its number, not {run!r:.60}")
        with self._open():
            if self._desk.is_settled(number):
                return warn(f"run {number} has a result already, which is kept")
            own = next((one for one in self._desk.pending() if one.number == number), None)
            if own is None or (isinstance(run, Run) and run.seed != own.seed):
                raise StudyError.at("run", f"this study has not handed out {run!r:.200}")
            for copy in [run] if isinstance(run, Run) else self._copies.get(number, []):
                if change := moved(own.parameters, copy.parameters):
                    raise StudyError.at(
                        "run",
                        f"has {change}, and a result counts only for the point that was asked. "
                        f"The outcome {error if result is None else result!r:.200} is not stored, "
                        f"and run {number} stays open: pending() has it as it was asked. If a "
                        "setting can take only certain values, give it `step` or `values`",
                    )
            self._desk.take(number, told(self._spec, result, error))
            self._copies.pop(number, None)
            if number in self._forgotten:
                self._forgotten.clear()
        return None

    def pending(self) -> list[Run]:
        """The runs that are handed out and have no result, those of earlier programs included."""
        with self._open():
            self._forgotten.clear()
            return self._noted(self._desk.pending())

    @property
    def done(self) -> bool:
        """Whether the study has ended. `result().success` says how."""
        with self._open():
            return self._desk.advance()

    def stop(self) -> None:
        """End the search early.

        `ask` still gives the runs that were planned, then those that confirm the answer.
        """
        with self._open():
            self._desk.halt("the search was stopped on request")

    def result(self) -> Result:
        """The answer, or the answer so far. It can be had after `close` too."""
        with self._lock:
            try:
                if not self._desk.pending():
                    self._desk.advance()
                return result_of(self._desk.record(), by_name=True)
            finally:
                if self._is_closed:
                    self._desk.close()

    def close(self) -> None:
        """Let go of the database. Pending runs stay pending."""
        with self._lock:
            self._is_closed = True
            self._desk.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _open(self) -> Iterator[None]:
        with self._lock:
            if self._is_closed:
                raise ValueError("the study is closed")
            yield

    def _noted(self, runs: list[Run]) -> list[Run]:
        for run in runs:
            self._copies[run.number] = [*self._copies.get(run.number, [])[:1], run]
        return runs

    def _ask_again(self, most: int) -> list[Run]:
        runs = [run for run in self._desk.pending() if run.number in self._forgotten][:most]
        if runs:
            self._forgotten -= {run.number for run in runs}
            warn(
                f"runs {', '.join(str(run.number) for run in runs)} were handed out before the "
                "restart, and are handed out again. If they are under way, find them with "
                "pending() before you ask."
            )
        return runs
