"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

DEFAULT_DB = "leadline.db"
DEFAULT_SERVER = "http://127.0.0.1:8000"
_VARIABLE, _FLAG = 1, 2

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
OptionalServer = Annotated[
    str | None,
    typer.Option(
        "--server", envvar="LEADLINE_SERVER", metavar="URL", help="A server, in place of --db."
    ),
]
OptionalDb = Annotated[
    str | None,
    typer.Option(
        "--db",
        envvar="LEADLINE_DB",
        metavar="PATH_OR_URL",
        help="A database, in place of --server.",
    ),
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


def chosen_server(context: typer.Context, server: str | None) -> str | None:
    """For a command that opens the database by default; None if it does."""
    for_db, for_server = _ranks(context)
    if for_db == for_server == _VARIABLE:
        raise typer.BadParameter("LEADLINE_DB and LEADLINE_SERVER are set; give --db or --server")
    return server if for_server > for_db else None


def chosen_db(context: typer.Context, db: str | None) -> str | None:
    """For a command that asks the server by default; None if it does."""
    for_db, for_server = _ranks(context)
    return db if for_db > for_server else None


def _ranks(context: typer.Context) -> tuple[int, int]:
    """Of --db and --server. A flag outranks a variable, and a variable the default."""
    ranks = {"COMMANDLINE": _FLAG, "ENVIRONMENT": _VARIABLE}
    sources = map(context.get_parameter_source, ("db", "server"))
    for_db, for_server = (ranks.get(source.name, 0) if source else 0 for source in sources)
    if for_db == for_server == _FLAG:
        raise typer.BadParameter("give --db or --server, not both")
    return for_db, for_server
