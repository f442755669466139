"""A study's changes as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Header, HTTPException, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.sse import EventSourceResponse, format_sse_event
from pydantic import BaseModel
from starlette.responses import StreamingResponse

from leadline_service.api.access import READERS, Gate, guarded
from leadline_service.api.problems import documented
from leadline_service.api.routes.studies import Id
from leadline_service.api.service import Served, Service
from leadline_service.errors import NotFound, StoreError
from leadline_service.store import Store
from leadline_service.views import ENDED, Study

_POLL_SECONDS = 0.25
_PING_SECONDS = 15.0
_BURST = 500

router = guarded(READERS)


@dataclass
class _Follower:
    """What one stream has sent. An event's id is the two counts, so any server can resume it."""

    study_id: str
    details: bool
    samples: int
    iterations: int
    study: Study | None = None
    behind: bool = False

    def news(self, store: Store) -> bytes:
        # Read first: once the study has ended, the pages read after it are complete.
        study = store.studies.get(self.study_id)
        events, self.behind = [], False
        if study != self.study and self.details:
            samples = store.samples.page(self.study_id, self.samples, _BURST)
            iterations = store.samples.iterations(self.study_id, self.iterations, _BURST)
            for sample in samples.items:
                self.samples += 1
                events.append(self._event("sample", sample))
            for iteration in iterations.items:
                self.iterations += 1
                events.append(self._event("iteration", iteration))
            self.behind = bool(samples.next or iterations.next)
        if study != self.study and not self.behind:
            self.study = study
            events.append(self._event("study", study))
        return b"".join(events)

    def _event(self, kind: str, body: BaseModel) -> bytes:
        place = f"{self.samples}-{self.iterations}"
        return format_sse_event(data_str=body.model_dump_json(), event=kind, id=place)


@router.get(
    "/v1/studies/{id}/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}, **documented(404, 429)},
)
def follow_study(
    id: Id,
    request: Request,
    service: Served,
    details: bool = True,
    last_event_id: Annotated[str, Header(pattern=r"^[0-9]{1,18}-[0-9]{1,18}$")] = "0-0",
) -> StreamingResponse:
    """Events `sample`, `iteration` and `study`, from the beginning or after `Last-Event-ID`.

    Without `details` only `study` is sent. The stream closes when the study has ended.
    """
    service.store.studies.get(id)
    if service.waiting.is_full:
        raise service.waiting.refusal()
    samples, iterations = map(int, last_event_id.split("-"))
    stream = _stream(request, service, _Follower(id, details, samples, iterations))
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return EventSourceResponse(stream, headers=headers)


async def _stream(request: Request, service: Service, follower: _Follower) -> AsyncIterator[bytes]:
    gate: Gate = request.app.state.gate

    def read() -> bytes:
        news = follower.news(service.store)
        # After the reading, so that nothing from after a revocation is sent.
        gate.confirm(request)
        return news

    sent_at = time.monotonic()
    with service.waiting.place():
        while not service.waiting.closing:
            try:
                news = await run_in_threadpool(read)
            except (HTTPException, NotFound, StoreError):
                return
            if news or time.monotonic() - sent_at > _PING_SECONDS:
                yield news or b": ping\n\n"
                sent_at = time.monotonic()
            if follower.study is not None and follower.study.state in ENDED:
                return
            if not follower.behind:
                await asyncio.sleep(_POLL_SECONDS)
