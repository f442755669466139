"""A worker that polls: several slots, each on a thread."""

import logging
import random
import threading
import time
from collections.abc import Mapping
from typing import Self

from leadline_workers.runtime.board import Board
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.slot import Slot, Source
from leadline_workers.runtime.spool import Spool
from leadline_workers.transport.link import Link, Unreachable

log = logging.getLogger(__name__)

_POLL_SECONDS = 20.0
_CLOSING_SECONDS = 7.0


class Pool:
    """Works from `with` until the worker stops. Leaving `with` ends the runs still in hand."""

    def __init__(
        self,
        link: Link,
        sources: Mapping[str, Source],
        name: str,
        concurrency: int,
        lifecycle: Lifecycle | None = None,
        spool: Spool | None = None,
        board: Board | None = None,
    ) -> None:
        self.lifecycle = lifecycle or Lifecycle()
        places = [None] * concurrency if board is None else board.places
        self._slots = [Slot(link, sources, name, self.lifecycle, spool, at) for at in places]
        self._fault: Exception | None = None

    def __enter__(self) -> Self:
        for slot in self._slots:
            # Daemons, since an idle slot may be deep in a long poll when the worker ends.
            threading.Thread(target=self._work, args=[slot], name="slot", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.lifecycle.abort()
        deadline = time.monotonic() + _CLOSING_SECONDS
        while self._busy() and time.monotonic() < deadline:
            time.sleep(0.01)
        for slot in self._slots:
            slot.close()

    def wait(self, seconds: float) -> bool:
        """Whether the worker has stopped. Raises what stopped it, if that was a fault."""
        time.sleep(seconds)
        over = self.lifecycle.aborted or (self.lifecycle.draining and not self._busy())
        if over and self._fault is not None:
            raise self._fault
        return over

    def _busy(self) -> bool:
        return any(slot.busy for slot in self._slots)

    def _work(self, slot: Slot) -> None:
        while not self.lifecycle.draining:
            try:
                slot.work(_POLL_SECONDS)
            except Unreachable as error:
                log.debug("%s", error)
                time.sleep(random.uniform(0.2, 1))
            except Exception as error:
                self._fault = error
                self.lifecycle.drain()
