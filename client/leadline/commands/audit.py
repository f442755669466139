"""`leadline audit`"""

import json
from typing import Annotated, Any

import typer

from leadline.commands.options import DEFAULT_DB, AsJson, Db, OptionalServer, Token, chosen_server
from leadline.commands.remote import client_for


def audit(
    context: typer.Context,
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Only this study, even if it is deleted.")
    ] = None,
    db: Db = DEFAULT_DB,
    server: OptionalServer = None,
    token: Token = None,
    as_json: AsJson = False,
) -> None:
    """Show who created, changed or deleted what, the oldest first."""
    from leadline.report import print_table

    url = chosen_server(context, server)
    entries = list(client_for(url, token).audit(name)) if url else _stored(db, name)
    if as_json:
        return print(json.dumps(entries, indent=2))
    keys = ("actor", "action", "study_name", "detail")
    rows = [(f"{e['created_at'][:19]}Z", *(e[key] or "-" for key in keys)) for e in entries]
    return print_table(("TIME", "WHO", "ACTION", "STUDY", "DETAIL"), rows)


def _stored(db: str, name: str | None) -> list[dict[str, Any]]:
    from leadline_core.text import clean_text
    from leadline_service.store import Store

    entries: list[dict[str, Any]] = []
    with Store(db, create=False) as store:
        after: str | None = "0"
        while after is not None:
            page = store.audit.page(int(after), study=name and clean_text(name))
            entries += [entry.model_dump(mode="json") for entry in page.items]
            after = page.next
    return entries
