"""Work whose cost a request's body decides. A child does it, for as long as the client waits."""

import asyncio
import threading
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from leadline_core.tables.numbers import Decimal
from leadline_core.validation import StudyError
from leadline_service.api.lanes import Lanes
from leadline_service.capped import POOL, Caps, OverCap
from leadline_service.exchange.intake import Intake
from leadline_service.exchange.reading import read_file
from leadline_service.spec import StudySpec
from leadline_service.submitted import check_study

STUDY_CAPS = Caps(memory=400 * 2**20, seconds=60)
_AT_ONCE = 2
"""Of each kind, so that long imports hold up no submission."""

ResultT = TypeVar("ResultT")


def import_caps(size: int) -> Caps:
    """Memory grows with the file's bytes, by more than a zip archive can compress."""
    return Caps(memory=min(STUDY_CAPS.memory + 2048 * size, 4 * 2**30), seconds=540)


class Costly:
    """Stated limits refuse most of what is too large at once. The caps are for the rest."""

    def __init__(self, lanes: Lanes) -> None:
        self._lanes = lanes
        self._studies, self._imports = asyncio.Semaphore(_AT_ONCE), asyncio.Semaphore(_AT_ONCE)

    async def check_study(self, request: Request) -> tuple[StudySpec, str]:
        job = partial(check_study, await request.body())
        try:
            return await self._run(request, job, STUDY_CAPS, self._studies)
        except OverCap as error:
            raise StudyError.at("", f"checking the study {error}; simplify it") from None

    async def read_file(
        self,
        request: Request,
        spec: StudySpec,
        skip_outside: bool,
        decimal: Decimal | None,
        encoding: str | None,
    ) -> Intake:
        data = await request.body()
        job = partial(read_file, data, spec, skip_outside, decimal, encoding)
        try:
            return await self._run(request, job, import_caps(len(data)), self._imports)
        except OverCap as error:
            raise StudyError.at("", f"reading the file {error}; import it in parts") from None

    async def _run(
        self, request: Request, job: Callable[[], ResultT], caps: Caps, room: asyncio.Semaphore
    ) -> ResultT:
        abandon = threading.Event()

        async def work() -> ResultT:
            async with room:
                return await run_in_threadpool(POOL.call, job, caps, abandon)

        # Once the body has been read, the only message left is that the client has gone.
        working, leaving = asyncio.create_task(work()), asyncio.ensure_future(request.receive())
        try:
            with self._lanes.aside():
                await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
            if not working.done():
                raise ClientDisconnect
            return working.result()
        finally:
            abandon.set()
            working.cancel()
            leaving.cancel()
