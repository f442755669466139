"""Who may call what: tokens and roles, and the guards of a server on the loopback address."""

import ipaddress
import time
from collections.abc import AsyncIterable, AsyncIterator, Callable, Collection, Coroutine, Iterable
from contextlib import nullcontext
from functools import partial
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from fastapi.routing import APIRoute
from fastapi.sse import EventSourceResponse
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from leadline_service.api.accounts import Peer
from leadline_service.api.lanes import Batches, Lanes
from leadline_service.api.problems import documented, problem, unavailable
from leadline_service.errors import StoreError
from leadline_service.store import Store
from leadline_service.views import Role, Token

MAX_BODY_BYTES = 2**20
_TOKENS_AT_ONCE = 256
_FRESH_SECONDS = 0.1
"""A request that lasts longer has its token checked again before it gives or gets more."""
_ANOTHER_ACCOUNT = (
    "this server has no tokens, so only the account that started it gets in. To share it, that "
    "account makes a token for each user: leadline token create NAME --role submitter"
)

READERS: tuple[Role, ...] = ("reader", "submitter")
SUBMITTERS: tuple[Role, ...] = ("submitter",)
WORKERS: tuple[Role, ...] = ("worker",)

_Handler = Callable[[Request], Coroutine[Any, Any, Response]]
_Confirm = Callable[[], Coroutine[Any, Any, None]]
ChunkT = TypeVar("ChunkT")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Gate:
    """Tokens are needed from the moment the first one is created, even if it is revoked again.

    Until then only the server's own account gets in.
    """

    def __init__(self, store: Store, lanes: Lanes) -> None:
        self._store, self._lanes = store, lanes
        self._closed = False
        self._look_ups = Batches(lanes.tokens, self._tokens, _TOKENS_AT_ONCE)

    async def check(self, request: Request, roles: Collection[Role]) -> Token | None:
        """The caller's token, if it has a role and reaches the study or the lease in the path.

        None while the server has no tokens.
        """
        if (token := await self._look_up(request, roles)) is None:
            await _require_own_account(request.state.peer)
            return None
        if token.role not in roles:
            needed = " or ".join(roles)
            raise HTTPException(403, f"this needs a {needed} token, not a {token.role} token")
        key = request.path_params.get("id", "")
        # The route itself refuses an id that no database could be asked for.
        if token.is_limited and key and "\0" not in key:
            if token.role == "worker":
                simulators = await self._lanes.results.run(self._store.leases.simulators_of, [key])
                require_simulators(token, simulators)
            else:
                await run_in_threadpool(self._store.studies.require_visible, key, token)
        return token

    def confirm(self, request: Request) -> None:
        """Raises if a request that got in would be refused by now. It reads the database.

        Only a revocation or the first token can do that: roles and limits never change.
        """
        self._token(request.headers.get("Authorization"))

    async def confirm_if_old(self, request: Request, roles: Collection[Role]) -> None:
        if time.monotonic() - request.state.checked_at > _FRESH_SECONDS:
            try:
                await self._look_up(request, roles)
            except StoreError as error:
                # While it reads a body, FastAPI would answer 400, and a worker not send it again.
                raise unavailable(error) from error

    async def _look_up(self, request: Request, roles: Collection[Role]) -> Token | None:
        authorization = request.headers.get("Authorization")
        if roles == WORKERS:
            token = await self._look_ups.run(authorization)
        else:
            token = await run_in_threadpool(self._token, authorization)
        request.state.checked_at = time.monotonic()
        return token

    def _tokens(self, authorizations: list[str | None]) -> list[Token | Exception | None]:
        found: dict[str | None, Token | Exception | None] = {}
        for authorization in set(authorizations):
            try:
                found[authorization] = self._token(authorization)
            except HTTPException as refusal:
                found[authorization] = refusal
        return [found[authorization] for authorization in authorizations]

    def _token(self, authorization: str | None) -> Token | None:
        self._closed = self._closed or self._store.tokens.ever_created()
        if not self._closed:
            return None
        scheme, _, secret = (authorization or "").partition(" ")
        token = self._store.tokens.in_force(secret.strip()) if scheme.lower() == "bearer" else None
        if token is None:
            detail = "the token is unknown or revoked" if authorization else "a token is needed"
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return token


async def _require_own_account(peer: Peer) -> None:
    try:
        is_own = await peer.is_own()
    except OSError as error:
        # As when the server is out of open files. A 403 would end the account's own workers.
        detail = f"cannot tell whose connection this is: {error}"
        raise HTTPException(503, detail, {"Retry-After": "1", "Connection": "close"}) from error
    if not is_own:
        raise HTTPException(403, _ANOTHER_ACCOUNT)


def require_simulators(token: Token | None, simulators: Iterable[str]) -> None:
    if token is not None and token.simulators is not None:
        for name in simulators:
            if name not in token.simulators:
                allowed = ", ".join(token.simulators)
                raise HTTPException(403, f"this token is for {allowed}, not the simulator '{name}'")


async def _token(request: Request) -> Token | None:
    token: Token | None = request.state.token
    return token


Bearer = Annotated[Token | None, Depends(_token)]
"""The caller's token; None on a server without tokens."""


def actor(token: Token | None) -> str | None:
    return None if token is None else token.name


def guarded(roles: Collection[Role], max_body: int = MAX_BODY_BYTES) -> APIRouter:
    """A router whose routes check the token and the size before they read any of the body.

    They check the token again after a slow body, before a slow answer and during a download.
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
                gate: Gate = request.app.state.gate
                confirm = partial(gate.confirm_if_old, request, roles)
                with nullcontext() if roles == WORKERS else lanes.ahead():
                    request.state.token = await gate.check(request, roles)
                    response = await handler(_limited(request, max_body, confirm))
                    # A change that has been made is acknowledged.
                    if request.method == "GET":
                        await confirm()
                # An event stream confirms each event, and ends in good order.
                if isinstance(response, StreamingResponse) and not isinstance(
                    response, EventSourceResponse
                ):
                    response.body_iterator = _confirmed(response.body_iterator, confirm)
                return response

            return guard

    responses = documented(400, 401, 403, 413, 422, 503)
    return APIRouter(route_class=Guarded, responses=responses)


async def _confirmed(chunks: AsyncIterable[ChunkT], confirm: _Confirm) -> AsyncIterator[ChunkT]:
    """A refusal breaks the connection, so that half a file does not pass for a whole one."""
    async for chunk in chunks:
        await confirm()
        yield chunk


def _limited(request: Request, max_body: int, confirm: _Confirm) -> Request:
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
        if message["type"] == "http.request" and not message.get("more_body"):
            await confirm()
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
