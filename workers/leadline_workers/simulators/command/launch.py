"""One call of a command, and how it is carried out on this machine."""

import errno
import os
import select
import shlex
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

from leadline_core.retries import Retry
from leadline_workers.simulators.base import RunFailed, Watch
from leadline_workers.simulators.command.variables import Reference, Value
from leadline_workers.simulators.parsing.rules import Output
from leadline_workers.simulators.process.environment import inherited_environment
from leadline_workers.simulators.process.tree import ProcessTree

_LINGER_SECONDS = 1.0
"""After the command ends, how long a child such as `tee` may take to pass on its last lines."""
# Another thread's fork may hold the program that was just copied open.
_WHILE_BUSY = Retry(
    lambda error: isinstance(error, OSError) and error.errno == errno.ETXTBSY,
    first_pause=0.01,
    longest_pause=0.01,
    max_tries=100,
)


@dataclass(frozen=True)
class Call:
    arguments: list[str]
    variables: dict[str, Value]
    """On top of the worker's environment."""
    stdin: str
    """A path, from the run's folder."""

    @property
    def environment(self) -> dict[str, str]:
        return {name: value.on_worker for name, value in self.variables.items()}

    def shell_command(self) -> str:
        return f"{shlex.join(self.arguments)} <{shlex.quote(self.stdin)}"

    def shell_lines(self) -> list[str]:
        """The same call for a shell in the run's folder, which must have each `${NAME}` set."""
        return [self.shell_export(is_job=False), self.shell_command()]

    def shell_export(self, is_job: bool) -> str:
        # One export for all, so that a ${NAME} never sees another of the table's variables.
        settings = (f"{name}={value.in_shell(is_job)}" for name, value in self.variables.items())
        return " \\\n  ".join(["export", *settings])

    @property
    def sent_with_job(self) -> dict[str, str]:
        """The worker's value of each `${NAME}`, for the environment of a batch job."""
        return {
            part.alias: part.on_worker
            for value in self.variables.values()
            for part in value.parts
            if isinstance(part, Reference) and part.on_worker is not None
        }


class Lost(Exception):
    """The run's node was lost, perhaps through the run. It starts again in a fresh folder."""


class Interrupted(Exception):
    """The run was cut short by no fault of its own, as by preemption. It always starts again."""


def run_here(call: Call, folder: Path, stdout: Output, stderr: Output, watch: Watch) -> int:
    """The exit status, negative for a signal. However this ends, no process is left."""
    tree = _start(call, folder)
    process = tree.process
    assert process.stdout and process.stderr
    with process.stdout, process.stderr:
        try:
            pipes = _Pipes({process.stdout.fileno(): stdout, process.stderr.fileno(): stderr})
            _follow(process, pipes, watch)
        finally:
            try:
                tree.end()
            finally:
                stdout.feed(b"")
                stderr.feed(b"")
    watch.excuse(process.returncode)
    return process.returncode


def _start(call: Call, folder: Path) -> ProcessTree:
    environment = inherited_environment() | {"PWD": str(folder)} | call.environment
    with open(folder / call.stdin, "rb") as stdin:
        files = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}

        def start(arguments: list[str]) -> ProcessTree:
            try:
                return _WHILE_BUSY.call(
                    lambda: ProcessTree(arguments, folder, environment, **files)
                )
            except OSError as error:
                if error.errno == errno.ENOEXEC and _is_text(folder / arguments[0]):
                    # As shells, Dakota and NOMAD do for a script with no #! line.
                    return start(["/bin/sh", *arguments])
                raise RunFailed(f"cannot start {arguments[0]}: {error.strerror}") from None

        return start(call.arguments)


def _is_text(path: Path) -> bool:
    if not path.is_file():
        return False
    with open(path, "rb") as file:
        return b"\0" not in file.read(256)


class _Pipes:
    def __init__(self, outputs: dict[int, Output]) -> None:
        self.open = outputs
        self._poll = select.poll()
        for descriptor in outputs:
            self._poll.register(descriptor, select.POLLIN)

    def read(self, seconds: float) -> None:
        for descriptor, _ in self._poll.poll(1000 * seconds):
            if data := os.read(descriptor, 1 << 16):
                self.open[descriptor].feed(data)
            else:
                self._poll.unregister(descriptor)
                del self.open[descriptor]


def _follow(process: subprocess.Popen[bytes], pipes: _Pipes, watch: Watch) -> None:
    pause = 0.0001
    while process.poll() is None:
        watch.check()
        if pipes.open:
            pipes.read(Watch.INTERVAL)
        else:
            time.sleep(pause)
            pause = min(2 * pause, Watch.INTERVAL)
    deadline = time.monotonic() + _LINGER_SECONDS
    # However slow the machine is, there are turns enough to empty a full pipe.
    turns = 0
    while pipes.open and (time.monotonic() < deadline or turns < 20):
        pipes.read(Watch.INTERVAL)
        turns += 1
