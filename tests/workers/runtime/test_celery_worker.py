import subprocess
import sys

SCRIPT = """
import os, threading, time
from leadline_workers.runtime import celery_worker
from leadline_workers.runtime.lifecycle import Lifecycle

inner, begun = threading.Lock(), threading.Event()

class Housekeeping:
    def attend(self):
        with inner:
            begun.set()
            time.sleep(0.3)

parts = [Lifecycle(), Housekeeping()]
threading.Thread(target=celery_worker._supervise, args=parts, daemon=True).start()
begun.wait()
if os.fork() == 0:
    os._exit(inner.locked())
os._exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def test_no_child_is_forked_with_a_lock_that_a_request_holds():
    assert subprocess.run([sys.executable, "-c", SCRIPT], timeout=120).returncode == 0
