"""Returns the runs of silent workers to the queue."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Self

from leadline_service.errors import StoreError
from leadline_service.store import Store
from leadline_workers.runtime.board import HEARTBEATS_A_LEASE

log = logging.getLogger(__name__)

_ROUND_SECONDS = 0.5
_SHORTEST_LAG = 1.0
_WARN_SECONDS = 60.0


class Expiry:
    """It belongs in the process that takes the heartbeats, so that it stands still when they do.

    `lag` gives the seconds that this process is behind with them.
    """

    def __init__(self, store: Store, lag: Callable[[], float] = lambda: 0.0) -> None:
        self._store, self._lag = store, lag
        self._warn_at = 0.0
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="expiry", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._thread.join(5)

    def _is_behind(self) -> bool:
        """By more than the time between two heartbeats."""
        lag = self._lag()
        if lag <= max(self._store.leases.seconds / HEARTBEATS_A_LEASE, _SHORTEST_LAG):
            return False
        if time.monotonic() > self._warn_at:
            self._warn_at = time.monotonic() + _WARN_SECONDS
            log.warning("the server is %.0f s behind; no lease expires until it catches up", lag)
        return True

    def _watch(self) -> None:
        leases = self._store.leases
        last_round = expire_at = 0.0
        while not self._stopped.wait(_ROUND_SECONDS):
            try:
                now = self._store.now()
                was_away = abs(now - last_round) > max(leases.seconds / 3, 2)
                if was_away or self._store.trouble or self._is_behind():
                    # Nobody could renew a lease while this process or its database was away,
                    # frozen, asleep, full or overloaded, or while the database's clock leapt.
                    expire_at = now + leases.seconds
                last_round = now
                if now >= expire_at and (count := leases.expire()):
                    log.warning("leases expired", extra={"runs": count})
            except Exception as error:
                # The engine's watch meets a fault of the database too, and logs it.
                if not isinstance(error, StoreError):
                    log.exception("cannot expire leases")
                last_round = 0.0
