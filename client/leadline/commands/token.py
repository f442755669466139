"""`leadline token`: works on the database itself, so that no token is needed to make the first."""

import re
import sys
from typing import Annotated, Literal

import typer

from leadline.commands.options import DEFAULT_DB, Db

app = typer.Typer(help="Create, list and revoke access tokens.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="Who or what holds the token.")]


@app.command()
def create(
    role: Annotated[
        Literal["reader", "submitter", "worker"],
        typer.Option(envvar="LEADLINE_ROLE", help="Read studies; also change them; or do runs."),
    ],
    name: Annotated[str | None, typer.Argument(help="Who or what holds the token.")] = None,
    own_studies: Annotated[
        bool,
        typer.Option(
            "--own-studies",
            envvar="LEADLINE_OWN_STUDIES",
            help="A submitter that reaches only the studies that it creates.",
        ),
    ] = False,
    simulator: Annotated[
        list[str] | None,
        typer.Option(
            envvar="LEADLINE_SIMULATOR", help="Reach only this simulator; may be repeated."
        ),
    ] = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Print a new token. From the first one on, the server refuses requests without a token."""
    from leadline_service.local import local_user
    from leadline_service.store import Store
    from leadline_workers.simulators.table import fit_name

    if name is not None and not re.fullmatch(r"[\w.@-]{1,100}", name):
        raise typer.BadParameter("a name is up to 100 letters, digits and . @ - _")
    if own_studies and role != "submitter":
        raise typer.BadParameter(f"--own-studies is for a submitter; a {role} creates none")
    for wanted in simulator or ():
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}", wanted):
            raise typer.BadParameter(
                f"--simulator takes one simulator's name each time, such as '{fit_name(wanted)}'"
            )
    with Store(db) as store:
        name = name or f"{role}-{len(store.tokens.all()) + 1}"
        print(store.tokens.create(name, role, own_studies, simulator or (), local_user()))
    print(f"This is the {role} token '{name}'. It cannot be shown again.", file=sys.stderr)


@app.command("list")
def list_tokens(db: Db = DEFAULT_DB) -> None:
    """List the tokens' names, roles and limits."""
    from leadline.report import print_table
    from leadline_service.store import Store

    with Store(db, create=False) as store:
        rows = [
            (
                t.name,
                t.role,
                f"{t.created_at:%F}",
                f"{t.revoked_at:%F}" if t.revoked_at else "",
                ", ".join(["own studies"] * t.own_studies + (t.simulators or [])),
            )
            for t in store.tokens.all()
        ]
    print_table(("NAME", "ROLE", "CREATED", "REVOKED", "LIMITED TO"), rows)


@app.command()
def revoke(name: Name, db: Db = DEFAULT_DB) -> None:
    """Refuse a token from the next request on."""
    from leadline_service.local import local_user
    from leadline_service.store import Store

    with Store(db, create=False) as store:
        store.tokens.revoke(name, local_user())
