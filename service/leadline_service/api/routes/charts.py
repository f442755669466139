"""Routes for charts: a study's data, thinned so that their cost does not grow with it."""

from contextlib import suppress
from typing import Annotated

from fastapi import Query

from leadline_service.api.access import READERS, Bearer, guarded
from leadline_service.api.problems import documented
from leadline_service.api.routes.studies import Id
from leadline_service.api.service import Served
from leadline_service.chart_views import Point, Progress, Thinned, Timeline
from leadline_service.errors import NotFound
from leadline_service.views import Iteration, Page, Sample

router = guarded(READERS)
ROUTERS = (router,)

_Name = Annotated[str | None, Query(pattern=r"^[^\x00-\x1f\x7f]*$", max_length=200)]
_Place = Annotated[int | None, Query(ge=0, le=2**62)]
_Few = Annotated[int, Query(ge=1, le=100)]
_Many = Annotated[int, Query(ge=4, le=10_000, description="The most rows to read.")]


@router.get("/v1/progress")
def list_progress(
    service: Served, token: Bearer, after: _Name = None, limit: _Few = 100
) -> Page[Progress]:
    """Every study with its progress, in the order of their names."""
    page, items = service.store.studies.page(after, limit, token=token), []
    for study in page.items:
        with suppress(NotFound):
            items.append(service.store.progress(study))
    return Page(items=items, next=page.next)


@router.get("/v1/studies/{id}/progress", responses=documented(404))
def get_progress(id: Id, service: Served) -> Progress:
    """The study, the time that it still needs, and why it is stuck if it is."""
    return service.store.progress(service.store.studies.get(id))


@router.get("/v1/studies/{id}/path", responses=documented(404))
def get_path(id: Id, service: Served, limit: _Many = 400) -> Thinned[Iteration]:
    """The iterations. Past `limit`: the first ones, the last ones, and a spread of the rest."""
    return service.store.charts.path(id, limit)


@router.get("/v1/studies/{id}/points", responses=documented(404))
def get_points(id: Id, service: Served, limit: _Many = 4000) -> Thinned[Point]:
    """Where the samples fell, in the order of each point's first. Thinned as the path is."""
    return service.store.charts.points(id, limit)


@router.get("/v1/studies/{id}/timeline", responses=documented(404))
def get_timeline(id: Id, service: Served, until: _Place = None, limit: _Many = 400) -> Timeline:
    """Who ran the last `limit` of the first `until` samples, and when.

    Without `until`: the latest samples, and the runs in flight.
    """
    return service.store.charts.timeline(id, until, limit)


@router.get("/v1/studies/{id}/failures", responses=documented(404))
def list_failures(id: Id, service: Served, after: _Place = None, limit: _Few = 20) -> Page[Sample]:
    """Failed runs, the last one asked for first."""
    return service.store.charts.failures(id, after, limit)
