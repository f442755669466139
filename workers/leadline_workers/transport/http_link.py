"""The lease routes over HTTP."""

import threading
from collections.abc import Sequence
from typing import TypeVar

import httpx
from pydantic import BaseModel, ValidationError

from leadline_workers.simulators.base import SetupError
from leadline_workers.transport.link import NotAllowed, Refused, Unreachable
from leadline_workers.transport.network import Transport, transport_settings
from leadline_workers.transport.scores import Score, Scores
from leadline_workers.transport.wire import (
    Heartbeat,
    Lease,
    LeaseRequest,
    Obstacle,
    Receipt,
    Refusal,
    Release,
    Renewal,
    Renewals,
    Result,
    Results,
)

_ANSWER_SECONDS = 20.0
_BRIEF_SECONDS = 3.0
"""For calls that may be lost, and must not hold up a worker that is stopping."""

ModelT = TypeVar("ModelT", bound=BaseModel)


def connect(server: str, token: str | None, **options: object) -> httpx.Client:
    """A kept client for a leadline server: a new one for each call costs 20 times as much."""
    try:
        url = httpx.URL(server)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise SetupError(
            f"the server should be a URL such as http://127.0.0.1:8000, not '{server}'"
        )
    token = (token or "").strip()
    if not (token.isascii() and token.isprintable()):
        raise SetupError("the token holds characters that no token has")
    settings = {
        "headers": {"Authorization": f"Bearer {token}"} if token else {},
        "timeout": httpx.Timeout(_ANSWER_SECONDS, connect=5),
        "transport": Transport(**transport_settings(url)),
    }
    return httpx.Client(base_url=url, **(settings | options))  # type: ignore[arg-type]


def detail_of(response: httpx.Response) -> str:
    """The words of a problem document, or else the status."""
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"{response.status_code} {response.reason_phrase}"


class HttpLink:
    def __init__(self, server: str, token: str | None) -> None:
        connect(server, token).close()
        self._server, self._token = server, token
        # One pool shared by hundreds of threads spends its time searching its connections.
        self._own = threading.local()

    def __reduce__(self) -> tuple[object, ...]:
        """Another process makes its own connections."""
        return HttpLink, (self._server, self._token)

    def beat(self, heartbeat: Heartbeat) -> Renewals:
        """Say that this worker is attached, and keep its leases."""
        seconds = _ANSWER_SECONDS / 2 if heartbeat.leases else _BRIEF_SECONDS
        return _parsed(Renewals, self._post("/v1/workers/heartbeat", heartbeat, seconds))

    def lease(self, request: LeaseRequest) -> Lease | None:
        response = self._post("/v1/leases", request, _ANSWER_SECONDS + request.wait)
        return None if response.status_code == 204 else _parsed(Lease, response)

    def heartbeat(self, lease_id: str) -> float | None:
        response = self._post(f"/v1/leases/{lease_id}/heartbeat")
        return None if response.status_code == 410 else _parsed(Renewal, response).expires_in

    def post(self, lease_id: str, results: Sequence[Result]) -> None:
        body = Results(results=list(results))
        _parsed(Receipt, self._post(f"/v1/leases/{lease_id}/results", body))

    def scores(self, lease_id: str) -> list[Score]:
        return _parsed(Scores, self._post(f"/v1/leases/{lease_id}/scores")).scores

    def release(self, lease_id: str, runs: Sequence[int]) -> None:
        self._post(f"/v1/leases/{lease_id}/release", Release(runs=list(runs)), _BRIEF_SECONDS)

    def refuse(self, lease_id: str, cause: str) -> None:
        self._post(f"/v1/leases/{lease_id}/refusal", Refusal(cause=cause))

    def note_obstacle(self, lease_id: str, cause: str | None) -> None:
        self._post(f"/v1/leases/{lease_id}/obstacle", Obstacle(cause=cause), _BRIEF_SECONDS)

    def _post(
        self, path: str, body: BaseModel | None = None, seconds: float = _ANSWER_SECONDS
    ) -> httpx.Response:
        if not hasattr(self._own, "client"):
            self._own.client = connect(self._server, self._token)
        try:
            response: httpx.Response = self._own.client.post(
                path,
                content=body and body.model_dump_json(exclude_none=True),
                headers={"Content-Type": "application/json"},
                timeout=httpx.Timeout(seconds, connect=min(seconds, 5)),
            )
        except httpx.HTTPError as error:
            raise Unreachable(f"cannot reach {self._server}: {error}") from error
        if response.is_success or response.status_code == 410:
            return response
        words = f"{self._server} answered: {detail_of(response)}"
        if response.status_code in (401, 403):
            raise NotAllowed(words)
        # A proxy's 404 during a restart says nothing about the lease.
        ours = response.headers.get("Content-Type") == "application/problem+json"
        if ours and response.is_client_error and response.status_code != 429:
            raise Refused(words)
        raise Unreachable(words)


def _parsed(model: type[ModelT], response: httpx.Response) -> ModelT:
    try:
        return model.model_validate_json(response.content)
    except ValidationError:
        raise Unreachable(f"{response.url} does not answer as a leadline server") from None
