"""Routes that take samples out of a study, and into one."""

import re
from urllib.parse import quote

from fastapi.responses import StreamingResponse

from leadline_service.api.access import READERS, guarded
from leadline_service.api.problems import documented
from leadline_service.api.service import Served
from leadline_service.api.studies import Id
from leadline_service.exchange.writing import MEDIA_TYPES, Format, write
from leadline_service.store.exports import Export

_reading = guarded(READERS)
ROUTERS = (_reading,)

_FILES = {kind: {"schema": {"type": "string"}} for kind in MEDIA_TYPES.values()}


@_reading.get(
    "/v1/studies/{id}/export",
    response_class=StreamingResponse,
    responses={200: {"content": _FILES}, **documented(404)},
)
def export_samples(id: Id, service: Served, format: Format = "csv") -> StreamingResponse:
    """Every sample stored so far, one row a run. A fault midway breaks the connection."""
    export = Export(service.store.database, id)
    headers = {
        "Content-Disposition": _attachment(f"{export.spec.name}.{format}"),
        "X-Content-Type-Options": "nosniff",
    }
    return StreamingResponse(write(export, format), media_type=MEDIA_TYPES[format], headers=headers)


def _attachment(name: str) -> str:
    """RFC 6266: the name in ASCII for any client, and in full for those that can read it."""
    name = re.sub(r'[\\/:*?"<>|]|^\.', "_", name)
    plain = re.sub(r"[^\w. -]", "_", name, flags=re.ASCII)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
