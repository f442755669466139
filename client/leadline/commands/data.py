"""`leadline export` and `leadline import`"""

import os
import sys
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from leadline.commands.options import DEFAULT_DB, Db, StudyName, Token
from leadline.commands.remote import client_for

if TYPE_CHECKING:
    from leadline_service.store import Store
    from leadline_service.views import Study

_Server = Annotated[
    str | None,
    typer.Option(
        "--server", envvar="LEADLINE_SERVER", metavar="URL", help="A server, in place of --db."
    ),
]


def export(
    context: typer.Context,
    name: StudyName,
    db: Db = DEFAULT_DB,
    server: _Server = None,
    token: Token = None,
    format: Annotated[
        Literal["csv", "jsonl"], typer.Option(envvar="LEADLINE_FORMAT", help="CSV or JSON Lines.")
    ] = "csv",
) -> None:
    """Write a study's samples to standard output, one row a run."""
    from leadline_workers.simulators import SetupError

    try:
        if url := _chosen_server(context, server):
            client_for(url, token).export(name, sys.stdout.buffer, format=format)
        else:
            _export_here(db, name, format)
        sys.stdout.flush()
    except OSError as error:
        # Python flushes once more as it exits, and would report the same fault again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise SetupError(f"cannot write the export: {error.strerror}") from None


def _export_here(db: str, name: str, format: Literal["csv", "jsonl"]) -> None:
    from leadline_service.exchange.writing import write
    from leadline_service.store import Store
    from leadline_service.store.exports import Export

    with Store(db, create=False) as store:
        sys.stdout.buffer.writelines(write(Export(store.database, _find(store, name).id), format))


def _chosen_server(context: typer.Context, server: str | None) -> str | None:
    """None for the database. A flag outranks a variable, and a variable the default."""
    ranks = {"COMMANDLINE": 2, "ENVIRONMENT": 1}
    sources = map(context.get_parameter_source, ("db", "server"))
    for_db, for_server = (ranks.get(source.name, 0) if source else 0 for source in sources)
    if for_db == for_server == 2:
        raise typer.BadParameter("give --db or --server, not both")
    if for_db == for_server == 1:
        raise typer.BadParameter("LEADLINE_DB and LEADLINE_SERVER are set; give --db or --server")
    return server if for_server > for_db else None


def _find(store: "Store", name: str) -> "Study":
    from leadline_service.errors import NotFound
    from leadline_solvers.validation import suggestion
    from leadline_workers.outputs import clean_text

    name = clean_text(name)
    try:
        return store.studies.named(name) or store.studies.get(name)
    except NotFound:
        names = [study.name for study in store.studies.page(limit=20).items]
        hint = suggestion(name, names) if names else "it is empty"
        raise NotFound(f"there is no study '{name}' in {store.database.name}; {hint}") from None
