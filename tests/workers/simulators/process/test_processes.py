"""No process of a simulator survives, however its run or its worker ends."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.processes import Process, is_alive, until
from tests.workers.simulators.bench import leased, run_once

FAMILY = 5
# The parent, a plain orphan, one in a new session, one with no environment, and a child with both.
STUBBORN = """
import os, signal, subprocess, time

def simulate(parameters, seed):
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    folder = os.environ["LEADLINE_STUDY_FOLDER"]
    def start(script, **options):
        subprocess.Popen(["/bin/sh", "-c", script, f"{folder}/pids"], **options)
    orphan, child = '/bin/sleep 600 & echo $! >> "$0"', 'echo $$ >> "$0"; exec /bin/sleep 600'
    start(orphan)
    start(orphan, start_new_session=True)
    start(orphan, env={})
    start(child, env={}, start_new_session=seed != 1)
    with open(f"{folder}/pids", "a") as file:
        print(os.getpid(), file=file)
    while seed != 1 or len(open(f"{folder}/pids").readlines()) < 5:
        if os.path.exists(f"{folder}/go"):
            break
        time.sleep(0.02)
    return 1

if __name__ == "__main__":
    print(simulate({}, int(os.environ["LEADLINE_SEED"])))
"""
WORKER = """
import os, signal, sys, threading, time
from pathlib import Path
from leadline_workers.simulators import load
from leadline_workers.transport.wire import LeasedRun

raises = sys.argv[2] == "raise"
signal.signal(signal.SIGINT, signal.default_int_handler if raises else lambda *_: None)
source, run = load(eval(sys.argv[1]), Path.cwd(), "test"), LeasedRun(id=1, parameters={}, seed=7)
if sys.argv[2] == "fork":
    source.verify()
    if os.fork():
        time.sleep(600)
Path("worker").write_text(str(os.getpid()))
try:
    print(source.open().run(run, threading.Event(), []), flush=True)
except KeyboardInterrupt:
    print("interrupted", flush=True)
time.sleep(600)
"""
COMMAND = {"command": [sys.executable, "stubborn.py"]}
PYTHON = {"python": "stubborn:simulate"}


@pytest.fixture(params=[COMMAND, PYTHON], ids=["command", "python"])
def table(request, bench, monkeypatch):
    monkeypatch.setattr("leadline_workers.simulators.process.leftovers.GRACE_SECONDS", 0.05)
    bench.write("stubborn.py", STUBBORN)
    return request.param


def worker(bench, table, mode):
    return Process([sys.executable, "-c", WORKER, repr(table), mode], bench.folder)


def test_none_survives_the_normal_end(bench, table):
    assert bench.run(leased(seed=1), **table).outputs == 1
    assert not any(map(is_alive, bench.pids(FAMILY)))


def test_none_survives_the_time_limit(bench, table, monkeypatch):
    # The clock jumps once the whole family is there, so the test holds on any machine.
    pids = bench.folder / "pids"
    late = property(lambda _: 99.0 * (pids.exists() and pids.read_text().count("\n") == FAMILY))
    monkeypatch.setattr("leadline_workers.simulators.base.Watch.seconds", late)
    assert "time limit of 60 s" in bench.run(**table, timeout=60).error
    assert not any(map(is_alive, bench.pids(FAMILY)))


def test_none_survives_a_stop(bench, table, scratch):
    stop = threading.Event()
    with ThreadPoolExecutor() as pool:
        result = pool.submit(run_once, bench.load(**table), stop=stop)
        try:
            pids = bench.pids(FAMILY)
        finally:
            stop.set()
    assert result.result() is None
    assert not any(map(is_alive, pids)) and not list(scratch.iterdir())


@pytest.mark.parametrize("mode", ["group", "fork"])
def test_none_survives_sigkill_of_the_worker(bench, table, scratch, mode):
    with worker(bench, table, mode) as process:
        pids = bench.pids(FAMILY)
        if mode == "group":
            process.signal(signal.SIGKILL, group=True)
        else:
            os.kill(int((bench.folder / "worker").read_text()), signal.SIGKILL)
        until(lambda: not any(map(is_alive, pids)) and not list(scratch.iterdir()))


def test_none_survives_an_interrupt_through_run(bench, table):
    with worker(bench, table, "raise") as process:
        pids = bench.pids(FAMILY)
        process.signal(signal.SIGINT, group=True)
        until(lambda: "interrupted" in process.output)
        assert not any(map(is_alive, pids))


def test_ctrl_c_does_not_reach_the_simulator(bench, table):
    bench.write("stubborn.py", STUBBORN.replace("    start(", "    # "))
    with worker(bench, table, "ignore") as process:
        bench.pids(1)
        process.signal(signal.SIGINT, group=True)
        bench.write("go", "")
        until(lambda: "run=" in process.output)
        assert "outputs=1.0" in process.output


def test_a_simulator_gets_sigterm_first(bench, monkeypatch):
    monkeypatch.setattr("leadline_workers.simulators.process.leftovers.GRACE_SECONDS", 9)
    script = 'cd "$0"; trap "echo saving; : >saved; exit" TERM; echo $$ >pids; sleep 600 & wait'
    source, stop = bench.load(command=["sh", "-c", script, str(bench.folder)]), threading.Event()
    with ThreadPoolExecutor() as pool:
        pool.submit(run_once, source, stop=stop)
        bench.pids(1)
        stop.set()
    assert (bench.folder / "saved").exists()
