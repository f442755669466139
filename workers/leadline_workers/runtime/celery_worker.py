"""A worker that Celery wakes. This is its parent process, which sends the heartbeats."""

import os
import signal
import threading
import time
from collections.abc import Callable, Sequence

import billiard
from celery import signals
from celery.apps.worker import Worker

from leadline_workers.runtime.celery_child import Child
from leadline_workers.runtime.housekeeping import Housekeeping
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.slot import Slot
from leadline_workers.transport.broker import celery_app, queue_of

# A child forked in the middle of a request would inherit that thread's locks (of an import, of the
# resolver) with nobody to release them, and hang in its own first request.
_ATTENDING = threading.Lock()
os.register_at_fork(
    before=_ATTENDING.acquire,
    after_in_parent=_ATTENDING.release,
    after_in_child=_ATTENDING.release,
)


def work_for_celery(
    broker: str,
    simulators: Sequence[str],
    concurrency: int,
    new_slot: Callable[[int], Slot],
    lifecycle: Lifecycle,
    housekeeping: Housekeeping,
) -> None:
    """Returns when the worker has stopped and the runs in hand are settled.

    `new_slot` must be picklable, for systems where children are spawned.
    """
    app = celery_app(broker)
    app.conf.leadline_child = Child(new_slot, lifecycle)
    if billiard.get_start_method() != "fork":
        # Celery 5.6 sets up its tasks in a spawned child only if this says so.
        os.environ["FORKED_BY_MULTIPROCESSING"] = "1"
    # Celery's own start is not idle time.
    signals.worker_ready.connect(lambda **_: lifecycle.note_work(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: lifecycle.drain(), weak=False)
    on_hangup = signal.getsignal(signal.SIGHUP)

    class Supervised(Worker):  # type: ignore[misc]
        def install_platform_tweaks(self, worker: Worker) -> None:
            super().install_platform_tweaks(worker)
            # Celery has just set its own handlers. Ctrl-C ends the runs, as it does when polling.
            signal.signal(signal.SIGINT, lambda *_: lifecycle.abort())
            # On SIGHUP Celery would execute the worker again, by now without its token.
            signal.signal(signal.SIGHUP, on_hangup)
            threading.Thread(target=_supervise, args=[lifecycle, housekeeping], daemon=True).start()

    Supervised(
        app=app,
        pool="prefork",
        concurrency=concurrency,
        queues=[queue_of(name) for name in simulators],
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    ).start()


def _supervise(lifecycle: Lifecycle, housekeeping: Housekeeping) -> None:
    lifecycle.note_work()
    is_told = False
    # The runs that a stopping worker still finishes need their heartbeats too.
    while True:
        if lifecycle.draining and not is_told:
            os.kill(os.getpid(), signal.SIGTERM)
            is_told = True
        with _ATTENDING:
            housekeeping.attend()
        time.sleep(0.1)
