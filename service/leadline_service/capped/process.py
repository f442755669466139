"""One child: how it is started, measured and ended. All that depends on the system is here."""

import os
import subprocess
import sys
from collections.abc import Sequence
from multiprocessing.connection import Pipe

import psutil

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Child:
    """A new interpreter, which shares no lock, connection or memory with this process."""

    def __init__(self, modules: Sequence[str]) -> None:
        self.connection, theirs = Pipe()
        # It finds the modules that this process finds, and no others in the working folder.
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        program = [sys.executable, "-P", "-m", "leadline_service.capped.loop"]
        with theirs:
            self._process = subprocess.Popen(
                [*program, str(theirs.fileno()), *modules],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": path},
                # Ctrl-C is for the server to act on.
                start_new_session=True,
            )
        self._measured = psutil.Process(self._process.pid)
        self._is_ready = False

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def wait_until_ready(self) -> None:
        try:
            self._is_ready = self._is_ready or self.connection.recv()
        except EOFError:
            raise RuntimeError("the server's child process did not start; see the log") from None

    def usage(self) -> tuple[int, float]:
        """Its resident bytes and its seconds of processor time. Not every system enforces
        `setrlimit` for memory, and one that does counts what is only reserved."""
        try:
            times = self._measured.cpu_times()
            return self._measured.memory_info().rss, times.user + times.system
        except psutil.NoSuchProcess:
            return 0, 0.0

    def end(self) -> None:
        self._process.kill()
        self._process.communicate()
        self.connection.close()
