"""Keeps as many messages in each simulator's Celery queue as there are runs to lease."""

import logging
import threading
from typing import Self

from leadline_service.errors import StoreError
from leadline_service.store import Store
from leadline_workers.transport.broker import TASK, celery_app, queue_of, redis_client

log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.5
_REST_SECONDS = 0.05
_LONGEST_QUEUE = 64


class Announcer:
    """It compares the queue with SQL rather than remember what it sent, so losses mend themselves.

    It has a thread of its own because a frozen Redis blocks whoever talks to it.
    """

    def __init__(self, store: Store, broker: str) -> None:
        self._store = store
        self._app, self._redis = celery_app(broker, publisher=True), redis_client(broker)
        self._due, self._stopped = threading.Event(), threading.Event()
        self.reachable = True

    def __enter__(self) -> Self:
        threading.Thread(target=self._work, name="announcer", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()

    def wake(self) -> None:
        self._due.set()

    def _work(self) -> None:
        # The rest lets slots that are already waiting take the runs first, with no message.
        while not self._stopped.wait(_REST_SECONDS):
            try:
                self._announce()
            except StoreError:
                self._stopped.wait(1)
            except Exception as error:
                if self.reachable:
                    log.warning("cannot reach the broker; trying again until it answers: %s", error)
                self.reachable = False
                self._stopped.wait(1)
            self._due.wait(_ROUND_SECONDS)
            self._due.clear()

    def _announce(self) -> None:
        for simulator, runs in self._store.leases.demand().items():
            queue = queue_of(simulator)
            for _ in range(min(runs, _LONGEST_QUEUE) - self._redis.llen(queue)):
                self._app.send_task(TASK, queue=queue, retry=False, ignore_result=True)
            if not self.reachable:
                log.info("the broker answers again")
            self.reachable = True
