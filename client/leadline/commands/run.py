"""`leadline run`"""

import logging
import os
import signal
import sys
import threading
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.commands.options import DEFAULT_DB, AcceptChange, AsJson, Db, StudyFile

if TYPE_CHECKING:
    from leadline_service.views import Study

MAX_WORKERS = 1024
_LAST_LOOK_SECONDS = 4


def run(
    study_file: StudyFile,
    db: Db = DEFAULT_DB,
    workers: Annotated[
        int | None,
        typer.Option(
            envvar="LEADLINE_WORKERS",
            min=1,
            max=MAX_WORKERS,
            help="Simulators at once; by default the study's parallelism, up to one a core.",
        ),
    ] = None,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", envvar="LEADLINE_DASHBOARD", help="Show it live.")
    ] = False,
    port: Annotated[
        int, typer.Option(envvar="LEADLINE_PORT", min=0, max=65535, help="The dashboard's; 0: any.")
    ] = 0,
    accept_change: AcceptChange = False,
    as_json: AsJson = False,
) -> None:
    """Run a study on this machine. Run it again to go on where it stopped."""
    from leadline import logs
    from leadline.study import load_study

    logs.configure("text", logging.WARNING)
    # A bad study is refused before the libraries of the store and the solvers load.
    local = load_study(study_file)

    from leadline import report
    from leadline_service.engine import use_one_blas_thread
    from leadline_service.local import Start, run_here, take_up, with_workers
    from leadline_service.local.taking_up import AnotherModel
    from leadline_service.store import Store
    from leadline_service.views import ANOTHER_MODEL

    spec = with_workers(local.spec, workers)
    local.source.verify()
    use_one_blas_thread()
    cores = (os.cpu_count() or 1) if local.source.runs_here else MAX_WORKERS
    workers = workers or cores
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt)
    with Store(db) as store, ExitStack() as stack:
        start = Start(
            local.source,
            min(workers, spec.parallelism),
            local.named_after,
            accept_change,
            tell=_tell,
        )
        try:
            study = take_up(store, spec, start)
        except AnotherModel as refusal:
            if as_json:
                _show_refused(store.studies.find(spec.name), str(refusal), as_json)
            raise
        workers = min(workers, study.parallelism)
        if dashboard:
            from leadline_service.server import Server

            server = stack.enter_context(Server(store, port=port, steps=False).in_background())
            print(f"Dashboard: {server.url}/#/studies/{study.id}", file=sys.stderr)
        try:
            with report.progress(quiet=as_json) as show:
                study = run_here(
                    store, study, local.source, workers, lambda s: show(s.model_dump())
                )
                show(study.model_dump())
        except KeyboardInterrupt:
            # After a hang-up there is no terminal to print to.
            with suppress(OSError):
                _show_interrupted(store.studies.get(study.id), store.name, as_json)
            raise typer.Exit(130) from None
        if study.state == "failed" and ANOTHER_MODEL in (study.reason or ""):
            _show_refused(study, study.reason or "", as_json)
            raise typer.Exit(1)
        report.print_study(study.model_dump(mode="json"), as_json, store)
        if dashboard:
            _linger()
    if study.state != "finished":
        if study.state == "failed":
            print("Mend the cause, then run the same command again to go on.", file=sys.stderr)
        raise typer.Exit(1)


def _show_refused(study: "Study", reason: str, as_json: bool) -> None:
    """The status for this simulator, of which the stored answer says nothing."""
    from leadline import report
    from leadline_service.spec import StudySpec
    from leadline_solvers.driver import Driver

    study.state, study.reason, study.has_answer = "failed", reason, False
    study.recommendation = Driver(StudySpec.model_validate(study.spec)).recommendation()
    report.print_study(study.model_dump(mode="json"), as_json)


def _show_interrupted(study: "Study", database: str, as_json: bool) -> None:
    from leadline import report

    if study.state == "running":
        study.reason = None
    report.print_study(study.model_dump(mode="json"), as_json)
    sys.stdout.flush()
    _tell(
        f"\nStopped. {study.runs_used} of {study.budget} runs are stored in {database}.\n"
        "Run the same command again to go on."
    )


def _tell(news: str) -> None:
    print(news, file=sys.stderr)


def _linger() -> None:
    """Keep the dashboard up: for a person until Ctrl-C, else until it has drawn the answer."""
    sys.stdout.flush()
    attended = sys.stdin.isatty() and sys.stderr.isatty()
    if attended:
        print("\nThe dashboard stays up until Ctrl-C.", file=sys.stderr)
    with suppress(KeyboardInterrupt):
        threading.Event().wait(None if attended else _LAST_LOOK_SECONDS)


def _interrupt(number: int, _: object) -> None:
    # A second signal must not break into the clean-up; it ends the process, which is safe too.
    signal.signal(number, signal.SIG_DFL)
    raise KeyboardInterrupt
