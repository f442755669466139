"""Keeps a crowd of workers from slowing the people who watch."""

import asyncio
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from fastapi.concurrency import run_in_threadpool

# A job that takes longer is waiting for the database, not computing, and must not block the rest.
_TURN_SECONDS = 0.005
_LONGEST_YIELD = 0.03
_MOST_JOBS = 12
"""At once. It leaves threads and database connections to readers, however many workers wait."""

ResultT = TypeVar("ResultT")


class Lanes:
    """Workers' requests take turns, and briefly give way to other requests.

    Threads share one interpreter, so a burst of them would add waiting rather than throughput.
    """

    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._room = asyncio.Semaphore(_MOST_JOBS)
        self._others = 0
        self._clear = asyncio.Event()

    @contextmanager
    def ahead(self) -> Iterator[None]:
        self._count(1)
        try:
            yield
        finally:
            self._count(-1)

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Within `ahead`, for a wait so long that workers must not give way to it."""
        self._count(-1)
        try:
            yield
        finally:
            self._count(1)

    def _count(self, change: int) -> None:
        self._others += change
        if self._others:
            self._clear.clear()
        else:
            self._clear.set()

    async def for_worker(self, job: Callable[..., ResultT], *arguments: Any) -> ResultT:
        deadline = time.monotonic() + _LONGEST_YIELD
        async with self._turn:
            if self._others and (left := deadline - time.monotonic()) > 0:
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._clear.wait(), left)
            await self._room.acquire()
            task = asyncio.create_task(run_in_threadpool(job, *arguments))
            task.add_done_callback(lambda _: self._room.release())
            await asyncio.wait([task], timeout=_TURN_SECONDS)
        return await task
