"""Serves the dashboard: static files that use the public API and nothing else."""

import hashlib
from collections.abc import Awaitable, Callable
from pathlib import Path

from fastapi import FastAPI, Request, Response

_FILES = Path(__file__).parent / "static"

# Not the system's table of types: a browser refuses a module where that calls .js text/plain.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".txt": "text/plain",
    ".woff2": "font/woff2",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "font-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # No string can become markup, even by a mistake in our own code.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # The browser asks each time, so that it never mixes the modules of two releases.
    "Cache-Control": "no-cache",
}


def install(app: FastAPI) -> None:
    """Adds `/` and `/static/…`. They hold no data, so they need no token."""
    for file in sorted(_FILES.rglob("*")):
        if file.suffix in _MEDIA_TYPES:
            name = file.relative_to(_FILES).as_posix()
            path = "/" if name == "index.html" else f"/static/{name}"
            app.add_route(path, _endpoint(file), include_in_schema=False)


def _endpoint(file: Path) -> Callable[[Request], Awaitable[Response]]:
    content = file.read_bytes()
    headers = {**_HEADERS, "ETag": f'"{hashlib.sha256(content).hexdigest()[:32]}"'}

    async def send(request: Request) -> Response:
        if request.headers.get("If-None-Match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return Response(content, headers=headers, media_type=_MEDIA_TYPES[file.suffix])

    return send
