"""A small process that outlives its worker, to end and remove whatever the worker leaves behind.

The worker tells it of each duty down a pipe. However the worker dies, the pipe closes.
This file is also that process's script, so it imports little until there is work to do.
"""

import contextlib
import json
import os
import sys
import threading
from typing import Any


class _Link:
    """The worker's end of the pipe. A guardian that was killed is replaced and told everything."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._duties: dict[str, dict[str, Any]] = {}
        self._pipe: int | None = None
        self._process: Any = None

    def tell(self, key: str, duty: dict[str, Any] | None) -> None:
        with self._lock:
            if duty is None:
                self._duties.pop(key, None)
            else:
                self._duties[key] = duty
            if self._process is None or self._process.poll() is not None:
                self._start()
            else:
                self._send({key: duty})

    def forget_after_fork(self) -> None:
        """A fork's copy of the pipe would keep it open, and the duties are the parent's."""
        self._close()
        if self._process is not None:
            self._process.returncode = 0
        self._lock, self._duties, self._process = threading.Lock(), {}, None

    def _close(self) -> None:
        if self._pipe is not None:
            os.close(self._pipe)
            self._pipe = None

    def _start(self) -> None:
        import subprocess

        self._close()
        reader, self._pipe = os.pipe()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", __file__, *map(os.path.abspath, sys.path)],
                stdin=reader,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,
            )
        finally:
            os.close(reader)
        self._send(self._duties)

    def _send(self, changes: dict[str, Any]) -> None:
        data = json.dumps(changes).encode() + b"\n"
        with contextlib.suppress(BrokenPipeError):
            while data and self._pipe is not None:
                data = data[os.write(self._pipe, data) :]


_link = _Link()
os.register_at_fork(after_in_child=_link.forget_after_fork)


def guard_tree(mark: str, session: int | None) -> None:
    _link.tell(mark, {"mark": mark, "session": session})


def guard_folder(folder: str) -> None:
    _link.tell(folder, {"folder": folder})


def guard_job(name: str, cancel: list[str], environment: dict[str, str]) -> None:
    _link.tell(name, {"cancel": cancel, "environment": environment})


def release(key: str) -> None:
    """End the duty for a mark, a folder or a job's name."""
    _link.tell(key, None)


def _main() -> None:
    import signal

    # A scheduler signals every process of a job, and the worker may be killed after that.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    duties: dict[str, Any] = {}
    for line in sys.stdin.buffer:
        if line.endswith(b"\n"):
            duties = {key: duty for key, duty in (duties | json.loads(line)).items() if duty}
    if duties:
        _clean_up(list(duties.values()))


def _clean_up(duties: list[dict[str, Any]]) -> None:
    import subprocess

    # By path: importing the package would load Pydantic while the simulators run on.
    sys.path += sys.argv[1:]
    from runpy import run_path

    leftovers = run_path(os.path.join(os.path.dirname(__file__), "leftovers.py"))
    trees = [duty for duty in duties if "mark" in duty]
    leftovers["end_processes"](
        {tree["mark"] for tree in trees}, {tree["session"] for tree in trees} - {None}
    )
    for duty in duties:
        if "cancel" in duty:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                subprocess.run(duty["cancel"], env=duty["environment"], timeout=120)
    for duty in duties:
        if "folder" in duty:
            leftovers["remove_folder"](duty["folder"])


if __name__ == "__main__":
    _main()
