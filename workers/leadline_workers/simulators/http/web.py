"""Simulators behind a URL: what they share, and our plain JSON form."""

import asyncio
import base64
import json
import os
import re
import threading
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import httpx

from leadline_core.outputs import UnreadableResult, clean_outputs, will_fail
from leadline_core.retries import Retry
from leadline_core.text import decode
from leadline_workers.simulators.base import (
    RunFailed,
    SetupError,
    Simulator,
    SimulatorSource,
    Stopped,
    Watch,
    request_of,
)
from leadline_workers.simulators.parsing.rules import MAX_RESULT_CHARACTERS, OutputRules, Reading
from leadline_workers.simulators.process.environment import expand, redaction_of
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.simulators.vectors import name_objective
from leadline_workers.transport.network import AsyncTransport, transport_settings
from leadline_workers.transport.wire import LeasedRun, Result

_PASSING_STATUSES = (408, 425, 429, 502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 60.0
_CONNECT_SECONDS = 10.0


class _PassingFault(Exception):
    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class WebSource(SimulatorSource):
    runs_here = False

    def __init__(self, table: SimulatorTable) -> None:
        self.name = table.name
        self.table = table
        try:
            self.url = httpx.URL(table.url or "")
            is_valid = self.url.scheme in ("http", "https") and self.url.host
        except (httpx.InvalidURL, ValueError):
            is_valid = False
        if not is_valid or not 0 < (self.url.port or 80) < 65536:
            raise SetupError("simulator.url: should look like http://host:port/path")
        self.transport_settings = transport_settings(self.url)
        self.headers = expand("headers", table.headers, os.environ)
        self.redaction = redaction_of(table, _secrets_in(self.url))
        for name, text in self.headers.items():
            if not re.fullmatch(r"[\w-]+:[ -~]*", f"{name}:{text.strip()}", re.ASCII):
                raise SetupError(f"simulator.headers: '{name}' holds a character that HTTP forbids")

    @abstractmethod
    async def evaluate(self, connection: "Connection", run: LeasedRun) -> Any:
        """The raw result."""

    def _open(self, always_log: bool) -> Simulator:
        return _WebSimulator(self, always_log)

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        self.table.check_names(parameter_names, outputs)


def shown(url: httpx.URL) -> str:
    """Without the parts that may hold a secret: errors are stored and shown."""
    return str(url.copy_with(userinfo=b"", query=None))


def _secrets_in(url: httpx.URL) -> Iterator[str]:
    """What `shown` leaves out, as a service may repeat it in its reply."""
    yield from (value for _, value in url.params.multi_items())
    if url.userinfo:
        yield url.password or url.username
        yield base64.b64encode(f"{url.username}:{url.password}".encode()).decode()


@dataclass(frozen=True)
class Reply:
    body: bytes
    charset: str | None

    @property
    def text(self) -> str:
        return decode(self.body, self.charset)


class Connection:
    """A kept client. It is asynchronous because only so can a request be given up at any moment."""

    def __init__(self, source: WebSource, retries: int) -> None:
        self._retries, self._redaction = retries, source.redaction
        self._loop = asyncio.new_event_loop()
        self._client = httpx.AsyncClient(
            headers={name: text.strip() for name, text in source.headers.items()},
            timeout=httpx.Timeout(None, connect=_CONNECT_SECONDS),
            transport=AsyncTransport(**source.transport_settings),
        )
        self.last_reply = ""
        self._last_fault = ""

    def finish(self, work: Any, watch: Watch) -> Any:
        """Await the coroutine for as long as the watch allows."""
        self.last_reply = self._last_fault = ""
        task = self._loop.create_task(work)
        try:
            while not task.done():
                self._check(watch)
                self._loop.run_until_complete(asyncio.wait([task], timeout=Watch.INTERVAL))
            return task.result()
        finally:
            while task.cancel():
                self._loop.run_until_complete(asyncio.wait([task], timeout=Watch.INTERVAL))

    async def request(self, url: httpx.URL, body: Any = None) -> Reply:
        """POST the body, or GET without one. Passing faults are tried again, ever more slowly."""
        retry = Retry(
            lambda fault: isinstance(fault, _PassingFault),
            _FIRST_PAUSE_SECONDS,
            _LONGEST_PAUSE_SECONDS,
            max_tries=self._retries + 1,
            asked_pause=lambda fault: fault.retry_after,
        )

        async def attempt() -> Reply:
            try:
                return await self._request_once(url, body)
            except _PassingFault as fault:
                self._last_fault = str(fault)
                raise

        try:
            return await retry.call_async(attempt)
        except _PassingFault as fault:
            tries = f" (tried {retry.max_tries} times)" if self._retries else ""
            raise RunFailed(f"{fault}{tries}") from None

    def close(self) -> None:
        self._loop.run_until_complete(self._client.aclose())
        self._loop.run_until_complete(self._loop.shutdown_asyncgens())
        self._loop.close()

    def _check(self, watch: Watch) -> None:
        try:
            watch.check()
        except RunFailed as error:
            raise RunFailed(f"{error}; {self._last_fault}".removesuffix("; ")) from None

    async def _request_once(self, url: httpx.URL, body: Any) -> Reply:
        data = bytearray()
        try:
            async with self._client.stream(
                "GET" if body is None else "POST", url, json=body
            ) as got:
                async for piece in got.aiter_bytes():
                    data += piece
                    if len(data) > MAX_RESULT_CHARACTERS:
                        raise RunFailed(f"the reply has over {MAX_RESULT_CHARACTERS} bytes")
        except httpx.HTTPError as error:
            kind = _PassingFault if isinstance(error, httpx.TransportError) else RunFailed
            raise kind(
                f"no answer from {shown(url)}: {str(error) or type(error).__name__}"
            ) from None
        reply = Reply(bytes(data), got.encoding)
        self.last_reply = reply.text[-4000:]
        if got.is_success:
            return reply
        said = self._redaction.text(reply.text)
        detail = got.headers.get("location") or " ".join(said[:500].split())
        message = f"{shown(url)} answered {got.status_code} {got.reason_phrase}: {detail}"
        if got.status_code not in _PASSING_STATUSES:
            raise RunFailed(message.removesuffix(": "))
        after = got.headers.get("retry-after", "")
        raise _PassingFault(message.removesuffix(": "), float(after) if after.isdecimal() else 0.0)


class _WebSimulator:
    def __init__(self, source: WebSource, always_log: bool) -> None:
        self._source = source
        self._always_log = always_log
        self._connection: Connection | None = None

    def run(self, run: LeasedRun, stop: threading.Event, needed: Sequence[str]) -> Result | None:
        table = self._source.table
        connection = self._connection = self._connection or Connection(self._source, table.retries)
        watch = Watch(stop, table.timeout)
        outputs = error = None
        try:
            raw = connection.finish(self._source.evaluate(connection, run), watch)
            outputs = clean_outputs(name_objective(raw, needed))
            is_suspect = will_fail(outputs, needed)
        except Stopped:
            return None
        except (RunFailed, UnreadableResult) as failure:
            error, is_suspect = str(failure), True
        log = connection.last_reply if is_suspect or self._always_log else ""
        return Result(
            run=run.id, outputs=outputs, error=error, log=log or None, seconds=watch.seconds
        )

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()


class JsonSource(WebSource):
    """The request that a command gets on standard input is POSTed, and the reply is the result."""

    def __init__(self, table: SimulatorTable) -> None:
        super().__init__(table)
        self._rules = OutputRules(table)

    def verify(self) -> None:
        """The form has no request but a run."""

    def preview(self, run: LeasedRun) -> list[tuple[str, str]]:
        body = json.dumps(request_of(run, self.table.constants), ensure_ascii=False)
        return [(f"POST {shown(self.url)}", body)]

    async def evaluate(self, connection: Connection, run: LeasedRun) -> Any:
        reply = await connection.request(self.url, request_of(run, self.table.constants))
        reading = Reading(self._rules, "the reply")
        reading.main.feed(reply.text.encode("utf-8", "replace"))
        reading.main.feed(b"")
        return reading.result()
