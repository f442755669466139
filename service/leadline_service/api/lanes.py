"""Orders workers' requests, so that a crowd of them holds up neither heartbeats nor readers."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Generic, TypeVar

from fastapi.concurrency import run_in_threadpool

# A job that takes longer is waiting for the database, not computing, and must not block the rest.
_TURN_SECONDS = 0.005
_LONGEST_YIELD = 0.03

ItemT = TypeVar("ItemT")
ResultT = TypeVar("ResultT")


class Lanes:
    """Each kind of job has a queue of its own. They take turns, and give way to other requests.

    Threads share one interpreter, so a burst of them would add waiting rather than throughput.
    The widths sum to less than the threads and the database connections that a server has.
    """

    def __init__(self) -> None:
        self.tokens = Lane(self._start, width=1)
        self.heartbeats = Lane(self._start, width=3)
        self.results = Lane(self._start, width=5)
        """Also for all else that locks the study of a lease."""
        self.searches = Lane(self._start, width=3)
        self._turn = asyncio.Lock()
        self._others = 0
        self._clear = asyncio.Event()
        self._owed_until = 0.0

    @property
    def caught_up_at(self) -> float:
        """By the monotonic clock. Every job from before then that can keep a lease is done."""
        return min(lane.caught_up_at for lane in (self.tokens, self.heartbeats, self.results))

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

    async def _start(self, job: Callable[[], Any]) -> "asyncio.Task[Any]":
        async with self._turn:
            await self._give_way()
            task = asyncio.create_task(run_in_threadpool(job))
            await asyncio.wait([task], timeout=_TURN_SECONDS)
        return task

    async def _give_way(self) -> None:
        """Workers are then owed as long as they have waited, so they get half the time at least."""
        began = time.monotonic()
        if self._others and began >= self._owed_until:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._clear.wait(), _LONGEST_YIELD)
            now = time.monotonic()
            self._owed_until = now + (now - began)


class Lane:
    """Runs jobs on threads, in order and `width` at once. Only the first waits for a turn."""

    def __init__(
        self, start: Callable[[Callable[[], Any]], Awaitable["asyncio.Task[Any]"]], width: int
    ) -> None:
        self._start = start
        self._front, self._room = asyncio.Lock(), asyncio.Semaphore(width)
        self._arrivals: dict[object, float] = {}

    @property
    def caught_up_at(self) -> float:
        """When the oldest unfinished job arrived, or else now."""
        return next(iter(self._arrivals.values()), time.monotonic())

    async def run(
        self,
        job: Callable[..., ResultT],
        *arguments: Any,
        at_front: Callable[[], Awaitable[None]] | None = None,
    ) -> ResultT:
        """`at_front` is called when the job is next, and may raise to give its place up."""
        ticket = object()
        self._arrivals[ticket] = time.monotonic()
        try:
            async with self._room:
                async with self._front:
                    if at_front is not None:
                        await at_front()
                    task = await self._start(lambda: job(*arguments))
                result: ResultT = await task
                return result
        finally:
            del self._arrivals[ticket]


class Batches(Generic[ItemT, ResultT]):
    """Items that wait in a lane together share one job, so each costs less as the load grows.

    The job gives a result for each item, or an exception to raise for that item alone. No item
    joins a job that has begun, so none gets an answer older than its question.
    """

    def __init__(
        self,
        lane: Lane,
        job: Callable[[list[ItemT]], Sequence[ResultT | Exception]],
        largest: int,
    ) -> None:
        self._lane, self._job, self._largest = lane, job, largest
        self._open: tuple[list[ItemT], asyncio.Task[Sequence[ResultT | Exception]]] | None = None

    async def run(self, item: ItemT) -> ResultT:
        if self._open is None or len(self._open[0]) >= self._largest:
            self._open = self._new_batch()
        items, task = self._open
        place = len(items)
        items.append(item)
        result = (await asyncio.shield(task))[place]
        if isinstance(result, Exception):
            raise result
        return result

    def _new_batch(self) -> tuple[list[ItemT], "asyncio.Task[Sequence[ResultT | Exception]]"]:
        items: list[ItemT] = []

        async def close() -> None:
            if self._open is not None and self._open[0] is items:
                self._open = None

        return items, asyncio.create_task(self._lane.run(self._job, items, at_front=close))
