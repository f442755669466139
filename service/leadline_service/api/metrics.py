"""Prometheus metrics. Those of studies come from SQL, so every server reports the same."""

import time
from collections import Counter
from collections.abc import Iterator

from fastapi import HTTPException, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from leadline_service.api.access import READERS, Bearer, guarded
from leadline_service.api.service import Service

router = guarded(READERS)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request, token: Bearer) -> PlainTextResponse:
    if token is not None and token.is_limited:
        raise HTTPException(403, "the metrics cover all studies, so they need an unlimited token")
    text = generate_latest(request.app.state.metrics)
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")


def new_registry(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_ServiceCollector(service))
    return registry


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[GaugeMetricFamily]:
        service = self._service
        studies, runs = service.store.studies.totals()
        yield _gauge("studies", "Studies by state.", ["simulator", "state"], studies)
        yield _gauge("runs", "Runs of stored studies by status.", ["simulator", "status"], runs)
        attached = Counter[tuple[str, ...]](
            (name,) for w in service.store.workers.all() if w.attached for name in w.simulators
        )
        # An alert cannot fire on a series that is absent.
        attached.update({(simulator,): 0 for simulator, _ in studies})
        yield _gauge("workers", "Attached workers.", ["simulator"], attached)
        waiting = service.waiting.count
        yield GaugeMetricFamily("leadline_waiting_requests", "Long polls and streams.", waiting)
        if service.announcer is not None:
            up = service.announcer.reachable
            yield GaugeMetricFamily("leadline_broker_up", "The last announcement went out.", up)


def _gauge(
    name: str, about: str, labels: list[str], counts: Counter[tuple[str, ...]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"leadline_{name}", about, labels=labels)
    for key, count in sorted(counts.items()):
        family.add_metric(key, count)
    return family


class RequestTimer:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        about = "Time to the start of the response."
        self._seconds = Histogram(
            "leadline_request_seconds", about, ["route", "status"], registry=registry
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.monotonic()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":
                route = getattr(scope.get("route"), "name", "unknown")
                self._seconds.labels(route, message["status"]).observe(time.monotonic() - began)
            await send(message)

        await self._app(scope, receive, timed)
