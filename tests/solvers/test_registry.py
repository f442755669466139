"""Finding solvers by name."""

import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from leadline_solvers import registry


def test_two_threads_never_import_solvers_at_once(monkeypatch):
    meeting = threading.Barrier(2)

    def load():
        try:
            meeting.wait(0.3)
        except threading.BrokenBarrierError:
            return "alone"
        return "together"

    entries = {name: SimpleNamespace(load=load) for name in "ab"}
    monkeypatch.setattr(registry, "_entries", lambda: entries)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(registry.solver_type, "ab")) == ["alone", "alone"]
