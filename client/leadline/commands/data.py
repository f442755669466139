"""`leadline export` and `leadline import`"""

import json
import os
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any, BinaryIO, Literal

import typer

from leadline.commands.options import (
    DEFAULT_DB,
    AsJson,
    Db,
    OptionalServer,
    StudyName,
    Token,
    chosen_server,
)
from leadline.commands.remote import client_for


def export(
    context: typer.Context,
    name: StudyName,
    db: Db = DEFAULT_DB,
    server: OptionalServer = None,
    token: Token = None,
    format: Annotated[
        Literal["csv", "jsonl"], typer.Option(envvar="LEADLINE_FORMAT", help="CSV or JSON Lines.")
    ] = "csv",
) -> None:
    """Write a study's samples to standard output, one row a run."""
    with writing_out() as stream:
        if url := chosen_server(context, server):
            client_for(url, token).export(name, stream, format=format)
        else:
            from leadline.exchange import export_here

            for piece in export_here(db, name, format):
                stream.write(piece)


@contextmanager
def writing_out() -> Iterator[BinaryIO]:
    """Standard output. A reader that leaves is no fault; a full disk is."""
    from leadline_workers.simulators import SetupError

    try:
        yield sys.stdout.buffer
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would report the same fault again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise SetupError(f"cannot write the export: {error.strerror}") from None


def import_samples(
    context: typer.Context,
    study: Annotated[
        str,
        typer.Argument(
            metavar="STUDY", help="A study file, whose study is created paused; or a study's name."
        ),
    ],
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE", help="CSV, JSON Lines, .xlsx or .ods; - for standard input."
        ),
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(
            "--from",
            envvar="LEADLINE_FROM",
            metavar="NAME",
            help="Another study, in place of FILE.",
        ),
    ] = None,
    skip_outside: Annotated[
        bool,
        typer.Option(
            "--skip-outside",
            envvar="LEADLINE_SKIP_OUTSIDE",
            help="Leave out what is out of bounds, off a grid or against a known constraint.",
        ),
    ] = False,
    decimal: Annotated[
        Literal[".", ","] | None,
        typer.Option(
            envvar="LEADLINE_DECIMAL", help="The decimal mark, if the file leaves it open."
        ),
    ] = None,
    encoding: Annotated[
        str | None,
        typer.Option(
            envvar="LEADLINE_ENCODING",
            metavar="NAME",
            help="Such as cp1251, if the file is neither Unicode nor Windows-1252.",
        ),
    ] = None,
    db: Db = DEFAULT_DB,
    server: OptionalServer = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Add past runs to a study. They cost no budget, and all are stored or none."""
    from leadline.exchange import Order, import_here, import_there
    from leadline.report import plain

    if (file is None) == (source is None):
        raise typer.BadParameter("give either a FILE of samples or --from and a study's name")
    url = chosen_server(context, server)
    data = b"" if file is None else _content(file)
    order = Order(study, data, source, skip_outside, decimal, encoding)
    found, report = import_there(client_for(url, token), order) if url else import_here(db, order)
    if as_json:
        return print(json.dumps(report, indent=2))
    if url:
        how = ["resume", found["name"], "--server", url]
    else:
        # A database's URL may hold a password.
        place = [] if db == DEFAULT_DB else ["--db", "URL" if "://" in db else db]
        how = ["run", study if order.has_study_file else "STUDY_FILE", *place]
    return print(plain("\n".join(_lines(found, report, f"leadline {shlex.join(how)}"))))


def _content(file: Path) -> bytes:
    from leadline_service.exchange.reading import LIMITS
    from leadline_workers.simulators import SetupError

    try:
        with nullcontext(sys.stdin.buffer) if str(file) == "-" else open(file, "rb") as stream:
            return LIMITS.read(stream)
    except OSError as error:
        raise SetupError(f"cannot read {file}: {error.strerror}") from None


def _lines(study: dict[str, Any], report: dict[str, Any], command: str) -> list[str]:
    count = report["imported"]
    lines = [f"Imported {count} sample{'s' * (count != 1)} into '{study['name']}'."]
    if report["to_compare"]:
        lines.append(
            "They carry a simulator's fingerprint. If the study's simulator may be another, it "
            "first repeats a few of them, and refuses them if the results differ."
        )
    if report["repeated"]:
        lines.append(f"Already in the study, and not taken again: {report['repeated']}")
    if report["skipped"]:
        lines.append(f"Out of bounds, and left out: {report['skipped']}")
    if report["extra_columns"]:
        lines.append(f"Columns kept as further outputs: {', '.join(report['extra_columns'])}")
    if report["ignored_columns"]:
        lines.append(f"Columns left out: {', '.join(report['ignored_columns'])}")
    if study["state"] in ("paused", "failed"):
        lines.append(f"The study is {study['state']}. Start it with: {command}")
    elif study["state"] == "finished":
        lines.append("The study is finished. Raise its budget to go on with these samples.")
    return lines
