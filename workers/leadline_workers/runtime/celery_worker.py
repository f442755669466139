"""A worker that Celery wakes. Each child is a slot, and takes its leases over HTTP as any other."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from functools import cache

from billiard.process import current_process
from celery import signals
from celery.apps.worker import Worker

from leadline_workers.runtime.housekeeping import Housekeeping
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.slot import Slot
from leadline_workers.transport.broker import TASK, celery_app, queue_of
from leadline_workers.transport.link import Refused, Unreachable

log = logging.getLogger(__name__)

# After a lease the solver's next runs are usually moments away; waiting saves a message.
_LINGER_SECONDS = 1.0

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

    `new_slot` is given the child's index, which a child that replaces another takes over.
    """
    app = celery_app(broker)
    slot = cache(lambda: new_slot(current_process().index))

    def work() -> None:
        _work(slot(), lifecycle)

    app.task(name=TASK)(work)
    # A receiver, even an idle one, keeps Celery from replacing our log format.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Celery's own start is not idle time.
    signals.worker_ready.connect(lambda **_: lifecycle.note_work(), weak=False)
    signals.worker_shutting_down.connect(lambda **_: lifecycle.drain(), weak=False)
    signals.worker_process_shutdown.connect(lambda **_: slot().close(), weak=False)
    # A hang-up reaches the whole process group, and is for the parent to act on.
    signals.worker_process_init.connect(
        lambda **_: signal.signal(signal.SIGHUP, signal.SIG_IGN), weak=False
    )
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


def _work(slot: Slot, lifecycle: Lifecycle) -> None:
    # Schedulers signal the whole process group, which Celery's child would take as "exit now".
    usual = signal.signal(signal.SIGTERM, lambda *_: lifecycle.drain())
    try:
        wait = 0.0
        while not lifecycle.draining and slot.work(wait):
            wait = _LINGER_SECONDS
    except (Unreachable, Refused) as error:
        # The server announces the work again for as long as it waits.
        log.debug("%s", error)
        time.sleep(_LINGER_SECONDS)
    finally:
        signal.signal(signal.SIGTERM, usual)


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
