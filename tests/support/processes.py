"""Real processes for tests and benchmarks, on free loopback ports, stopped by process id."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

LEADLINE = [sys.executable, "-m", "leadline"]


def until(condition, seconds=90, what=None, pause=0.03):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {seconds} s for {what() if what else condition}")
        time.sleep(pause)
    return value


def free_port():
    """Below the range that outgoing connections use, so it stays free while its server restarts."""
    while True:
        port = 20000 + int.from_bytes(os.urandom(2)) % 12000
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def environment(folder, **more):
    kept = {key: value for key, value in os.environ.items() if not key.startswith("LEADLINE_")}
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return kept | {"PATH": path, "XDG_STATE_HOME": str(Path(folder, "state"))} | more


def leadline(folder, *arguments, **variables):
    """Run a command to its end."""
    return subprocess.run(
        [*LEADLINE, *map(str, arguments)],
        cwd=folder,
        env=environment(folder, **variables),
        capture_output=True,
        text=True,
        timeout=240,
    )


class Process:
    """A command in a process group of its own, which can be killed and started again."""

    def __init__(self, command, folder, variables=None, **options):
        self.command, self.folder = list(map(str, command)), Path(folder)
        self._options = {"env": environment(folder, **variables or {}), **options}
        self._log = self.folder / f"process-{os.urandom(4).hex()}.log"
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self._log.open("ab") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self.popen = subprocess.Popen(
                self.command, cwd=self.folder, start_new_session=True, **streams, **self._options
            )

    @property
    def pid(self):
        return self.popen.pid

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def family(self):
        return [own := psutil.Process(self.pid), *own.children(recursive=True)]

    def cpu_seconds(self):
        return sum(sum(process.cpu_times()[:2]) for process in self.family())

    def signal(self, number, group=False):
        with suppress(ProcessLookupError):
            (os.killpg if group else os.kill)(self.pid, number)

    def wait(self):
        return self.popen.wait(90)

    def kill(self, group=True):
        if self.popen.poll() is None:
            self.signal(signal.SIGKILL, group)
            self.wait()


class Serve(Process):
    """`leadline serve`, ready for requests at `url`."""

    def __init__(self, folder, db, *arguments):
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        super().__init__([*LEADLINE, "serve", "--db", db, "--port", port, *arguments], folder)

    def start(self):
        super().start()
        with httpx.Client(trust_env=False, verify=False) as http:
            until(lambda: self._answers(http), what=lambda: self.output)

    def _answers(self, http):
        assert self.popen.poll() is None, self.output
        with suppress(httpx.TransportError):
            return http.get(f"{self.url}/healthz").is_success


def worker(folder, file, url, *arguments, **variables):
    return Process([*LEADLINE, "worker", file, "--server", url, *arguments], folder, variables)
