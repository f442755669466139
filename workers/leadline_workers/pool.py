"""A worker that polls: several slots, each on a thread."""

import logging
import random
import threading
import time
from collections.abc import Mapping
from typing import Self

from leadline_workers.link import Link, Unreachable
from leadline_workers.shift import Shift
from leadline_workers.slot import Slot, Source
from leadline_workers.spool import Spool

log = logging.getLogger(__name__)

_POLL_SECONDS = 20.0
_CLOSING_SECONDS = 7.0


class Pool:
    """Works from `with` until the shift ends. Leaving `with` ends the runs still in hand."""

    def __init__(
        self,
        link: Link,
        sources: Mapping[str, Source],
        name: str,
        concurrency: int,
        shift: Shift | None = None,
        spool: Spool | None = None,
    ) -> None:
        self.shift = shift or Shift()
        self._slots = [Slot(link, sources, name, self.shift, spool) for _ in range(concurrency)]
        self._fault: Exception | None = None

    def __enter__(self) -> Self:
        for slot in self._slots:
            # Daemons, since an idle slot may be deep in a long poll when the worker ends.
            threading.Thread(target=self._work, args=[slot], name="slot", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shift.abort()
        deadline = time.monotonic() + _CLOSING_SECONDS
        while self._busy() and time.monotonic() < deadline:
            time.sleep(0.01)
        for slot in self._slots:
            slot.close()

    def wait(self, seconds: float) -> bool:
        """Whether the shift is over. Raises what ended it, if that was a fault."""
        time.sleep(seconds)
        over = self.shift.aborted or (self.shift.draining and not self._busy())
        if over and self._fault is not None:
            raise self._fault
        return over

    def _busy(self) -> bool:
        return any(slot.busy for slot in self._slots)

    def _work(self, slot: Slot) -> None:
        while not self.shift.draining:
            try:
                slot.work(_POLL_SECONDS)
            except Unreachable as error:
                log.debug("%s", error)
                time.sleep(random.uniform(0.2, 1))
            except Exception as error:
                self._fault = error
                self.shift.drain()
