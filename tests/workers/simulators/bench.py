"""A study's folder in which tests write simulators and run them."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from textwrap import dedent

from leadline_workers.simulators import load
from leadline_workers.transport.wire import LeasedRun
from tests.support.processes import until

POINT = {"x": 2.0, "y": 0.1}


def leased(parameters=POINT, seed=7, state=None):
    return LeasedRun(id=3, parameters=parameters, seed=seed, state=state)


def run_once(source, run=None, stop=None, needed=()):
    with closing(source.open()) as simulator:
        return simulator.run(run or leased(), stop or threading.Event(), needed)


@contextmanager
def in_background(source):
    """The future of one run's result. The run is stopped at the end."""
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        try:
            yield pool.submit(run_once, source, stop=stop)
        finally:
            stop.set()


class Bench:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else dedent(content).encode())
        return path

    def load(self, **table):
        return load(table, self.folder, "test")

    def run(self, run=None, **table):
        return run_once(self.load(**table), run)

    def shell(self, script, run=None, **table):
        return self.run(run, command=["sh", "-c", script], **table)

    def pids(self, count):
        """The process ids that a simulator appends to the file `pids`, once all are there."""
        path = self.folder / "pids"
        until(lambda: path.exists() and path.read_text().count("\n") >= count)
        return [int(word) for word in path.read_text().split()]
