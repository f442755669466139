"""The engine in a child of the server, so that no solver holds up a request for the interpreter.

The two share nothing but the database and a socket, whose lines are only shortcuts: the id of a
study to step goes down, and the name of a simulator with new runs comes up.
"""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, Self

from leadline_core.retries import Retry
from leadline_service.engine.engine import Engine
from leadline_service.errors import StoreError
from leadline_service.store import Store

log = logging.getLogger(__name__)

_NICENESS = 5
"""On a busy machine a request gets the processor ahead of a solver."""
_TROUBLE = "!"
"""Begins a line that says why the engine cannot write. No simulator's name does."""


class EngineProcess:
    """Make it before any thread or connection, as it forks. The child ends with its parent."""

    def __init__(self, location: str, lease_seconds: float) -> None:
        self._socket, theirs = socket.socketpair()
        self._pid = os.fork()
        if self._pid == 0:
            self._socket.close()
            _child(theirs, location, lease_seconds)
        theirs.close()
        self._is_closing = False
        self.on_death: Callable[[], None] = lambda: None
        self.has_died = False

    def attach(self, store: Store, name: str, on_step: Callable[[str], None]) -> Self:
        """Takes what `Engine` takes. The steps begin with `with`."""
        self._store, self._name, self._on_step = store, name, on_step
        return self

    def __enter__(self) -> Self:
        _send(self._socket, self._name)
        threading.Thread(target=self._listen, name="engine", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        os.kill(self._pid, signal.SIGKILL)
        os.waitpid(self._pid, 0)

    def wake(self, study_id: str) -> None:
        _send(self._socket, study_id)

    def _listen(self) -> None:
        with suppress(OSError):
            for line in self._socket.makefile(encoding="utf-8", errors="replace"):
                if line.startswith(_TROUBLE):
                    self._store.note_trouble(line[1:].strip())
                else:
                    self._on_step(line.strip())
        if not self._is_closing:
            self.has_died = True
            self.on_death()


def _child(parent: socket.socket, location: str, lease_seconds: float) -> NoReturn:
    try:
        # A signal to all of a service's processes is for the server to act on.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
        # Linux may share the processor between sessions first. In the server's session, a busy
        # solver would use up the share that requests need.
        os.setsid()
        os.nice(_NICENESS)
        lines = parent.makefile(encoding="utf-8", errors="replace")
        if name := lines.readline().strip():
            store = _open(location, lease_seconds, os.getppid())
            with Engine(store, name, lambda simulator: _send(parent, simulator)) as engine:
                threading.Thread(target=_report, args=[store, parent], daemon=True).start()
                with suppress(OSError):
                    for line in lines:
                        engine.wake(line.strip())
                # It holds nothing that SQL does not, so there is nothing to wait for.
                os._exit(0)
    except Exception:
        log.exception("the engine failed")
    finally:
        os._exit(1)


def _open(location: str, lease_seconds: float, parent: int) -> Store:
    """The server has just opened the database, so a fault now is a passing one."""

    def is_passing(error: BaseException) -> bool:
        return isinstance(error, StoreError) and os.getppid() == parent

    retry = Retry(is_passing, first_pause=0.2, longest_pause=2)
    return retry.call(lambda: Store(location, False, lease_seconds, checks=False))


def _report(store: Store, parent: socket.socket) -> None:
    while True:
        time.sleep(1)
        if trouble := store.trouble:
            _send(parent, _TROUBLE + trouble)


def _send(connection: socket.socket, line: str) -> None:
    """Never waits. Both sides also find every change by themselves."""
    with suppress(OSError):
        connection.send(f"{line}\n".encode(errors="replace"), socket.MSG_DONTWAIT)
