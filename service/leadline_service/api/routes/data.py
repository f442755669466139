"""Routes that take samples out of a study, and into one."""

import re
from typing import Annotated
from urllib.parse import quote

from fastapi import Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from leadline_core.tables.files import MAX_UPLOAD_BYTES
from leadline_core.tables.numbers import Decimal
from leadline_core.validation import Table
from leadline_service.api.access import READERS, SUBMITTERS, Bearer, actor, guarded
from leadline_service.api.problems import documented
from leadline_service.api.routes.studies import Id
from leadline_service.api.service import Served
from leadline_service.exchange.importing import ImportReport, read_study, store_samples
from leadline_service.exchange.intake import Intake
from leadline_service.exchange.writing import MEDIA_TYPES, Format, write
from leadline_service.spec import StudySpec
from leadline_solvers.problem import Name

_reading, _writing = guarded(READERS), guarded(SUBMITTERS)
_uploading = guarded(SUBMITTERS, MAX_UPLOAD_BYTES)
ROUTERS = (_reading, _uploading, _writing)

_FILES = {kind: {"schema": {"type": "string"}} for kind in MEDIA_TYPES.values()}
_WORKBOOKS = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}


class SampleSource(Table):
    """Another study of the same simulator, with the same parameters."""

    study: Name
    """Its id."""
    skip_outside: bool = False
    """Leave out the samples that are out of bounds, rather than refuse them all."""


@_reading.get(
    "/v1/studies/{id}/export",
    response_class=StreamingResponse,
    responses={200: {"content": _FILES}, **documented(404)},
)
def export_samples(id: Id, service: Served, format: Format = "csv") -> StreamingResponse:
    """Every sample stored so far, one row a run. A fault midway breaks the connection."""
    export = service.store.export(id)
    headers = {
        "Content-Disposition": attachment(f"{export.spec.name}.{format}"),
        "X-Content-Type-Options": "nosniff",
    }
    return StreamingResponse(write(export, format), media_type=MEDIA_TYPES[format], headers=headers)


@_uploading.post(
    "/v1/studies/{id}/samples",
    responses=documented(404, 409),
    openapi_extra={"requestBody": {"required": True, "content": _FILES | _WORKBOOKS}},
)
async def import_samples(
    id: Id,
    request: Request,
    service: Served,
    token: Bearer,
    skip_outside: Annotated[
        bool, Query(description="Leave out the samples that are out of bounds.")
    ] = False,
    decimal: Annotated[
        Decimal | None, Query(description="The decimal mark, where a CSV file leaves it open.")
    ] = None,
    encoding: Annotated[
        str | None,
        Query(description="Such as cp1251, for text that is neither Unicode nor Windows-1252."),
    ] = None,
) -> ImportReport:
    """Add past runs from CSV, JSON Lines, .xlsx or .ods: up to 64 MiB and 250,000 samples.

    They cost no budget. All are stored or none, and sent again they are not counted twice.
    """
    spec = await run_in_threadpool(_spec, service, id)
    intake = await service.costly.read_file(request, spec, skip_outside, decimal, encoding)
    await request.app.state.gate.confirm_if_old(request, SUBMITTERS)
    return await run_in_threadpool(_stored, service, id, intake, actor(token))


@_writing.post("/v1/studies/{id}/samples/copy", responses=documented(404, 409))
def copy_samples(id: Id, source: SampleSource, service: Served, token: Bearer) -> ImportReport:
    """Import the samples of another study on this server."""
    service.store.studies.require_visible(source.study, token)
    intake = read_study(service.store, source.study, _spec(service, id), source.skip_outside)
    return _stored(service, id, intake, actor(token))


def _spec(service: Served, study_id: str) -> StudySpec:
    return StudySpec.model_validate(service.store.studies.get(study_id).spec)


def _stored(service: Served, study_id: str, intake: Intake, by: str | None) -> ImportReport:
    report = store_samples(service.store, study_id, intake, by)
    service.wake(study_id)
    if report.to_compare:
        service.announce(service.store.studies.get(study_id).simulator)
    return report


def attachment(name: str) -> str:
    """RFC 6266: the name in ASCII for any client, and in full for those that can read it."""
    name = re.sub(r'[\\/:*?"<>|]|^\.', "_", name)
    plain = re.sub(r"[^\w. -]", "_", name, flags=re.ASCII)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
