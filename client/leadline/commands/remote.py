"""The commands that talk to a server. Four of them can open a database in its place."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.commands.options import (
    DEFAULT_DB,
    DEFAULT_SERVER,
    AcceptChange,
    AsJson,
    OptionalDb,
    ServerUrl,
    StudyFile,
    StudyName,
    Token,
    chosen_db,
)

if TYPE_CHECKING:
    from leadline.client import Client, Json
    from leadline.stored_studies import StoredStudies
    from leadline_service.store import Store

_PATIENCE = 5.0


def submit(
    study_file: StudyFile,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    wait: Annotated[
        bool, typer.Option("--wait", envvar="LEADLINE_WAIT", help="Follow it to its end.")
    ] = False,
    paused: Annotated[
        bool, typer.Option("--paused", envvar="LEADLINE_PAUSED", help="Do not start it yet.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Start a study on a server."""
    from leadline import report

    client = client_for(server, token)
    study = client.submit(study_file, paused=paused)
    if not as_json:
        print(report.plain(f"Submitted '{study['name']}' as {study['id']}"), flush=True)
    if wait:
        try:
            with report.progress(quiet=as_json) as show:
                study = client.wait(study["id"], watch=show)
        except KeyboardInterrupt:
            print(f"The study goes on; see: leadline status {study['id']}", file=sys.stderr)
            raise typer.Exit(130) from None
    if wait or as_json:
        _show(study, as_json, client)
    if wait and study["state"] != "finished":
        raise typer.Exit(1)


def list_studies(
    context: typer.Context,
    db: OptionalDb = None,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """List the studies of a server or a database."""
    from leadline.report import print_table

    with _holder(context, db, server, token) as holder:
        studies = holder.studies()
    if as_json:
        return print(json.dumps(studies, indent=2))
    rows = [
        (
            study["name"],
            study["id"],
            study["state"],
            f"{study['runs_used']}/{study['budget']}",
            "" if (value := study["recommendation"]["estimate"]) is None else f"{value:.6g}",
            (study["reason"] or "").partition("\n")[0],
        )
        for study in studies
    ]
    return print_table(("NAME", "ID", "STATE", "RUNS", "ESTIMATE", "REASON"), rows)


def status(
    context: typer.Context,
    name: StudyName,
    db: OptionalDb = None,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show a study and its recommendation."""
    from leadline.client import Client

    with _holder(context, db, server, token) as holder:
        _show(holder.status(name), as_json, holder if isinstance(holder, Client) else holder.store)


def pause(
    name: StudyName,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Start no more runs of a study; those in flight finish."""
    _show(client_for(server, token).pause(name), as_json)


def resume(
    name: StudyName,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    accept_change: AcceptChange = False,
    as_json: AsJson = False,
) -> None:
    """Go on with a paused study, or a failed one whose cause is mended."""
    _show(client_for(server, token).resume(name, accept_change=accept_change), as_json)


def cancel(
    name: StudyName,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """End a study and its running simulators. Its samples stay."""
    _show(client_for(server, token).cancel(name), as_json)


def change(
    context: typer.Context,
    name: StudyName,
    budget: Annotated[
        int | None, typer.Option(envvar="LEADLINE_BUDGET", help="Runs in all.")
    ] = None,
    parallelism: Annotated[
        int | None, typer.Option(envvar="LEADLINE_PARALLELISM", help="Runs in flight at most.")
    ] = None,
    db: OptionalDb = None,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Change a study's budget or parallelism. A raised budget continues a finished study."""
    if budget is None and parallelism is None:
        raise typer.BadParameter("give --budget, --parallelism or both")
    with _holder(context, db, server, token) as holder:
        _show(holder.change(name, budget=budget, parallelism=parallelism), as_json)


def delete(
    context: typer.Context,
    name: StudyName,
    db: OptionalDb = None,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
) -> None:
    """Remove a study with all its samples, for good."""
    with _holder(context, db, server, token) as holder:
        holder.delete(name)


def client_for(server: str, token: str | None) -> "Client":
    from leadline.client import Client

    return Client(server, token, patience=_PATIENCE)


@contextmanager
def _holder(
    context: typer.Context, db: str | None, server: str, token: str | None
) -> Iterator["Client | StoredStudies"]:
    from leadline.client import ApiError

    if (location := chosen_db(context, db)) is not None:
        from leadline.stored_studies import StoredStudies
        from leadline_service.store import Store

        with Store(location, create=False) as store:
            yield StoredStudies(store)
        return
    try:
        yield client_for(server, token)
    except ApiError as error:
        if error.status is None and server == DEFAULT_SERVER and os.path.isfile(DEFAULT_DB):
            raise ApiError(
                f"{error}\nFor the studies in this folder, add --db {DEFAULT_DB}"
            ) from None
        raise


def _show(study: "Json", as_json: bool, source: "Client | Store | None" = None) -> None:
    from leadline.report import print_study

    print_study(study, as_json, source)
