"""Serving under a path prefix, which a proxy strips."""

import re

from fastapi import FastAPI, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import HTMLResponse, JSONResponse


def prefix_of(request: Request) -> str:
    """From the proxy's X-Forwarded-Prefix. It is only ever a path on the same host."""
    prefix = request.headers.get("X-Forwarded-Prefix", "").rstrip("/")
    return prefix if re.fullmatch(r"(/[\w.~%-]+)*", prefix, re.ASCII) else ""


def install_docs(app: FastAPI) -> None:
    """Replaces FastAPI's two pages, whose links begin at the host's root."""
    replaced = ("/docs", "/openapi.json")
    app.router.routes[:] = [r for r in app.router.routes if getattr(r, "path", "") not in replaced]

    async def docs(request: Request) -> HTMLResponse:
        return get_swagger_ui_html(
            openapi_url="openapi.json",
            title=app.title,
            swagger_js_url="docs/static/swagger-ui-bundle.js",
            swagger_css_url="docs/static/swagger-ui.css",
            swagger_favicon_url="docs/static/favicon.png",
            swagger_ui_parameters={"validatorUrl": None},
        )

    async def specification(request: Request) -> JSONResponse:
        prefix = prefix_of(request)
        return JSONResponse(app.openapi() | ({"servers": [{"url": prefix}]} if prefix else {}))

    for path, page in zip(replaced, (docs, specification), strict=True):
        app.add_route(path, page, include_in_schema=False)
