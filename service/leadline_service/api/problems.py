"""Every refusal as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from leadline_core.text import clean_text
from leadline_core.validation import StudyError
from leadline_service.errors import Conflict, NotFound, StoreError

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"


class Fault(BaseModel):
    field: str
    detail: str


class ProblemDocument(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] = []


def problem(
    status: int,
    detail: str,
    faults: Sequence[tuple[str, str]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    document = ProblemDocument(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=clean_text(detail),
        errors=[Fault(field=field, detail=text) for field, text in faults],
    )
    return Response(document.model_dump_json(), status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    return {s: {"description": HTTPStatus(s).phrase, "content": content} for s in statuses}


def unavailable(error: StoreError) -> HTTPException:
    # The cause names the database, which is for the log and not for every caller.
    log.warning("%s", error)
    return HTTPException(503, "the database is not available; see the log", {"Retry-After": "1"})


def install(app: FastAPI) -> None:
    kinds = (HTTPException, RequestValidationError, StudyError, NotFound, Conflict, StoreError)
    for kind in (*kinds, ClientDisconnect):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = _explained(error)
    if isinstance(error, StoreError):
        error = unavailable(error)
    if isinstance(error, StudyError):
        return problem(422, str(error), error.faults)
    if isinstance(error, HTTPException):
        return problem(error.status_code, str(error.detail), headers=error.headers)
    return problem({NotFound: 404, Conflict: 409}.get(type(error), 400), str(error))


def _explained(error: RequestValidationError) -> StudyError:
    first = error.errors()[0]
    if first["type"] == "json_invalid":
        cause = f"{first['ctx']['error']} at character {first['loc'][-1]}"
        return StudyError.at("body", f"is not valid JSON: {cause}")
    if isinstance(first.get("input"), bytes):
        return StudyError.at("body", "should be JSON, sent with Content-Type: application/json")
    return StudyError.of({**entry, "loc": _field(entry)} for entry in error.errors())


def _field(entry: Mapping[str, Any]) -> Sequence[str]:
    """The location without its "body" or "query" in front, unless that is all there is."""
    location: Sequence[str] = entry["loc"]
    return location[1:] if len(location) > 1 or entry["type"] == "study" else location
