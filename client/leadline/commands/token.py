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
    db: Db = DEFAULT_DB,
) -> None:
    """Print a new token. From the first one on, the server refuses requests without a token."""
    from leadline_service.store import Store

    if name is not None and not re.fullmatch(r"[\w.@-]{1,100}", name):
        raise typer.BadParameter("a name is up to 100 letters, digits and . @ - _")
    with Store(db) as store:
        name = name or f"{role}-{len(store.tokens.all()) + 1}"
        print(store.tokens.create(name, role))
    print(f"This is the {role} token '{name}'. It cannot be shown again.", file=sys.stderr)


@app.command("list")
def list_tokens(db: Db = DEFAULT_DB) -> None:
    """List the tokens' names and roles."""
    from leadline.report import print_table
    from leadline_service.store import Store

    with Store(db, create=False) as store:
        rows = [
            (t.name, t.role, f"{t.created_at:%F}", f"{t.revoked_at:%F}" if t.revoked_at else "")
            for t in store.tokens.all()
        ]
    print_table(("NAME", "ROLE", "CREATED", "REVOKED"), rows)


@app.command()
def revoke(name: Name, db: Db = DEFAULT_DB) -> None:
    """Refuse a token from the next request on."""
    from leadline_service.store import Store

    with Store(db, create=False) as store:
        store.tokens.revoke(name)
