"""The commands that talk to a server."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.commands.options import (
    DEFAULT_SERVER,
    AcceptChange,
    AsJson,
    ServerUrl,
    StudyFile,
    StudyName,
    Token,
)

if TYPE_CHECKING:
    from leadline.client import Client, Json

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
        _show(study, as_json)
    if wait and study["state"] != "finished":
        raise typer.Exit(1)


def list_studies(
    server: ServerUrl = DEFAULT_SERVER, token: Token = None, as_json: AsJson = False
) -> None:
    """List a server's studies."""
    from leadline.report import print_table

    studies = client_for(server, token).studies()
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
    name: StudyName,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show a study and its recommendation."""
    _show(client_for(server, token).status(name), as_json)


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
    name: StudyName,
    budget: Annotated[
        int | None, typer.Option(envvar="LEADLINE_BUDGET", help="Runs in all.")
    ] = None,
    parallelism: Annotated[
        int | None, typer.Option(envvar="LEADLINE_PARALLELISM", help="Runs in flight at most.")
    ] = None,
    server: ServerUrl = DEFAULT_SERVER,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Change a study's budget or parallelism. A raised budget continues a finished study."""
    if budget is None and parallelism is None:
        raise typer.BadParameter("give --budget, --parallelism or both")
    _show(client_for(server, token).change(name, budget=budget, parallelism=parallelism), as_json)


def delete(name: StudyName, server: ServerUrl = DEFAULT_SERVER, token: Token = None) -> None:
    """Remove a study with all its samples, for good."""
    client_for(server, token).delete(name)


def client_for(server: str, token: str | None) -> "Client":
    from leadline.client import Client

    return Client(server, token, patience=_PATIENCE)


def _show(study: "Json", as_json: bool) -> None:
    from leadline.report import print_study

    print_study(study, as_json)
