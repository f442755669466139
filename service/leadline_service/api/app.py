"""Puts the routes together."""

import json
from collections.abc import Collection
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi_offline import FastAPIOffline

from leadline_service import dashboard
from leadline_service.api import metrics, problems
from leadline_service.api.access import Gate, LoopbackGuard
from leadline_service.api.prefix import install_docs
from leadline_service.api.routes import (
    analysis,
    charts,
    data,
    events,
    fits,
    fronts,
    leases,
    overview,
    studies,
)
from leadline_service.api.service import Service

# Routes are tried in order, so the busiest come first.
_ROUTERS = (
    studies.reading,
    leases.router,
    studies.writing,
    events.router,
    *data.ROUTERS,
    *charts.ROUTERS,
    *analysis.ROUTERS,
    *fits.ROUTERS,
    *fronts.ROUTERS,
    overview.reading,
    overview.anyone,
    overview.public,
    metrics.router,
)


def create_app(service: Service, local_hosts: Collection[str] | None = ()) -> FastAPI:
    """`local_hosts` are the names that a loopback server answers to besides its own.

    None turns the loopback guards off, for a server on another address.
    """
    app = _bare_app(lifespan=lambda _: service.running())
    app.state.service, app.state.gate = service, Gate(service.store, service.lanes)
    app.state.analyses = analysis.Analyses(service.store)
    app.state.metrics = metrics.new_registry(service)
    app.add_middleware(metrics.RequestTimer, registry=app.state.metrics)
    if local_hosts is not None:
        app.add_middleware(LoopbackGuard, also=local_hosts)
    problems.install(app)
    dashboard.install(app)
    return app


def specification() -> str:
    """The text of openapi/openapi.json."""
    return json.dumps(_bare_app().openapi(), indent=1, ensure_ascii=False) + "\n"


def _bare_app(**options: Any) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="leadline",
        static_url="/docs/static",
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        **options,
    )
    install_docs(app)
    for router in _ROUTERS:
        app.include_router(router)

    def openapi() -> dict[str, Any]:
        app.openapi_schema = app.openapi_schema or _openapi(app)
        return app.openapi_schema

    app.openapi = openapi  # type: ignore[method-assign]
    return app


def _openapi(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=version("leadline"), routes=app.routes)
    problem = problems.ProblemDocument.model_json_schema(
        ref_template="#/components/schemas/{model}"
    )
    components = document["components"]
    components["schemas"] |= {**problem.pop("$defs"), "ProblemDocument": problem}
    components["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return document


if __name__ == "__main__":
    print(specification(), end="")
