"""`leadline serve`"""

import gc
import logging
import signal
import sys
from typing import Annotated

import typer

from leadline.commands.options import DEFAULT_DB, Broker, Db, LogFormat

log = logging.getLogger(__name__)


def serve(
    db: Db = DEFAULT_DB,
    broker: Broker = None,
    host: Annotated[
        str, typer.Option(envvar="LEADLINE_HOST", help="Any but a loopback address needs tokens.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(envvar="LEADLINE_PORT", min=0, max=65535, help="0 picks a free one.")
    ] = 8000,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(envvar="LEADLINE_ALLOW_HOST", help="The public name of a proxy in front."),
    ] = None,
    lease_seconds: Annotated[
        float,
        typer.Option(
            envvar="LEADLINE_LEASE_SECONDS",
            min=1,
            max=86400,
            help="How long a worker may be silent.",
        ),
    ] = 30,
    log_format: LogFormat = "auto",
) -> None:
    """Serve the API and the dashboard, and step the studies. Migrates the database."""
    from leadline_service.capped import POOL

    # It loads its libraries while this process does.
    POOL.warm()

    from leadline import logs
    from leadline_service.api import files
    from leadline_service.engine import EngineProcess, use_one_blas_thread
    from leadline_service.server import Server
    from leadline_service.store import Store

    logs.configure(log_format)
    use_one_blas_thread()
    files.raise_limit()
    # A quick thread needs the interpreter back after every query, and by default waits up to 5 ms
    # each time while another computes.
    sys.setswitchinterval(0.0005)
    # Or the collector would walk all that was imported, in the middle of requests.
    gc.freeze()
    engine = EngineProcess(db, lease_seconds)
    with Store(db, lease_seconds=lease_seconds) as store:
        server = Server(store, host, port, broker, allow_host or (), engine)
        log.info("serving", extra={"url": server.url, "database": store.name})
        # After a clean stop uvicorn raises the signal again, to these handlers.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        engine.on_death = lambda: setattr(server, "should_exit", True)
        server.serve_forever()
    if engine.has_died:
        log.error(
            "the solvers' process has died, perhaps for lack of memory; start the server again"
        )
        raise typer.Exit(1)
    log.info("stopped; the same command goes on with every running study")
