import os
import sys
import threading
import time
from functools import partial

import pytest

from leadline_service.capped import Abandoned, Caps, OverCap, Pool
from tests.support import excess
from tests.support.processes import Process, is_alive, until

CAPS = Caps(memory=300 * 2**20, seconds=60)


@pytest.fixture
def call():
    pool = Pool([])
    yield lambda job, caps=CAPS, abandon=None: pool.call(job, caps, abandon or threading.Event())
    pool.close()


def test_one_child_does_job_after_job_and_hands_back_their_errors(call):
    child = call(os.getpid)
    with pytest.raises(ValueError, match="'x'"):
        call(partial(int, "x"))
    assert call(os.getpid) == child != os.getpid()


@pytest.mark.parametrize(
    ("job", "seconds", "cause"),
    [
        (excess.grow, 60, "more than 300 MiB of memory"),
        (excess.spin, 0.2, "more than 0.2 s of processor time"),
        (partial(os._exit, 1), 60, "ended its process"),
    ],
    ids=["memory", "time", "crash"],
)
def test_a_job_past_a_cap_ends_with_its_child_and_the_next_one_works(call, job, seconds, cause):
    child = call(os.getpid)
    with pytest.raises(OverCap, match=cause):
        call(job, Caps(CAPS.memory, seconds))
    assert not is_alive(child)
    assert call(os.getpid) != child


def test_time_without_the_processor_does_not_count(call):
    assert call(partial(time.sleep, 0.5), Caps(CAPS.memory, 0.25)) is None


def test_a_job_that_nobody_waits_for_is_ended(call):
    child, abandon = call(os.getpid), threading.Event()
    abandon.set()
    with pytest.raises(Abandoned):
        call(partial(time.sleep, 60), CAPS, abandon)
    assert not is_alive(child)


def test_a_child_that_died_while_it_waited_is_replaced(call):
    os.kill(child := call(os.getpid), 9)
    os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT)
    assert call(os.getpid) != child


def test_a_child_at_work_does_not_outlive_a_killed_parent(tmp_path):
    script = """if True:
        import functools, threading
        from leadline_service.capped import Caps, Pool
        job = "import os, time; open(f'{os.getpid()}.pid', 'w'); time.sleep(200)"
        Pool([]).call(functools.partial(exec, job), Caps(2**30, 60), threading.Event())
    """
    with Process([sys.executable, "-c", script], tmp_path):
        (marker,) = until(lambda: list(tmp_path.glob("*.pid")))
    until(lambda: not is_alive(int(marker.stem)))
