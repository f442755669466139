"""The parts of one server, as the routes see them."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, suppress
from typing import Annotated

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool

from leadline_service.api import files
from leadline_service.api.costly import Costly
from leadline_service.api.heartbeats import Heartbeats
from leadline_service.api.lanes import Lanes
from leadline_service.api.waiting import WaitingRoom
from leadline_service.engine import Engine, EngineProcess, Expiry
from leadline_service.errors import StoreError
from leadline_service.store import Store

_LOOK_SECONDS = 0.2
_COUNT_FILES_SECONDS = 10.0
_REVOCATIONS_SECONDS = 2.0


class Service:
    """`steps` is the engine's process, or true for an engine in this one.

    With it off there is no engine: the server shows studies that another process steps.
    """

    def __init__(
        self,
        store: Store,
        name: str | None = None,
        broker: str | None = None,
        steps: bool | EngineProcess = True,
    ) -> None:
        self.store = store
        self.waiting, self.lanes = WaitingRoom(), Lanes()
        self.heartbeats = Heartbeats(store, self.lanes)
        self.costly = Costly(self.lanes)
        self._caught_up_at = time.monotonic()
        new_engine = steps.attach if isinstance(steps, EngineProcess) else Engine
        self.engine: Engine | EngineProcess | None = None
        if steps:
            self.engine = new_engine(store, name or secrets.token_hex(8), self.announce)
        self.announcer = None
        if broker is not None:
            from leadline_service.announcer import Announcer

            self.announcer = Announcer(store, broker)

    def wake(self, study_id: str) -> None:
        """The study has changed."""
        if self.engine is not None:
            self.engine.wake(study_id)

    def announce(self, simulator: str) -> None:
        """There may be runs to lease."""
        self.waiting.ring(simulator)
        if self.announcer is not None:
            self.announcer.wake()

    def lag(self) -> float:
        """The seconds that a heartbeat or a result may by now have waited for this server."""
        return time.monotonic() - self._caught_up_at

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        with ExitStack() as stack:
            with suppress(StoreError):
                self.store.workers.forget_old()
            expiry = self.engine and Expiry(self.store, self.lag)
            for part in (self.engine, expiry, self.announcer):
                if part is not None:
                    stack.enter_context(part)
            for chore in (self._look_for_work, self._note_pace, self._keep_revoked, _count_files):
                stack.callback(asyncio.create_task(chore()).cancel)
            yield

    async def _note_pace(self) -> None:
        """On the event loop, so that the lag also grows while that reads no requests."""
        while True:
            self._caught_up_at = self.lanes.caught_up_at
            await asyncio.sleep(_LOOK_SECONDS)

    async def _keep_revoked(self) -> None:
        """A token may be revoked from another machine, whose notes this server never sees."""
        while True:
            await asyncio.sleep(_REVOCATIONS_SECONDS)
            with suppress(StoreError):
                await run_in_threadpool(self.store.tokens.keep_revoked)

    async def _look_for_work(self) -> None:
        """Finds the runs that nobody rang for: another server's, and those of expired leases."""
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            if self.waiting.has_polls:
                with suppress(StoreError):
                    for simulator in await run_in_threadpool(self.store.leases.demand):
                        self.waiting.ring(simulator)


async def _count_files() -> None:
    while True:
        await asyncio.sleep(_COUNT_FILES_SECONDS)
        await run_in_threadpool(files.warn_if_short)


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


Served = Annotated[Service, Depends(_service)]
