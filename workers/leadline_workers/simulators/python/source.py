"""Python simulators: a function called in a child process that is kept between runs."""

import contextlib
import json
import os
import pickle
import re
import select
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from leadline_core.outputs import will_fail
from leadline_core.text import decode
from leadline_workers.simulators.base import (
    RunFailed,
    SetupError,
    Simulator,
    SimulatorSource,
    Stopped,
    Watch,
    request_of,
)
from leadline_workers.simulators.process.environment import (
    inherited_environment,
    own_environment,
    redaction_of,
)
from leadline_workers.simulators.process.tree import ProcessTree, describe_exit
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.transport.wire import LeasedRun, Result

_SCRIPT = str(Path(__file__).with_name("child.py"))
_LOG_BYTES = 4000
_IMPORT_SECONDS = 600.0
_EXIT_SECONDS = 2.0


class PythonSource(SimulatorSource):
    def __init__(self, table: SimulatorTable, folder: Path, target: dict[str, Any]) -> None:
        self.name = table.name
        self.table = table
        self.folder = folder
        self.environment = own_environment(table, folder)
        self.redaction = redaction_of(table)
        self.setup = {"path": [os.path.abspath(entry) for entry in sys.path], **target}

    @classmethod
    def named(cls, table: SimulatorTable, folder: Path) -> Self:
        match = re.fullmatch(r"(.+):([\w.]+)", (table.python or "").strip())
        if not match:
            raise SetupError(
                f"simulator.python: should be \"module:function\", not '{table.python}'"
            )
        module, folders = match[1], [str(folder)]
        if module.endswith(".py"):
            file = folder / module
            if not os.path.isfile(file):
                raise SetupError(f"simulator.python: there is no file {file}")
            module, folders = file.stem, [str(file.parent), *folders]
        return cls(table, folder, {"module": module, "function": match[2], "folders": folders})

    @classmethod
    def pickled(cls, function: Callable[..., Any]) -> Self:
        import cloudpickle

        try:
            data = cloudpickle.dumps(function)
        except Exception as error:
            raise SetupError(f"the function cannot be sent to a worker process: {error}") from None
        table = SimulatorTable(name="function", python="the function")
        return cls(table, Path.cwd(), {"pickle": data, "folders": []})

    def _open(self, always_log: bool) -> Simulator:
        return _PythonSimulator(self, always_log)

    def verify(self) -> None:
        try:
            with contextlib.closing(_Child(self)) as child:
                child.load(threading.Event(), verify=True)
        except (RunFailed, OSError) as error:
            raise SetupError(self.redaction.text(f"simulator.python: {error}")) from None

    def check_study(self, parameter_names: list[str], outputs: list[str]) -> None:
        self.table.check_names(parameter_names, outputs)
        for variable, text in self.table.environment.items():
            if any(f"{{{name}}}" in text for name in [*parameter_names, "seed"]):
                raise SetupError(
                    f"simulator.environment.{variable}: a Python simulator's process serves many "
                    "runs, so its environment cannot hold a parameter or the seed"
                )

    def preview(self, run: LeasedRun) -> list[tuple[str, str]]:
        parameters = json.dumps(
            request_of(run, self.table.constants)["parameters"], ensure_ascii=False
        )
        return [("Call", f"{self.table.python}({parameters}, {run.seed})")]


class _Child:
    """The process, with a pipe each way and one for all that it prints."""

    def __init__(self, source: PythonSource) -> None:
        self._source = source
        self._printed = b""
        self._is_idle = False
        (requests, self._requests), (self._replies, replies) = os.pipe(), os.pipe()
        self._output, output = os.pipe()
        try:
            self._tree = ProcessTree(
                [sys.executable, "-P", _SCRIPT, str(requests), str(replies)],
                source.folder,
                inherited_environment() | source.environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=(requests, replies),
            )
        except BaseException:
            _close(self._requests, self._replies, self._output)
            raise
        finally:
            _close(requests, replies, output)
        os.set_blocking(self._requests, False)
        self._poll = select.poll()
        self._poll.register(self._replies, select.POLLIN)
        self._poll.register(self._output, select.POLLIN)

    @property
    def is_alive(self) -> bool:
        return self._tree.process.poll() is None

    def load(self, stop: threading.Event, verify: bool = False) -> None:
        """Imports have a limit of their own: they are no part of any one run."""
        table = self._source.table
        watch = Watch(stop, max(_IMPORT_SECONDS, table.timeout or 0))
        try:
            reply = self.ask(self._source.setup | {"verify": verify}, watch)
        except RunFailed as error:
            reply = {"error": f"{error} {self._source.redaction.text(self.log())[-300:]}".strip()}
        if "error" in reply:
            place = f" ({reply['place']})" if reply.get("place") else ""
            raise RunFailed(f"cannot load {table.python}: {reply['error']}{place}")

    def ask(self, request: dict[str, Any], watch: Watch) -> dict[str, Any]:
        self._printed, self._is_idle = b"", False
        self._write(pickle.dumps(request), watch)
        data = bytearray()
        while len(data) < 8 or len(data) < 8 + int.from_bytes(data[:8]):
            watch.check()
            piece = self._read()
            # Forks of the child hold the pipe open, so its end does not show every death.
            if not piece and not self.is_alive and not (piece := self._read()):
                raise self._death(watch)
            data += piece
        self._is_idle = True
        reply: dict[str, Any] = pickle.loads(data[8:])
        return reply

    def log(self) -> str:
        return decode(self._printed, "utf-8").strip()

    def close(self) -> None:
        try:
            os.close(self._requests)
            # An idle child leaves by itself, which flushes the files that the simulator holds.
            watch = Watch(threading.Event(), None)
            while self._is_idle and self.is_alive and watch.seconds < _EXIT_SECONDS:
                self._read(0.005)
        finally:
            self._tree.end()
            _close(self._replies, self._output)

    def _write(self, data: bytes, watch: Watch) -> None:
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(self._requests, rest) :]
            except BlockingIOError:
                watch.check()
                self._read(0.001)
            except BrokenPipeError:
                return

    def _read(self, seconds: float = Watch.INTERVAL) -> bytes:
        """Wait for a piece of the reply, keeping the end of what is printed meanwhile."""
        reply = b""
        for descriptor, _ in self._poll.poll(1000 * seconds):
            piece = os.read(descriptor, 65536)
            if not piece:
                self._poll.unregister(descriptor)
            elif descriptor == self._replies:
                reply = piece
            else:
                self._printed = (self._printed + piece)[-_LOG_BYTES:]
        return reply

    def _death(self, watch: Watch) -> RunFailed:
        status = self._tree.process.returncode
        watch.excuse(status)
        return RunFailed(f"the simulator's process ended with {describe_exit(status)}")


def _close(*descriptors: int) -> None:
    for descriptor in descriptors:
        os.close(descriptor)


class _PythonSimulator:
    def __init__(self, source: PythonSource, always_log: bool) -> None:
        self._source = source
        self._always_log = always_log
        self._child: _Child | None = None

    def run(self, run: LeasedRun, stop: threading.Event, needed: Sequence[str]) -> Result | None:
        table = self._source.table
        watch = Watch(stop, table.timeout)
        try:
            child = self._ready_child(stop)
            watch.restart()
            reply = child.ask(request_of(run, table.constants), watch)
        except (RunFailed, OSError) as error:
            log, seconds = self._child.log() if self._child else "", watch.seconds
            self.close()
            return Result(run=run.id, error=str(error), log=log or None, seconds=seconds)
        except Stopped:
            self.close()
            return None
        except BaseException:
            self.close()
            raise
        log = ""
        if "error" in reply or will_fail(reply["outputs"], needed) or self._always_log:
            log = f"{child.log()}\n{reply.get('traceback', '')[-_LOG_BYTES:]}".strip()
        return Result(
            run=run.id,
            outputs=reply.get("outputs"),
            error=reply.get("error"),
            log=log or None,
            seconds=reply["seconds"],
        )

    def close(self) -> None:
        child, self._child = self._child, None
        if child is not None:
            child.close()

    def _ready_child(self, stop: threading.Event) -> _Child:
        if stop.is_set():
            raise Stopped
        if self._child is None or not self._child.is_alive:
            self.close()
            self._child = _Child(self._source)
            self._child.load(stop)
        return self._child
