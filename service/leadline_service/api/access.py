"""Who may call what: tokens and roles, and the guards of a server on the loopback address."""

import ipaddress
from collections.abc import Callable, Collection, Coroutine
from contextlib import nullcontext
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from leadline_service.api.lanes import Lanes
from leadline_service.api.problems import documented, problem
from leadline_service.store import Store
from leadline_service.views import Role

MAX_BODY_BYTES = 2**20

READERS: tuple[Role, ...] = ("reader", "submitter")
SUBMITTERS: tuple[Role, ...] = ("submitter",)
WORKERS: tuple[Role, ...] = ("worker",)

_Handler = Callable[[Request], Coroutine[Any, Any, Response]]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Gate:
    """Tokens are needed from the moment the first one is created, even if it is revoked again."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._closed = False

    def role(self, authorization: str | None) -> Role | None:
        """The caller's role; None while the server is open to all."""
        self._closed = self._closed or self._store.tokens.ever_created()
        if not self._closed:
            return None
        scheme, _, secret = (authorization or "").partition(" ")
        role = self._store.tokens.role_of(secret.strip()) if scheme.lower() == "bearer" else None
        if role is None:
            detail = "the token is unknown or revoked" if authorization else "a token is needed"
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return role


def guarded(roles: Collection[Role], max_body: int = MAX_BODY_BYTES) -> APIRouter:
    """A router whose routes check the token and the size before they read any of the body.

    They find the caller's role in `request.state.role`.
    """

    class Guarded(APIRoute):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            # The empty choice stands for a server without tokens.
            extra = {"security": [{"token": []}, {}], "x-roles": list(roles)}
            options["openapi_extra"] = extra | (options.get("openapi_extra") or {})
            super().__init__(*arguments, **options)

        def get_route_handler(self) -> _Handler:
            handler = super().get_route_handler()

            async def guard(request: Request) -> Response:
                lanes: Lanes = request.app.state.service.lanes
                with nullcontext() if roles == WORKERS else lanes.ahead():
                    await admit(request, roles)
                    return await handler(_limited(request, max_body))

            return guard

    responses = documented(400, 401, 403, 413, 422, 503)
    return APIRouter(route_class=Guarded, responses=responses)


async def admit(request: Request, roles: Collection[Role]) -> None:
    gate: Gate = request.app.state.gate
    run = request.app.state.service.lanes.for_worker if roles == WORKERS else run_in_threadpool
    role = await run(gate.role, request.headers.get("Authorization"))
    if role is not None and role not in roles:
        raise HTTPException(403, f"this needs a {' or '.join(roles)} token, not a {role} token")
    request.state.role = role


def _limited(request: Request, max_body: int) -> Request:
    """FastAPI's own limit answers in plain text, not with a problem document."""
    refusal = HTTPException(413, f"the body is larger than the limit of {max_body} bytes")
    if int(request.headers.get("Content-Length", 0)) > max_body:
        raise refusal
    received = 0

    async def receive() -> Message:
        nonlocal received
        message = await request.receive()
        received += len(message.get("body", b""))
        if received > max_body:
            raise refusal
        return message

    return Request(request.scope, receive)


class LoopbackGuard:
    """Keeps web pages out of a local server: by DNS rebinding (Host) and by cross-site requests."""

    def __init__(self, app: ASGIApp, also: Collection[str]) -> None:
        self._app, self._also = app, {host.lower() for host in also}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = self._refusal(Headers(scope=scope)) if scope["type"] == "http" else None
        await (problem(403, refusal) if refusal else self._app)(scope, receive, send)

    def _refusal(self, headers: Headers) -> str | None:
        host, origin = headers.get("Host", ""), headers.get("Origin")
        name = _name_in(f"//{host}")
        if not is_loopback(name) and name not in self._also:
            return f"the Host '{host}' is foreign to this server; behind a proxy, use --allow-host"
        if origin is None or origin.partition("://")[2] == host or _name_in(origin) in self._also:
            return None
        return f"the Origin '{origin}' is foreign to this server"


def _name_in(url: str) -> str:
    try:
        return urlsplit(url).hostname or ""
    except ValueError:
        return ""
