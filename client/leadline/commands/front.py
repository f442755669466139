"""`leadline front`"""

from typing import Annotated

import typer

from leadline.commands.data import writing_out
from leadline.commands.options import (
    DEFAULT_DB,
    Db,
    OptionalServer,
    StudyName,
    Token,
    chosen_server,
)
from leadline.commands.remote import client_for


def front(
    context: typer.Context,
    name: StudyName,
    db: Db = DEFAULT_DB,
    server: OptionalServer = None,
    token: Token = None,
    as_csv: Annotated[
        bool, typer.Option("--csv", envvar="LEADLINE_CSV", help="Write CSV, with every digit.")
    ] = False,
) -> None:
    """Show the best trade-offs of a study with several objectives."""
    from leadline.report import front_table, plain
    from leadline_service.exchange.front import front_csv
    from leadline_service.fronts import objectives_of
    from leadline_service.store import Store
    from leadline_service.views import Study

    if url := chosen_server(context, server):
        study = Study.model_validate(client_for(url, token).status(name))
    else:
        with Store(db, create=False) as store:
            study = store.studies.find(name)
    objectives_of(study)
    with writing_out() as stream:
        if as_csv:
            stream.write(front_csv(study))
        else:
            lines = list(front_table.lines(study.model_dump(mode="json")))
            print(plain("\n".join(lines or ["The front is empty: nothing has run."])))
