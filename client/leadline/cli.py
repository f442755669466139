"""The command line. Exit status: 0 done, 1 the study failed, 2 bad input."""

import sys
from collections.abc import Callable
from typing import Annotated

import typer

from leadline.commands import (
    audit,
    check,
    data,
    front,
    init,
    remote,
    replay,
    report,
    run,
    serve,
    token,
    worker,
)

app = typer.Typer(
    help="Finds the best settings of an expensive, noisy simulator in the fewest runs.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

_PANELS: dict[str, dict[str, Callable[..., None]]] = {
    "On this machine": {
        "init": init.init,
        "check": check.check,
        "run": run.run,
        "replay": replay.replay,
    },
    "Studies, on a server or in a database": {
        "list": remote.list_studies,
        "status": remote.status,
        "front": front.front,
        "report": report.report,
        "change": remote.change,
        "delete": remote.delete,
    },
    "Samples in and out": {"export": data.export, "import": data.import_samples},
    "Running a server": {"serve": serve.serve, "worker": worker.worker, "audit": audit.audit},
    "Talking to a server": {
        "submit": remote.submit,
        "pause": remote.pause,
        "resume": remote.resume,
        "cancel": remote.cancel,
    },
}
for panel, commands in _PANELS.items():
    for name, command in commands.items():
        app.command(name, rich_help_panel=panel)(command)
app.add_typer(token.app, name="token", rich_help_panel="Running a server")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"leadline {version('leadline')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # A name that the terminal's encoding lacks must not cost the user a finished study's report.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="leadline")
    except Exception as error:
        if not isinstance(error, _refusals()):
            raise
        from leadline.report import plain

        print(f"error: {plain(error)}", file=sys.stderr)
        sys.exit(2)


def _refusals() -> tuple[type[Exception], ...]:
    """The faults whose message says it all."""
    from leadline.client import ApiError
    from leadline_core.validation import StudyError
    from leadline_service.errors import Conflict, NotFound, StoreError
    from leadline_workers.simulators import SetupError
    from leadline_workers.transport.link import Refused

    return ApiError, Conflict, NotFound, Refused, SetupError, StoreError, StudyError
