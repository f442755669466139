"""Requests that wait: long polls for runs, and event streams."""

import asyncio
import logging
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from fastapi import HTTPException

from leadline_service.api import files

log = logging.getLogger(__name__)

MAX_WAITING = 20_000
_SHARE_OF_FILES = 0.75
"""Of the open files that the process may have. The rest are for requests that do not wait."""
_WARN_SECONDS = 60.0


class WaitingRoom:
    """Wakes one poll at a time, so that new runs do not send every slot to the database at once.

    A poll that gets a lease wakes the next. Only `ring` may be called from other threads.
    """

    def __init__(self, limit: int = MAX_WAITING) -> None:
        self.count = 0
        self.closing = False
        self._limit = min(limit, int(_SHARE_OF_FILES * files.limit()))
        self._warn_at = 0.0
        self._loop: asyncio.AbstractEventLoop | None = None
        self._polls: dict[asyncio.Future[None], Collection[str]] = {}
        self._passed_over: dict[asyncio.Future[None], Collection[str]] = {}
        """Polls of workers that a study has just refused. They are woken last."""
        self._unanswered: set[str] = set()
        """Simulators that rang while none of their polls was asleep."""

    @property
    def has_polls(self) -> bool:
        return bool(self._polls or self._passed_over)

    @property
    def is_full(self) -> bool:
        return self.count >= self._limit

    @property
    def passed_over_sleep(self) -> float:
        """Nobody rings when a probe comes due, so such polls look by themselves: 20 a second."""
        return max(1.0, len(self._passed_over) / 20)

    def refusal(self) -> HTTPException:
        detail = f"{self._limit} requests are already waiting"
        if time.monotonic() > self._warn_at:
            self._warn_at = time.monotonic() + _WARN_SECONDS
            log.warning("%s, at a limit of %d open files; refusing more", detail, files.limit())
        # A connection that is kept would hold on to its file.
        headers = {"Retry-After": "1", "Connection": "close"}
        return HTTPException(429, f"{detail}; try again shortly", headers)

    @contextmanager
    def place(self) -> Iterator[None]:
        self.count += 1
        try:
            yield
        finally:
            self.count -= 1

    def ring(self, simulator: str) -> None:
        if self._loop is not None:
            with suppress(RuntimeError):
                self._loop.call_soon_threadsafe(self._wake_one, simulator)

    def pass_on(self, simulators: Collection[str]) -> None:
        """A poll was woken for work that its worker may not have."""
        for simulator in simulators:
            _wake_first(self._polls, simulator)

    def close(self) -> None:
        """Answer every waiting request now, so that the server can stop."""
        self.closing = True
        for poll in [*self._polls, *self._passed_over]:
            if not poll.done():
                poll.set_result(None)

    def looking(self, simulators: Collection[str]) -> None:
        """A poll is about to ask the database, which answers every ring so far."""
        self._loop = asyncio.get_running_loop()
        self._unanswered.difference_update(simulators)

    async def wait(
        self, simulators: Collection[str], seconds: float, is_passed_over: bool = False
    ) -> bool:
        """Whether there may be work now."""
        if not self._unanswered.isdisjoint(simulators):
            return True
        poll = asyncio.get_running_loop().create_future()
        polls = self._passed_over if is_passed_over else self._polls
        polls[poll] = simulators
        try:
            await asyncio.wait([poll], timeout=seconds)
            return poll.done()
        finally:
            del polls[poll]

    def _wake_one(self, simulator: str) -> None:
        if not (_wake_first(self._polls, simulator) or _wake_first(self._passed_over, simulator)):
            self._unanswered.add(simulator)


def _wake_first(polls: dict[asyncio.Future[None], Collection[str]], simulator: str) -> bool:
    for poll, simulators in polls.items():
        if simulator in simulators and not poll.done():
            poll.set_result(None)
            return True
    return False
