"""Routes for studies, their samples, their iterations and who changed them."""

from typing import Annotated, cast

from fastapi import Header, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import WrapValidator

from leadline_service.api.access import (
    READERS,
    SUBMITTERS,
    Bearer,
    actor,
    guarded,
    require_simulators,
)
from leadline_service.api.prefix import prefix_of
from leadline_service.api.problems import documented
from leadline_service.api.service import Served
from leadline_service.spec import StudyChange, StudySpec
from leadline_service.views import AuditEntry, Iteration, Page, Sample, Study, StudyState, Token

MAX_PAGE = 10_000

_PLAIN_TEXT = r"^[^\x00-\x1f\x7f]*$"

Id = Annotated[str, Path(pattern=_PLAIN_TEXT, max_length=200)]
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Cursor = Annotated[int, Query(ge=0, le=2**62, description="The `next` of the page before.")]
_Name = Annotated[str | None, Query(pattern=_PLAIN_TEXT, max_length=200)]
_Unchecked = Annotated[
    StudySpec, WrapValidator(lambda body, check: body if isinstance(body, dict) else check(body))
]
"""Documented as a study, and left as a dict for a child process to check."""

reading, writing = guarded(READERS), guarded(SUBMITTERS)
_MAY_CONFLICT = documented(404, 409)


@writing.post("/v1/studies", status_code=201, responses=documented(409))
async def create_study(
    document: _Unchecked,
    service: Served,
    token: Bearer,
    request: Request,
    response: Response,
    idempotency_key: Annotated[str | None, Header(pattern=_PLAIN_TEXT, max_length=200)] = None,
    paused: bool = False,
) -> Study:
    """Start a study. Sent again with the same key, it is created once.

    Its name must be new, unless it only adds the measures that its stopped study asked for.
    """
    if isinstance(simulator := cast(dict[str, object], document).get("simulator"), str):
        require_simulators(token, [simulator])
    spec, recommendation = await service.costly.check_study(request)
    await request.app.state.gate.confirm_if_old(request, SUBMITTERS)
    create, key = service.store.studies.create, idempotency_key or None
    study = await run_in_threadpool(create, spec, key, paused, actor(token), recommendation)
    response.headers["Location"] = f"{prefix_of(request)}/v1/studies/{study.id}"
    service.wake(study.id)
    return study


@reading.get("/v1/studies")
def list_studies(
    service: Served, token: Bearer, after: _Name = None, limit: Limit = 100, name: _Name = None
) -> Page[Study]:
    """Studies in the order of their names."""
    return service.store.studies.page(after, limit, name, token)


@reading.get("/v1/studies/{id}", responses=documented(404))
async def get_study(id: Id, service: Served) -> Study:
    # A plain function's answer would go to a thread a second time, to be validated.
    return await run_in_threadpool(service.store.studies.get, id)


@writing.patch("/v1/studies/{id}", responses=_MAY_CONFLICT)
def change_study(id: Id, change: StudyChange, service: Served, token: Bearer) -> Study:
    """Change the budget, the parallelism or the stop rules."""
    return _told(service, service.store.studies.change(id, change, actor(token)))


@writing.post("/v1/studies/{id}/pause", responses=_MAY_CONFLICT)
def pause_study(id: Id, service: Served, token: Bearer) -> Study:
    """Lease no more runs. Those in flight finish, and their results are stored."""
    return _set_state(service, id, "paused", token)


@writing.post("/v1/studies/{id}/resume", responses=_MAY_CONFLICT)
def resume_study(id: Id, service: Served, token: Bearer, accept_change: bool = False) -> Study:
    """Go on with a paused study, or with a failed one whose cause has been mended.

    With `accept_change`, the simulator that was last found to be another model becomes the study's.
    """
    if accept_change:
        service.store.identities.accept_change(id, actor=actor(token))
    return _set_state(service, id, "running", token)


@writing.post("/v1/studies/{id}/cancel", responses=_MAY_CONFLICT)
def cancel_study(id: Id, service: Served, token: Bearer) -> Study:
    """End the study for good, and its running simulators at their next heartbeat."""
    return _set_state(service, id, "cancelled", token)


@writing.delete("/v1/studies/{id}", status_code=204, responses=documented(404))
def delete_study(id: Id, service: Served, token: Bearer) -> None:
    """Cancel the study and remove it with all its samples."""
    service.store.studies.delete(id, actor(token))


@reading.get("/v1/studies/{id}/samples", responses=documented(404))
def list_samples(id: Id, service: Served, after: Cursor = 0, limit: Limit = 1000) -> Page[Sample]:
    """Samples in the order they were stored."""
    return service.store.samples.page(id, after, limit)


@reading.get("/v1/studies/{id}/iterations", responses=documented(404))
def list_iterations(
    id: Id, service: Served, after: Cursor = 0, limit: Limit = 1000
) -> Page[Iteration]:
    """The path of the recommendation, with the solver's diagnostics."""
    return service.store.samples.iterations(id, after, limit)


@reading.get("/v1/audit")
def list_audit_entries(
    service: Served, token: Bearer, after: Cursor = 0, limit: Limit = 1000, study: _Name = None
) -> Page[AuditEntry]:
    """Who changed what, the oldest first. `study` is a name or an id, also of a deleted study."""
    return service.store.audit.page(after, limit, study, token)


def _set_state(service: Served, study_id: str, state: StudyState, token: Token | None) -> Study:
    return _told(service, service.store.studies.set_state(study_id, state, actor(token)))


def _told(service: Served, study: Study) -> Study:
    service.wake(study.id)
    service.announce(study.simulator)
    return study
