import os
import signal
import threading
from contextlib import closing

import pytest

from leadline_workers.simulators import SetupError, from_callable
from tests.support.processes import is_alive, until
from tests.workers.simulators.bench import leased, run_once

MODEL = """
import os, sys, time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

def square(x):
    return x * x

def simulate(parameters, seed, state=None):
    print("working on", seed)
    if seed == 1:
        raise ValueError("negative pressure")
    if seed == 2:
        os.kill(os.getpid(), 9)
    if seed == 3:
        sys.exit(4)
    if seed == 4:
        time.sleep(600)
    if seed == 5:
        return "fine"
    if seed == 6:
        return {"cost": float("nan")}
    if seed == 8:
        print("x" * 10_000_000)
        return float(input())
    if seed == 9:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            return pool.submit(square, 3).result()
    if seed == 10:
        return {"cost": (1, 2), "gradient": parameters, "state": [state, os.environ["MESH"]]}
    return {"pid": os.getpid(), "seed": int(os.environ["LEADLINE_SEED"]), **parameters}
"""


@pytest.fixture
def call(bench):
    bench.write("model.py", MODEL)
    source = bench.load(python="model:simulate", constants={"n": 5}, environment={"MESH": "fine"})
    with closing(source.open()) as simulator:
        yield lambda seed, needed=(), **more: simulator.run(
            leased(seed=seed, **more), threading.Event(), needed
        )


def test_one_process_serves_many_runs(call):
    first, second = call(7), call(77)
    assert first.outputs == {"pid": second.outputs["pid"], "seed": 7, "x": 2, "y": 0.1, "n": 5}
    assert second.outputs["seed"] == 77
    assert (first.run, first.log) == (3, None) and first.seconds > 0


def test_series_gradient_and_state_travel(call):
    assert call(10, state={"at": 3}).outputs == {
        "cost": [1, 2],
        "gradient": {"x": 2, "y": 0.1, "n": 5},
        "state": [{"at": 3}, "fine"],
    }


def test_an_exception_is_an_error_with_this_runs_log(call):
    pid = call(7).outputs["pid"]
    result = call(1)
    assert result.error == "ValueError: negative pressure"
    assert result.log.startswith("working on 1\nTraceback") and "model.py" in result.log
    assert call(3).error == "SystemExit: 4"
    assert "'fine'" in call(5).error
    assert call(7).outputs["pid"] == pid


def test_nan_keeps_the_log_for_the_study_that_fails_it(call):
    result = call(6, ["cost"])
    assert (result.outputs, result.log) == ({"cost": None}, "working on 6")


def test_a_crash_fails_one_run_and_an_idle_death_none(call):
    crashed = call(2)
    assert "SIGKILL" in crashed.error and crashed.log == "working on 2"
    pid = int(call(7).outputs["pid"])
    os.kill(pid, signal.SIGKILL)
    until(lambda: not is_alive(pid))
    assert call(7).outputs["pid"] != pid


def test_it_may_print_much_ask_for_input_and_use_multiprocessing(call):
    result = call(8)
    assert result.error.startswith("EOFError") and len(result.log) <= 8000
    assert call(9).outputs == 9


def test_a_time_limit_leaves_out_the_import_and_starts_a_new_process(bench):
    bench.write("slow.py", "import time\ntime.sleep(1.1)\n" + MODEL)
    with closing(bench.load(python="slow:simulate", timeout=1).open()) as simulator:
        late = simulator.run(leased(seed=4), threading.Event(), [])
        assert "time limit of 1 s" in late.error and late.log == "working on 4"
        assert simulator.run(leased(), threading.Event(), []).outputs["seed"] == 7


def test_the_studys_modules_may_have_any_name_and_their_files_are_flushed(bench):
    bench.write("json.py", "log = open('log', 'w')\ndef f(p, seed): return log.write('abc')")
    bench.write("models/a.py", "def f(p, seed): return 4")
    assert bench.run(python="json:f").outputs == 3
    assert (bench.folder / "log").read_text() == "abc"
    assert bench.run(python="models/a.py:f").outputs == 4


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        (None, "No module named 'model'"),
        ("def other(p, s): pass", "has no attribute 'simulate'"),
        ("import absent_package", r"absent_package.*model.py, line 1"),
        ("def simulate(:", "SyntaxError.*line 1"),
        ("simulate = 3", "not a function"),
        ("def simulate(x): pass", r"must take \(parameters, seed\)"),
        ("import os; os._exit(3)", "exit status 3"),
    ],
)
def test_verify_names_what_cannot_be_loaded(bench, code, cause):
    if code:
        bench.write("model.py", code)
    with pytest.raises(SetupError, match=cause):
        bench.load(python="model:simulate").verify()


def test_a_closure_runs_in_another_process():
    table = list(range(100_000))
    source = from_callable(lambda p, seed: {"cost": table[seed] * p["x"], "pid": os.getpid()})
    source.verify()
    outputs = run_once(source).outputs
    assert outputs["cost"] == 14 and outputs["pid"] != os.getpid()


def test_a_function_that_cannot_be_sent_is_refused():
    lock = threading.Lock()
    with pytest.raises(SetupError, match="cannot be sent"):
        from_callable(lambda p, seed: lock.locked())
