"""The dashboard's cards packed into one HTML file, which needs no server and no network."""

import base64
import hashlib
import json
import posixpath
import re
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

_FILES = Path(__file__).parent / "static"
_ENTRY = "report/main.js"
_STYLES = (
    "vendor/uplot.css",
    *(f"css/{name}.css" for name in ("base", "frame", "parts", "charts", "pages", "results")),
    "report/report.css",
)
_IMPORT = re.compile(r'\bfrom\s*"(\.\.?/[^"]+)"')
_FONT = "../vendor/inter.woff2"
# uPlot draws at the screen's resolution, and most screens' is too coarse for paper.
_SHARP = "devicePixelRatio = Math.max(devicePixelRatio, 2);\n"

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>{title}</title>
<link rel="icon" href="{icon}">
<style>{style}</style>
</head>
<body>
<pre id="text">{text}

The charts need a browser that runs JavaScript.</pre>
<div id="app"></div>
<script type="application/json" id="data">{data}</script>
<script type="importmap">{imports}</script>
<script src="{charts}"></script>
<script type="module">{start}</script>
</body>
</html>
"""


def page(title: str, text: str, data: Mapping[str, Any]) -> str:
    """`data` is what report/main.js draws. Where scripts do not run, `text` stands in for it."""
    font = _address("font/woff2", (_FILES / "vendor/inter.woff2").read_bytes())
    style = "".join(map(_read, _STYLES)).replace(_FONT, font)
    imports = json.dumps({"imports": _modules(_ENTRY, {})}, indent=0)
    start = f'import "{_ENTRY}";'
    policy = (
        "default-src 'none'",
        f"script-src data: {_digest(imports)} {_digest(start)}",
        f"style-src {_digest(style)}",
        "img-src data:",
        "font-src data:",
        "base-uri 'none'",
        "form-action 'none'",
        "require-trusted-types-for 'script'",
        "trusted-types 'none'",
    )
    return _PAGE.format(
        policy="; ".join(policy),
        title=escape(title),
        icon=_address("image/svg+xml", (_FILES / "icon.svg").read_bytes()),
        style=style,
        text=escape(text),
        # With no "<" in them, the data cannot end their element.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c"),
        imports=imports,
        charts=_script(_SHARP + _read("vendor/uplot.js") + _licences()),
        start=start,
    )


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """By name, the address of a module and of all that it imports. A data address has no folder,
    so each import is changed to a name that the import map knows."""

    def renamed(match: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[1]))
        _modules(imported, found)
        return f'from "{imported}"'

    if name not in found:
        found[name] = ""
        found[name] = _script(_IMPORT.sub(renamed, _read(name)))
    return found


def _licences() -> str:
    """They must go with every copy of the libraries."""
    files = sorted((_FILES / "vendor").glob("*.LICENSE.txt"))
    return "".join(f"\n/* {file.name}\n{_read(f'vendor/{file.name}')}*/" for file in files)


def _read(name: str) -> str:
    return (_FILES / name).read_text(encoding="utf-8")


def _script(source: str) -> str:
    return _address("text/javascript;charset=utf-8", source.encode())


def _address(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
