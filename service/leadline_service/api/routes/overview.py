"""Routes about the server itself."""

from typing import Any

from fastapi import APIRouter

from leadline_service.api.access import READERS, WORKERS, Bearer, guarded
from leadline_service.api.problems import documented
from leadline_service.api.service import Served
from leadline_service.views import Page, Role, View, Worker
from leadline_solvers.registry import solver_types
from leadline_solvers.solver import Support

public, reading, anyone = APIRouter(), guarded(READERS), guarded((*READERS, *WORKERS))


class SolverInfo(View):
    name: str
    options: dict[str, Any]
    """The JSON Schema of its keys in `[solver]`."""
    support: Support
    """With its default options."""


class Health(View):
    status: str = "ok"


class Caller(View):
    role: Role | None
    """Null on a server without tokens, where its own account may do anything."""
    own_studies: bool = False
    """Present if the token reaches only the studies that it has created."""
    simulators: list[str] | None = None
    """Present if it reaches only these simulators and their studies."""


@public.get("/healthz", responses=documented(403))
async def health() -> Health:
    """The process is alive. It stays so while its database is away, and needs no token."""
    return Health()


@anyone.get("/v1/me", response_model_exclude_defaults=True)
async def caller(token: Bearer) -> Caller:
    """What the caller's token may do."""
    if token is None:
        return Caller(role=None)
    return Caller(role=token.role, own_studies=token.own_studies, simulators=token.simulators)


@reading.get("/v1/solvers")
def list_solvers() -> Page[SolverInfo]:
    items = [
        SolverInfo(
            name=name,
            options=kind.options_type.model_json_schema(),
            support=kind.support(kind.options_type.model_construct()),
        )
        for name, kind in solver_types().items()
    ]
    return Page(items=items, next=None)


@reading.get("/v1/workers")
def list_workers(service: Served, token: Bearer) -> Page[Worker]:
    """Workers heard from in the last week, the latest first."""
    workers, aside = service.store.workers.all(token), service.store.studies.set_aside(token)
    for worker in workers:
        worker.set_aside = aside.get(worker.name, {})
    return Page(items=workers, next=None)
