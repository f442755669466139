"""A child's program: does one job after another, until its parent has gone."""

import gc
import os
import signal
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from leadline_service.capped.pool import OverCap


def main(descriptor: str, *modules: str) -> None:
    # A signal to all of a service's processes is for the server to act on.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for module in modules:
        import_module(module)
    gc.freeze()
    with suppress(EOFError, OSError), Connection(int(descriptor)) as connection:
        connection.send(True)
        while True:
            connection.send(_outcome(connection.recv()))


def _outcome(job: Any) -> tuple[bool, object]:
    try:
        return True, job()
    except MemoryError:
        return False, OverCap("took more memory than the system gave")
    except Exception as error:
        # A traceback does not pickle.
        error.add_note(traceback.format_exc())
        return False, error


def _end_with_parent() -> None:
    """Nothing is written to standard input, and it closes however the parent ends."""
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
