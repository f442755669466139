"""Returns the runs of silent workers to the queue."""

import logging
import threading
import time
from typing import Self

from leadline_service.errors import StoreError
from leadline_service.store import Store

log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.5


class Expiry:
    """It belongs in the process that takes the heartbeats, so that it stands still when they do."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="expiry", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join(5)

    def _watch(self) -> None:
        leases, database = self._store.leases, self._store.database
        last_round = expire_at = 0.0
        while not self._stopped.wait(_ROUND_SECONDS):
            now = time.time()
            if abs(now - last_round) > max(leases.seconds / 3, 2) or database.trouble:
                # Nobody could renew a lease while this process or its database was away,
                # frozen, asleep or full.
                expire_at = now + leases.seconds
            last_round = now
            try:
                if now < expire_at:
                    self._store.database.ping()
                elif count := leases.expire():
                    log.warning("leases expired", extra={"runs": count})
            except Exception as error:
                # The engine's watch meets a fault of the database too, and logs it.
                if not isinstance(error, StoreError):
                    log.exception("cannot expire leases")
                last_round = 0.0
