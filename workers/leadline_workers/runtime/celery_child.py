"""One child of a Celery worker: a slot, which takes its leases over HTTP as any other.

Children are forked on Linux. On macOS they are spawned: such a child imports this module for its
task, and unpickles its `Child` with Celery's settings.
"""

import logging
import multiprocessing.context
import pickle
import signal
import threading
import time
from collections.abc import Callable
from functools import cached_property
from multiprocessing.reduction import ForkingPickler
from typing import Any

import billiard.context
from billiard.process import current_process
from celery import current_app, shared_task, signals

from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.slot import Slot
from leadline_workers.transport.broker import TASK
from leadline_workers.transport.link import Refused, Unreachable

log = logging.getLogger(__name__)

# After a lease the solver's next runs are usually moments away; waiting saves a message.
_LINGER_SECONDS = 1.0

# A simulator's locks are among the threads of one process, so a spawned child gets new ones.
ForkingPickler.register(type(threading.Lock()), lambda _: (threading.Lock, ()))


class Child:
    """`new_slot` is given the child's index, which a child that replaces another takes over."""

    def __init__(self, new_slot: Callable[[int], Slot], lifecycle: Lifecycle) -> None:
        self._new_slot, self._lifecycle = new_slot, lifecycle

    def __reduce__(self) -> tuple[Any, ...]:
        # multiprocessing pickles its shared memory only for a process that it knows to be starting.
        multiprocessing.context.set_spawning_popen(billiard.context.get_spawning_popen())
        try:
            return _unpickled, (bytes(ForkingPickler.dumps((self._new_slot, self._lifecycle))),)
        finally:
            multiprocessing.context.set_spawning_popen(None)

    @cached_property
    def slot(self) -> Slot:
        return self._new_slot(current_process().index)

    def work(self) -> None:
        # Schedulers signal the whole process group, which Celery's child would take as "exit now".
        usual = signal.signal(signal.SIGTERM, lambda *_: self._lifecycle.drain())
        try:
            wait = 0.0
            while not self._lifecycle.draining and self.slot.work(wait):
                wait = _LINGER_SECONDS
        except (Unreachable, Refused) as error:
            # The server announces the work again for as long as it waits.
            log.debug("%s", error)
            time.sleep(_LINGER_SECONDS)
        finally:
            signal.signal(signal.SIGTERM, usual)


def _unpickled(parts: bytes) -> Child:
    return Child(*pickle.loads(parts))


def _work() -> None:
    current_app.conf.leadline_child.work()


shared_task(name=TASK)(_work)
# A receiver, even an idle one, keeps Celery from replacing our log format.
signals.setup_logging.connect(lambda **_: None, weak=False)
# A hang-up reaches the whole process group, and is for the parent to act on.
signals.worker_process_init.connect(
    lambda **_: signal.signal(signal.SIGHUP, signal.SIG_IGN), weak=False
)
signals.worker_process_shutdown.connect(
    lambda **_: current_app.conf.leadline_child.slot.close(), weak=False
)
