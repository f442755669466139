"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

DEFAULT_DB = "leadline.db"
DEFAULT_SERVER = "http://127.0.0.1:8000"

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, TOML or JSON.")]
StudyName = Annotated[str, typer.Argument(metavar="NAME", help="A study's name or id.")]
Db = Annotated[
    str,
    typer.Option(
        "--db", envvar="LEADLINE_DB", metavar="PATH_OR_URL", help="A SQLite file or postgresql://…"
    ),
]
ServerUrl = Annotated[
    str, typer.Option("--server", envvar="LEADLINE_SERVER", metavar="URL", help="The server.")
]
Token = Annotated[
    str | None, typer.Option("--token", envvar="LEADLINE_TOKEN", help="An access token.")
]
Broker = Annotated[
    str | None,
    typer.Option(
        "--broker", envvar="LEADLINE_BROKER", metavar="URL", help="redis://…, for Celery."
    ),
]
AsJson = Annotated[bool, typer.Option("--json", envvar="LEADLINE_JSON", help="Print only JSON.")]
LogFormat = Annotated[
    Literal["auto", "json", "text"],
    typer.Option(envvar="LEADLINE_LOG_FORMAT", help="auto: text on a terminal, else JSON lines."),
]
AcceptChange = Annotated[
    bool,
    typer.Option(
        "--accept-change",
        envvar="LEADLINE_ACCEPT_CHANGE",
        help="Go on even though the simulator has become another model.",
    ),
]
