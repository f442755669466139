"""`leadline.Client`: the REST API from Python."""

import json
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, Literal, Self

import httpx

from leadline_core.retries import Retry
from leadline_core.tables.files import MAX_UPLOAD_BYTES
from leadline_workers.transport.http_link import connect, detail_of

Json = dict[str, Any]

_PASSING = (429, 502, 503, 504)
_ENDED = ("finished", "failed", "cancelled")
# A server reads all of a study's samples before it answers an export or an import, and an
# analysis may wait for others.
_BULK_TIMEOUT = httpx.Timeout(600, connect=5)


class ApiError(Exception):
    """The server's refusal, with its HTTP `status`; that is None if it could not be reached."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status

    @property
    def passing(self) -> bool:
        """Whether the same call may succeed later: the server is away or busy."""
        return self.status is None or self.status in _PASSING


class Client:
    """Studies and samples are the API's JSON, as dicts. A `study` argument is a name or an id.

    Every call is safe to repeat. One that the server refuses raises `ApiError`.

    Args:
        url: The server's address, such as `http://127.0.0.1:8000`.
        token: An access token, if the server has tokens.
        patience: For how many seconds a call is repeated while the server is away.
    """

    def __init__(self, url: str, token: str | None = None, *, patience: float = 30.0) -> None:
        self._url, self._patience = url, patience
        self._http = connect(url, token)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections, as the end of a `with` block does."""
        self._http.close()

    def submit(
        self, study: Mapping[str, Any] | str | PathLike[str], *, paused: bool = False
    ) -> Json:
        """Start a study from a file, or from a dict with the same keys."""
        from leadline.study import submission

        body = submission(study if isinstance(study, Mapping) else Path(study))
        key = {"Idempotency-Key": secrets.token_hex(16)}
        return self._json("POST", "/v1/studies", json=body, headers=key, params={"paused": paused})

    def studies(self) -> list[Json]:
        """Every study that the token may see, in the order of their names."""
        return list(self._items("/v1/studies"))

    def status(self, study: str) -> Json:
        """The study with its state, its counts of runs and its recommendation."""
        # An id comes first: another study may have been given it as a name.
        if re.fullmatch(r"[0-9a-f]{16}", study):
            try:
                return self._json("GET", f"/v1/studies/{study}")
            except ApiError as error:
                if error.status != 404:
                    raise
        named: list[Json] = self._json("GET", "/v1/studies", params={"name": study})["items"]
        if not named:
            raise ApiError(f"there is no study '{study}'", 404)
        return named[0]

    def change(
        self, study: str, *, budget: int | None = None, parallelism: int | None = None
    ) -> Json:
        """Set the budget or the parallelism. More budget continues a finished study."""
        body = {"budget": budget, "parallelism": parallelism}
        return self._json("PATCH", self._path(study), json=body)

    def pause(self, study: str) -> Json:
        """Start no more runs; those in flight finish."""
        return self._json("POST", f"{self._path(study)}/pause")

    def resume(self, study: str, *, accept_change: bool = False) -> Json:
        """With `accept_change`, a study that stopped for a changed simulator goes on with it."""
        options = {"accept_change": True} if accept_change else {}
        return self._json("POST", f"{self._path(study)}/resume", params=options)

    def cancel(self, study: str) -> Json:
        """End the study and its running simulators. Its samples stay."""
        return self._json("POST", f"{self._path(study)}/cancel")

    def delete(self, study: str) -> None:
        """Remove the study with its samples."""
        path = self._path(study)
        try:
            self._send("DELETE", path)
        except ApiError as error:
            # It was there a moment ago, so an earlier try went through.
            if error.status != 404:
                raise

    def samples(self, study: str) -> Iterator[Json]:
        """Every sample, in the order in which they were stored."""
        return self._items(f"{self._path(study)}/samples")

    def iterations(self, study: str) -> Iterator[Json]:
        """The recommendation and the solver's diagnostics at each iteration, the oldest first."""
        return self._items(f"{self._path(study)}/iterations")

    def analysis(self, study: str, *, tolerance: float | None = None) -> Json:
        """What the samples say about the answer. `tolerance` is how much worse than the answer
        still counts as about as good, in the objective's units."""
        options = {} if tolerance is None else {"tolerance": tolerance}
        path = f"{self._path(study)}/analysis"
        return self._json("GET", path, params=options, timeout=_BULK_TIMEOUT)

    def front(self, study: str) -> Json:
        """The best trade-offs of a study with several objectives, and their hypervolume."""
        return self.chart(study, "front")

    def fit(self, study: str) -> Json:
        """A calibration's measurements, with the predictions at its answer."""
        return self.chart(study, "fit")

    def chart(
        self, study: str, name: Literal["path", "points", "failures", "front", "fit"], **query: int
    ) -> Json:
        """What one of the dashboard's charts is drawn from: `GET /v1/studies/{id}/{name}`."""
        return self._json("GET", f"{self._path(study)}/{name}", params=query, timeout=_BULK_TIMEOUT)

    def export(
        self,
        study: str,
        file: str | PathLike[str] | BinaryIO,
        *,
        format: Literal["csv", "jsonl"] | None = None,
    ) -> None:
        """Write the samples to a binary stream, or to a path, which gets all of them or none.

        The format is CSV unless `format` or the path's `.jsonl` says otherwise.
        """
        if isinstance(file, str | PathLike):
            path = Path(file)
            format = format or ("jsonl" if path.suffix.lower() == ".jsonl" else "csv")
            partial = path.with_name(f".leadline-{secrets.token_hex(8)}.part")
            try:
                with partial.open("wb") as stream:
                    self.export(study, stream, format=format)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
            return
        request: Json = {"params": {"format": format or "csv"}, "timeout": _BULK_TIMEOUT}
        response = self._send("GET", f"{self._path(study)}/export", stream=True, **request)
        with closing(response):
            try:
                for piece in response.iter_bytes():
                    file.write(piece)
            except httpx.HTTPError as fault:
                raise ApiError(f"the export broke off and is incomplete: {fault}") from None

    def import_samples(
        self,
        study: str,
        file: str | PathLike[str] | BinaryIO,
        *,
        skip_outside: bool = False,
        decimal: Literal[".", ","] | None = None,
        encoding: str | None = None,
    ) -> Json:
        """Add past runs from CSV, JSON Lines, .xlsx or .ods, all or none; the reply counts them.

        `encoding` names the code page of a file that is neither Unicode nor Windows-1252.
        """
        if isinstance(file, str | PathLike) and Path(file).stat().st_size > MAX_UPLOAD_BYTES:
            limit = f"{MAX_UPLOAD_BYTES >> 20} MiB"
            raise ApiError(f"a server takes files of up to {limit}; import it in parts", 413)
        data = Path(file).read_bytes() if isinstance(file, str | PathLike) else file.read()
        given = {"skip_outside": skip_outside, "decimal": decimal, "encoding": encoding}
        options = {key: value for key, value in given.items() if value is not None}
        path = f"{self._path(study)}/samples"
        return self._json("POST", path, content=data, params=options, timeout=_BULK_TIMEOUT)

    def copy_samples(self, study: str, source: str, *, skip_outside: bool = False) -> Json:
        """Import the samples of `source`, another study of the same simulator."""
        body = {"study": self.status(source)["id"], "skip_outside": skip_outside}
        path = f"{self._path(study)}/samples/copy"
        return self._json("POST", path, json=body, timeout=_BULK_TIMEOUT)

    def audit(self, study: str | None = None) -> Iterator[Json]:
        """Who changed what, the oldest first: all of it, or that of one study, even if deleted."""
        return self._items("/v1/audit", **({} if study is None else {"study": study}))

    def workers(self) -> list[Json]:
        """The workers heard from in the last week, with the simulators that they offer."""
        return list(self._items("/v1/workers"))

    def solvers(self) -> list[Json]:
        """The server's solvers, with what each supports and its options."""
        return list(self._items("/v1/solvers"))

    def wait(
        self,
        study: str,
        timeout: float | None = None,
        watch: Callable[[Json], None] = lambda study: None,
    ) -> Json:
        """The study once it has ended. It outlasts any outage; `watch` sees it now and then."""
        began, path = time.monotonic(), None
        while True:
            try:
                path = path or self._path(study)
                watch(found := self._json("GET", path))
                if found["state"] in _ENDED:
                    return found
            except ApiError as error:
                if not error.passing:
                    raise
            waited = time.monotonic() - began
            if timeout is not None and waited > timeout:
                raise TimeoutError(f"the study '{study}' has not ended after {timeout:g} s")
            time.sleep(min(0.1 + waited / 50, 2))

    def _path(self, study: str) -> str:
        return f"/v1/studies/{self.status(study)['id']}"

    def _items(self, path: str, **options: str) -> Iterator[Json]:
        cursor: Json = {}
        while True:
            page = self._json("GET", path, params=options | cursor)
            yield from page["items"]
            if page["next"] is None:
                return
            cursor = {"after": page["next"]}

    def _json(self, method: str, path: str, **request: Any) -> Json:
        try:
            body: Json = self._send(method, path, **request).json()
        except json.JSONDecodeError:
            raise ApiError(f"{self._url} does not answer as a leadline server", 200) from None
        return body

    def _send(self, method: str, path: str, stream: bool = False, **request: Any) -> httpx.Response:
        retry = Retry(_is_passing, first_pause=0.1, longest_pause=3, patience=self._patience)
        return retry.call(lambda: self._send_once(method, path, stream, request))

    def _send_once(self, method: str, path: str, stream: bool, request: Json) -> httpx.Response:
        try:
            built = self._http.build_request(method, path, **request)
            response = self._http.send(built, stream=stream)
            if response.is_success:
                return response
            response.read()
        except httpx.HTTPError as fault:
            raise ApiError(f"cannot reach {self._url}: {fault}") from None
        raise ApiError(detail_of(response), response.status_code)


def _is_passing(error: BaseException) -> bool:
    return isinstance(error, ApiError) and error.passing
