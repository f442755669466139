"""The threads that step studies. No study can keep them from the others, or outlast its end."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

SLOW_SECONDS = 0.5
"""A step that has taken this long no longer counts against the number of threads."""


class Interrupted(BaseException):
    """Raised inside a solver whose study is gone. No solver's `except Exception` can hold it."""


class StepThreads:
    """Calls `step` for each study that is due, and never twice at once for one study."""

    def __init__(self, step: Callable[[str], None], count: int) -> None:
        self._step, self._count = step, count
        self._threads: set[threading.Thread] = set()
        self._due: dict[str, None] = {}
        """A queue without repeats."""
        self._busy: dict[str, float] = {}
        """By study, when its step began."""
        self._computing: dict[str, int] = {}
        """By study, the thread that may be interrupted."""
        self._changed = threading.Condition()
        self._interrupting = threading.Lock()
        self._stopped = False

    def top_up(self) -> None:
        """Start the threads that are missing, one for each slow step among them."""
        with self._changed:
            while not self._stopped and len(self._threads) < self._wanted():
                thread = threading.Thread(target=self._work, name="engine", daemon=True)
                self._threads.add(thread)
                thread.start()

    def stop(self) -> None:
        with self._changed:
            self._stopped, threads = True, list(self._threads)
            self._changed.notify_all()
        for study_id in list(self._computing):
            self.interrupt(study_id)
        for thread in threads:
            thread.join(5)

    def wake(self, study_id: str) -> None:
        with self._changed:
            self._due[study_id] = None
            self._changed.notify()

    @contextmanager
    def holding(self) -> Iterator[set[str]]:
        """The studies that are in a step. No other step begins meanwhile."""
        with self._changed:
            yield set(self._busy)

    @contextmanager
    def computing(self, study_id: str) -> Iterator[None]:
        """Around code that does no I/O and whose objects are dropped if it is interrupted."""
        thread = threading.get_ident()
        try:
            self._computing[study_id] = thread
            yield
        finally:
            with self._interrupting:
                if self._computing.pop(study_id, None) is None:
                    raise Interrupted

    def interrupt(self, study_id: str) -> None:
        """It takes effect at the solver's next line of Python."""
        with self._interrupting:
            if (thread := self._computing.pop(study_id, None)) is not None:
                exception = ctypes.py_object(Interrupted)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)

    def _wanted(self) -> int:
        slow_since = time.monotonic() - SLOW_SECONDS
        return self._count + sum(began < slow_since for began in self._busy.values())

    def _work(self) -> None:
        while (study_id := self._next()) is not None:
            try:
                self._step(study_id)
            finally:
                with self._changed:
                    del self._busy[study_id]

    def _next(self) -> str | None:
        with self._changed:
            while not self._stopped:
                if free := [key for key in self._due if key not in self._busy]:
                    del self._due[free[0]]
                    self._busy[free[0]] = time.monotonic()
                    return free[0]
                if len(self._threads) > self._wanted():
                    break
                self._changed.wait()
            self._threads.discard(threading.current_thread())
            return None
