import threading
import time

import pytest

from leadline_workers.obstacles import report_obstacle
from leadline_workers.runtime import lifecycle as lifecycle_module
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.slot import Slot
from leadline_workers.runtime.spool import Spool
from leadline_workers.simulators import load
from leadline_workers.transport.http_link import HttpLink
from leadline_workers.transport.wire import Result
from tests.support.processes import until
from tests.support.studies import spec


class Scripted:
    """A simulator whose nth run waits until it is let go."""

    fingerprint = None

    def __init__(self, slow=None):
        self.slow, self.count, self.let_go = slow, 0, threading.Event()

    def open(self):
        return self

    def check_study(self, parameter_names, outputs):
        pass

    def run(self, run, stop, needed):
        self.count += 1
        if self.count == self.slow:
            self.let_go.wait(60)
        return Result(run=run.id, outputs=run.seed / 7)

    def close(self):
        pass


@pytest.fixture
def status(http, compass):
    keys = spec(budget=500, parallelism=500, solver={"name": "compass", "replications": 80})
    study_id = http.post("/v1/studies", json=keys).json()["id"]
    return lambda: http.get(f"/v1/studies/{study_id}").json()


def new_slot(server, simulator, spool=None):
    return Slot(HttpLink(server.url, None), {"bowl": simulator}, "w", Lifecycle(), spool)


def test_cheap_runs_go_in_batches(server, status, tmp_path):
    spool = Spool(tmp_path / "spool")
    slot = new_slot(server, Scripted(), spool)
    for _ in range(5):
        assert slot.work(30)
    slot.close()
    assert status()["runs_used"] > 50
    assert spool.files() == []


def test_a_slow_run_in_a_batch_neither_hides_results_nor_holds_up_runs(server, status):
    simulator = Scripted(slow=3)
    slot = new_slot(server, simulator)
    slot._batch = 10
    thread = threading.Thread(target=slot.work, args=[30])
    thread.start()
    until(lambda: ((study := status())["runs_used"], study["runs_leased"]) == (2, 1))
    simulator.let_go.set()
    thread.join()
    slot.close()
    assert (status()["runs_used"], status()["runs_leased"]) == (3, 0)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"command": ["printf", "%.0s1", "{aa}"]}, "{aa} in '{aa}' is not a parameter"),
        ({"command": ["echo", "1"], "templates": ["deck"]}, "has no placeholder such as {a}"),
        ({"command": ["true"], "protocol": "dakota", "constants": {"a": 1}}, "also a parameter"),
        (
            {"command": ["true"], "protocol": "dakota", "outputs": ["c", "cost"], "gradient": True},
            "the objective comes first",
        ),
    ],
)
def test_a_table_that_does_not_fit_the_study_fails_its_runs(
    server, http, status, tmp_path, table, cause
):
    (tmp_path / "deck").write_text("<<a>> <<b>>")
    slot = new_slot(server, load(table, tmp_path, "bowl"))
    slot.work(30)
    slot.close()
    [sample] = http.get(f"/v1/studies/{status()['id']}/samples").json()["items"]
    assert cause in sample["error"]


def test_a_spool_that_cannot_be_written_loses_nothing(server, status, tmp_path):
    spool = Spool(tmp_path / "spool")
    spool.folder.rmdir()
    slot = new_slot(server, Scripted(), spool)
    slot.work(30)
    slot.close()
    assert status()["runs_used"] == 1


def test_results_that_no_server_takes_are_set_aside_not_deleted(server, tmp_path):
    spool = Spool(tmp_path / "spool")
    spool.keep("unknown-lease", [Result(run=1, outputs=2.5)])
    (spool.folder / "1-cut-short.json").write_text('{"version": 1, "lea')
    (spool.folder / "1-newer.json").write_text('{"version": 2, "shape": "unknown"}')
    spool.send_left_over(HttpLink(server.url, None))
    assert [path.name for path in spool.files()] == ["1-newer.json"]
    assert sum("2.5" in path.read_text() for path in spool.folder.glob("*.refused")) == 1
    assert len(list(spool.folder.glob("*.refused"))) == 2


def test_no_run_starts_that_the_time_limit_would_cut_off(monkeypatch):
    lifecycle, began = Lifecycle(max_time=1000), time.monotonic()
    lifecycle.note_work(run_seconds=300)
    for elapsed, draining, aborted in [(600, False, False), (700, True, False), (995, True, True)]:
        clock = type("Clock", (), {"monotonic": staticmethod(lambda at=began + elapsed: at)})
        monkeypatch.setattr(lifecycle_module, "time", clock)
        assert (lifecycle.draining, lifecycle.aborted) == (draining, aborted)


def test_the_status_says_why_a_run_cannot_start_for_as_long_as_it_cannot(server, status):
    class Refusing(Scripted):
        taken = threading.Event()

        def run(self, run, stop, needed):
            report_obstacle(stop, "Slurm refuses its job:\n  the partition is drained")
            self.taken.wait(60)
            report_obstacle(stop, None)
            return super().run(run, stop, needed)

    simulator = Refusing(slow=1)
    slot = new_slot(server, simulator)
    thread = threading.Thread(target=slot.work, args=[30])
    thread.start()
    try:
        words = "run 0 cannot start on `w`: Slurm refuses its job: the partition is drained"
        until(lambda: status()["reason"] == words)
        simulator.taken.set()
        until(lambda: status()["reason"] is None)
        assert status()["runs_leased"] == 1
    finally:
        simulator.taken.set()
        simulator.let_go.set()
        thread.join()
        slot.close()
