"""Routes for the front of a study with several objectives."""

from fastapi import Response

from leadline_service.api.access import READERS, guarded
from leadline_service.api.problems import documented
from leadline_service.api.routes.data import attachment
from leadline_service.api.routes.studies import Id
from leadline_service.api.service import Served
from leadline_service.exchange.front import front_csv
from leadline_service.fronts import StudyFront, front_of

router = guarded(READERS)
ROUTERS = (router,)


@router.get("/v1/studies/{id}/front", responses=documented(404, 409))
def get_front(id: Id, service: Served) -> StudyFront:
    """The best trade-offs so far, and their hypervolume over time. 409 with one objective."""
    return front_of(service.store, service.store.studies.get(id))


@router.get(
    "/v1/studies/{id}/front/export",
    response_class=Response,
    responses={
        200: {"content": {"text/csv": {"schema": {"type": "string"}}}},
        **documented(404, 409),
    },
)
def export_front(id: Id, service: Served) -> Response:
    """The front as CSV, one row a point."""
    study = service.store.studies.get(id)
    headers = {
        "Content-Disposition": attachment(f"{study.name}-front.csv"),
        "X-Content-Type-Options": "nosniff",
    }
    return Response(front_csv(study), media_type="text/csv", headers=headers)
