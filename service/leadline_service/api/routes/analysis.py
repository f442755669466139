"""The route for a study's analysis, which costs seconds and so is rationed."""

import asyncio
import time
from collections import OrderedDict
from dataclasses import dataclass
from typing import Annotated

from fastapi import HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from leadline_service.analysis import analysis_of
from leadline_service.api.access import READERS, guarded
from leadline_service.api.problems import documented
from leadline_service.api.routes.studies import Id
from leadline_service.api.service import Served
from leadline_service.store import Store
from leadline_service.views import Study
from leadline_solvers.analysis import Analysis

MOST_WAITING = 8
_KEPT = 64
_FRESH_FOR = 10.0
"""A running study's analysis serves for so many times as long as it took."""

router = guarded(READERS)
ROUTERS = (router,)

_Key = tuple[str, float | None]
_Tolerance = Annotated[
    float | None,
    Query(
        ge=1e-150,
        le=1e150,
        description="How much worse counts as about as good, in the objective's units.",
    ),
]


@dataclass(frozen=True)
class _Kept:
    version: str
    text: str
    fresh_until: float


class Analyses:
    """One is computed at a time, and as long a rest follows, so that they take half a core at
    most. Those who ask for the same one share it."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: OrderedDict[_Key, _Kept] = OrderedDict()
        self._waiting: dict[tuple[_Key, str], asyncio.Task[str]] = {}
        self._turn = asyncio.Lock()
        self._rested_at = 0.0

    async def json(self, study: Study, tolerance: float | None) -> str:
        key, running = (study.id, tolerance), study.state == "running"
        answer = study.recommendation.model_dump_json()
        version = f"{study.state} {study.runs_used} {study.runs_imported} {hash(answer)}"
        if (kept := self._kept.get(key)) and (
            kept.version == version or (running and time.monotonic() < kept.fresh_until)
        ):
            self._kept.move_to_end(key)
            return kept.text
        job = (key, "" if running else version)
        if job not in self._waiting:
            if len(self._waiting) >= MOST_WAITING:
                raise HTTPException(429, "too many analyses are waiting", {"Retry-After": "5"})
            self._waiting[job] = asyncio.create_task(self._compute(key, version))
            self._waiting[job].add_done_callback(lambda _: self._waiting.pop(job))
        # One caller who leaves must not cancel it for the others.
        return await asyncio.shield(self._waiting[job])

    async def _compute(self, key: _Key, version: str) -> str:
        async with self._turn:
            await asyncio.sleep(self._rested_at - time.monotonic())
            began = time.monotonic()
            try:
                text = await run_in_threadpool(self._text, key)
            finally:
                took = time.monotonic() - began
                self._rested_at = began + 2 * took
        self._kept[key] = _Kept(version, text, time.monotonic() + _FRESH_FOR * took)
        self._kept.move_to_end(key)
        if len(self._kept) > _KEPT:
            self._kept.popitem(last=False)
        return text

    def _text(self, key: _Key) -> str:
        return analysis_of(self._store, *key).model_dump_json()


@router.get("/v1/studies/{id}/analysis", response_model=Analysis, responses=documented(404, 429))
async def get_analysis(
    id: Id, request: Request, service: Served, tolerance: _Tolerance = None
) -> Response:
    """What the samples say about the answer. That of a running study may be some seconds old."""
    study = await run_in_threadpool(service.store.studies.get, id)
    analyses: Analyses = request.app.state.analyses
    with service.lanes.aside():
        return Response(await analyses.json(study, tolerance), media_type="application/json")
