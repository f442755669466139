"""`leadline worker`"""

import hashlib
import logging
import os
import signal
import socket
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from leadline.commands.options import DEFAULT_SERVER, Broker, LogFormat, ServerUrl, Token
from leadline.commands.run import MAX_WORKERS

if TYPE_CHECKING:
    from leadline_workers.runtime.board import Board, Place
    from leadline_workers.runtime.slot import Slot

log = logging.getLogger(__name__)


def worker(
    files: Annotated[list[Path], typer.Argument(help="Files with a simulator table.")],
    server: ServerUrl = DEFAULT_SERVER,
    broker: Broker = None,
    concurrency: Annotated[
        int,
        typer.Option(envvar="LEADLINE_CONCURRENCY", min=1, max=MAX_WORKERS, help="Runs at once."),
    ] = 1,
    token: Token = None,
    name: Annotated[
        str | None, typer.Option(envvar="LEADLINE_NAME", help="By default host:process.")
    ] = None,
    spool: Annotated[
        Path | None,
        typer.Option(envvar="LEADLINE_SPOOL", help="The folder where results wait for the server."),
    ] = None,
    max_idle: Annotated[
        float | None,
        typer.Option(
            envvar="LEADLINE_MAX_IDLE", min=1, help="Exit after these seconds without a run."
        ),
    ] = None,
    max_time: Annotated[
        float | None,
        typer.Option(
            envvar="LEADLINE_MAX_TIME", min=1, help="Exit before these seconds have passed."
        ),
    ] = None,
    log_format: LogFormat = "auto",
) -> None:
    """Run simulators for a server. SIGTERM finishes the runs in hand; Ctrl-C gives them back."""
    from leadline import logs
    from leadline.simulator_files import load_simulators
    from leadline_core.validation import parse
    from leadline_workers.runtime.board import Board
    from leadline_workers.runtime.housekeeping import Housekeeping
    from leadline_workers.runtime.lifecycle import Lifecycle
    from leadline_workers.runtime.pool import Pool
    from leadline_workers.runtime.slot import Slot
    from leadline_workers.runtime.spool import Spool, default_folder
    from leadline_workers.transport.http_link import HttpLink
    from leadline_workers.transport.wire import Offer

    lifecycle = Lifecycle(max_idle, max_time)
    logs.configure(log_format)
    # Simulators inherit the environment, and have no business with these.
    for secret in ("LEADLINE_TOKEN", "LEADLINE_BROKER"):
        os.environ.pop(secret, None)
    link, sources = HttpLink(server, token), load_simulators(files)
    name = name or f"{socket.gethostname()}:{os.getpid()}"
    server_key = hashlib.sha256(server.rstrip("/").encode()).hexdigest()[:12]
    results = Spool(spool or default_folder(server_key))
    offer = parse(Offer, {"worker": name, "simulators": list(sources)})
    board = Board(concurrency)
    housekeeping = Housekeeping(link, offer, results, lifecycle, board)
    signal.signal(signal.SIGTERM, lambda *_: lifecycle.drain())
    signal.signal(signal.SIGINT, lambda *_: lifecycle.abort())
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: lifecycle.abort())
    lifecycle.note_work()
    if broker is None:
        housekeeping.attend()
        with Pool(link, sources, name, concurrency, lifecycle, results, board) as pool:
            while not pool.wait(0.1):
                housekeeping.attend()
    else:
        from leadline_workers.runtime.celery_worker import work_for_celery

        slot_at = partial(Slot, link, sources, name, lifecycle, results)
        new_slot = partial(_slot_of_child, log_format, slot_at, board)
        work_for_celery(broker, list(sources), concurrency, new_slot, lifecycle, housekeeping)
    housekeeping.leave()
    if results.files():
        log.warning("results wait in %s; a worker with that spool will send them", results.folder)
    if housekeeping.refusal is not None:
        raise housekeeping.refusal
    log.info("stopped")


def _slot_of_child(
    log_format: str, slot_at: Callable[["Place"], "Slot"], board: "Board", index: int
) -> "Slot":
    """A child that was spawned, not forked, has yet to set up its log."""
    from leadline import logs

    logs.configure(log_format)
    return slot_at(board.places[index])
