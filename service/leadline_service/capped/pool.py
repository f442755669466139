"""Calls a function in a child, and ends the child when it passes a cap or nobody waits for it."""

import atexit
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

from leadline_service.capped.process import Child

_LOOK_SECONDS = 0.01
_SPARE_AFTER_SECONDS = 0.5
"""A job that lasts longer should not make the next one wait for a child to start."""
_MOST_IDLE = 2
_MOST_IDLE_BYTES = 200 * 2**20
"""Python seldom gives memory back, so a child that has grown is replaced."""

ResultT = TypeVar("ResultT")


@dataclass(frozen=True)
class Caps:
    memory: int
    """The child's resident bytes."""
    seconds: float
    """Of the processor, so that a loaded machine refuses no more than an idle one."""


class OverCap(Exception):
    """Its text says what the job did, as in "took more than 60 s of processor time"."""


class Abandoned(Exception):
    """The job was ended because nobody waited for it any more."""


class Pool:
    """Children wait with `modules` imported, so that a small job takes a millisecond more."""

    def __init__(self, modules: Iterable[str]) -> None:
        self.modules = list(modules)
        self._idle: list[Child] = []
        self._lock = threading.Lock()
        atexit.register(self.close)

    def warm(self) -> None:
        """Starts a child unless one is waiting, and does not wait for it."""
        with self._lock:
            if not self._idle:
                self._idle.append(Child(self.modules))

    def close(self) -> None:
        """Ends the children that wait."""
        with self._lock:
            while self._idle:
                self._idle.pop().end()

    def call(self, job: Callable[[], ResultT], caps: Caps, abandon: threading.Event) -> ResultT:
        """Returns or raises what the job does. The job and both of those must pickle."""
        child = self._take()
        try:
            has_returned, answer = self._answer(child, job, caps, abandon)
            is_fit = child.usage()[0] < _MOST_IDLE_BYTES
        except BaseException:
            self._replace(child)
            raise
        if is_fit:
            self._put_back(child)
        else:
            self._replace(child)
        if not has_returned:
            raise answer
        result: ResultT = answer
        return result

    def _answer(
        self, child: Child, job: Callable[[], object], caps: Caps, abandon: threading.Event
    ) -> tuple[bool, Any]:
        child.wait_until_ready()
        before, began = child.usage()[1], time.monotonic()
        try:
            child.connection.send(job)
            while not child.connection.poll(_LOOK_SECONDS):
                memory, seconds = child.usage()
                if abandon.is_set():
                    raise Abandoned
                if memory > caps.memory:
                    raise OverCap(f"took more than {caps.memory >> 20} MiB of memory")
                if seconds - before > caps.seconds:
                    raise OverCap(f"took more than {caps.seconds:g} s of processor time")
                if time.monotonic() - began > _SPARE_AFTER_SECONDS:
                    began = float("inf")
                    self.warm()
            answer: tuple[bool, Any] = child.connection.recv()
        except (EOFError, OSError):
            raise OverCap("ended its process, perhaps for lack of memory") from None
        return answer

    def _take(self) -> Child:
        with self._lock:
            while self._idle:
                if (child := self._idle.pop()).is_alive:
                    return child
                child.end()
        return Child(self.modules)

    def _put_back(self, child: Child) -> None:
        with self._lock:
            self._idle.append(child)
            if len(self._idle) > _MOST_IDLE:
                self._idle.pop(0).end()

    def _replace(self, child: Child) -> None:
        child.end()
        self.warm()
