"""A worker's chores between runs: saying that it is attached, and emptying the spool."""

import logging
import time

from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.spool import Spool
from leadline_workers.transport.http_link import HttpLink
from leadline_workers.transport.link import Refused, Unreachable
from leadline_workers.transport.wire import Offer

log = logging.getLogger(__name__)

_ROUND_SECONDS = 5.0


class Housekeeping:
    def __init__(self, link: HttpLink, offer: Offer, spool: Spool, lifecycle: Lifecycle) -> None:
        self._link, self._offer, self._spool, self._lifecycle = link, offer, spool, lifecycle
        self.refusal: Refused | None = None
        """Why the server will not have this worker. The runs in hand are still finished."""
        self._due = 0.0
        self._attached: bool | None = None

    def attend(self) -> None:
        """Call it often; it acts every few seconds."""
        if time.monotonic() < self._due:
            return
        try:
            # Younger files are still in the hands of the slot that wrote them.
            self._spool.send_left_over(self._link, _ROUND_SECONDS if self._attached else 0)
            self._link.offer(self._offer)
        except Refused as error:
            self.refusal = error
            self._lifecycle.drain()
        except Unreachable as error:
            if self._attached is not False:
                log.warning("%s; trying again until it answers", error)
            self._attached = False
        else:
            if not self._attached:
                log.info("attached", extra=self._offer.model_dump())
            self._attached = True
        self._due = time.monotonic() + (_ROUND_SECONDS if self._attached else 1)
