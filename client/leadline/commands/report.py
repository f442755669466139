"""`leadline report`"""

import json
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.commands.options import (
    DEFAULT_DB,
    Db,
    OptionalServer,
    StudyName,
    Token,
    chosen_server,
)
from leadline.commands.remote import client_for

if TYPE_CHECKING:
    from leadline.html_report.sources import Source


def report(
    context: typer.Context,
    name: StudyName,
    db: Db = DEFAULT_DB,
    server: OptionalServer = None,
    token: Token = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            envvar="LEADLINE_OUTPUT",
            metavar="FILE.html",
            help="Where to write it; NAME-report.html by default.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            envvar="LEADLINE_TOLERANCE",
            help="How much worse counts as about as good, in the objective's units.",
        ),
    ] = None,
    as_json: Annotated[
        bool,
        typer.Option(
            "--json", envvar="LEADLINE_JSON", help="Print the analysis. No file without --output."
        ),
    ] = False,
) -> None:
    """Write a study's answer and analysis as one HTML file that opens anywhere."""
    from leadline.html_report import attempted_analysis, html_report
    from leadline.report import plain
    from leadline_workers.simulators import SetupError

    # A slip such as `--output leadline.db` must not cost the study.
    if output and output.suffix.lower() not in (".html", ".htm") and output.exists():
        raise SetupError(f"{output} exists and is no .html file; name another")
    with _source(db, chosen_server(context, server), token) as source:
        study = source.status(name)
        if as_json:
            analysis = {"data": source.analysis(study["id"], tolerance=tolerance)}
        else:
            analysis = attempted_analysis(source, study["id"], tolerance)
            output = output or _default_path(study["name"])
        if output:
            _write(output, html_report(source, study, analysis))
    print(json.dumps(analysis["data"], indent=2) if as_json else plain(f"Wrote {output}"))


@contextmanager
def _source(db: str, url: str | None, token: str | None) -> Iterator["Source"]:
    from leadline.html_report.sources import StoredCharts
    from leadline_service.store import Store

    if url:
        with client_for(url, token) as client:
            yield client
    else:
        with Store(db, create=False) as store:
            yield StoredCharts(store)


def _default_path(name: str) -> Path:
    stem = re.sub(r"[^\w.]+", "-", name).strip("-.")[:50]
    return Path(f"{stem or 'study'}-report.html")


def _write(path: Path, text: str) -> None:
    """All of it or none, so that an earlier report outlasts a full disk."""
    from leadline_workers.simulators import SetupError

    partial = path.parent / f".leadline-{secrets.token_hex(8)}.part"
    try:
        partial.write_bytes(text.encode(errors="replace"))
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise SetupError(f"cannot write {path}: {error.strerror}") from None
