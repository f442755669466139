"""Requests that wait: long polls for runs, and event streams."""

import asyncio
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from fastapi import HTTPException

MAX_WAITING = 5000


class WaitingRoom:
    """Wakes one poll at a time, so that new runs do not send every slot to the database at once.

    A poll that gets a lease wakes the next. Only `ring` may be called from other threads.
    """

    def __init__(self, limit: int = MAX_WAITING) -> None:
        self.count = 0
        self.closing = False
        self._limit = limit
        self._loop: asyncio.AbstractEventLoop | None = None
        self._polls: dict[asyncio.Future[None], Collection[str]] = {}
        self._unanswered: set[str] = set()
        """Simulators that rang while none of their polls was asleep."""

    @property
    def has_polls(self) -> bool:
        return bool(self._polls)

    def check_room(self) -> None:
        if self.count >= self._limit:
            detail = f"{self._limit} requests are already waiting; try again shortly"
            raise HTTPException(429, detail, {"Retry-After": "1"})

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

    def close(self) -> None:
        """Answer every waiting request now, so that the server can stop."""
        self.closing = True
        for poll in self._polls:
            if not poll.done():
                poll.set_result(None)

    def looking(self, simulators: Collection[str]) -> None:
        """A poll is about to ask the database, which answers every ring so far."""
        self._loop = asyncio.get_running_loop()
        self._unanswered.difference_update(simulators)

    async def wait(self, simulators: Collection[str], seconds: float) -> bool:
        """Whether there may be work now."""
        if not self._unanswered.isdisjoint(simulators):
            return True
        poll = asyncio.get_running_loop().create_future()
        self._polls[poll] = simulators
        try:
            await asyncio.wait([poll], timeout=seconds)
            return poll.done()
        finally:
            del self._polls[poll]

    def _wake_one(self, simulator: str) -> None:
        for poll, simulators in self._polls.items():
            if simulator in simulators and not poll.done():
                return poll.set_result(None)
        return self._unanswered.add(simulator)
