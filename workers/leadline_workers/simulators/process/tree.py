"""A simulator's process with all that it starts, and the end of what it prints."""

import contextlib
import secrets
import signal
import subprocess
import time
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import psutil

from leadline_workers.simulators.process import guardian
from leadline_workers.simulators.process.leftovers import end_processes

# No system hands out all of its process ids this quickly, so none of them can have been reused.
_NO_REUSE_SECONDS = 1.0


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exit status {status}"
    try:
        return f"signal {signal.Signals(-status).name}"
    except ValueError:
        return f"signal {-status}"


class ProcessTree:
    """A process in a session of its own, out of reach of the terminal's Ctrl-C.

    A variable in its environment marks descendants that leave the session.
    """

    def __init__(
        self, arguments: Sequence[str], folder: Path, environment: Mapping[str, str], **files: Any
    ) -> None:
        self._mark = f"LEADLINE_TREE_{secrets.token_hex(8)}"
        guardian.guard_tree(self._mark, None)
        self._started = time.monotonic()
        self._older = frozenset(psutil.pids())
        try:
            self.process = subprocess.Popen(
                arguments,
                cwd=folder,
                env={**environment, self._mark: "1"},
                start_new_session=True,
                bufsize=0,
                **files,
            )
            guardian.guard_tree(self._mark, self.process.pid)
        except BaseException:
            end_processes({self._mark}, set(), self._older)
            guardian.release(self._mark)
            raise

    def end(self) -> None:
        is_young = time.monotonic() - self._started < _NO_REUSE_SECONDS
        end_processes({self._mark}, {self.process.pid}, self._older if is_young else frozenset())
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(1)
        guardian.release(self._mark)


class Tail:
    """The last `limit` characters of a text of any length."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._pieces: deque[str] = deque()
        self._length = 0
        self._total = 0

    @property
    def is_cut(self) -> bool:
        return self._total > self._limit

    def feed(self, text: str) -> None:
        if text:
            self._pieces.append(text)
            self._length += len(text)
            self._total += len(text)
            while self._length - len(self._pieces[0]) >= self._limit:
                self._length -= len(self._pieces.popleft())

    def text(self) -> str:
        return "".join(self._pieces)[-self._limit :]
