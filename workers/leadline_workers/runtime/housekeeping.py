"""A worker's chores beside its runs: the heartbeat, and emptying the spool."""

import logging
import math
import time
from contextlib import suppress

from leadline_workers.runtime.board import Board
from leadline_workers.runtime.lifecycle import Lifecycle
from leadline_workers.runtime.spool import Spool
from leadline_workers.transport.http_link import HttpLink
from leadline_workers.transport.link import Refused, Unreachable
from leadline_workers.transport.wire import Heartbeat, Offer

log = logging.getLogger(__name__)

_ROUND_SECONDS = 10.0
_RETRY_SECONDS = 1.0
_SPOOL_SECONDS = 0.3
"""The spool gets this long at a time, so that it never costs a lease."""
_IN_HAND_SECONDS = 5.0
"""Younger files are still in the hands of the slot that wrote them."""


class Housekeeping:
    """One request says that the worker is attached and keeps all of its leases."""

    def __init__(
        self, link: HttpLink, offer: Offer, spool: Spool, lifecycle: Lifecycle, board: Board
    ) -> None:
        self._link, self._offer, self._spool, self._lifecycle = link, offer, spool, lifecycle
        self._board = board
        self.refusal: Refused | None = None
        """Why the server will not have this worker. The runs in hand are still finished."""
        self._due = self._not_before = 0.0
        self._attached: bool | None = None

    def attend(self) -> None:
        """Call it often; it acts every few seconds."""
        if time.monotonic() < max(self._not_before, min(self._due, self._board.due())):
            return
        try:
            self._beat()
            is_empty = self._spool.send_left_over(
                self._link,
                _IN_HAND_SECONDS if self._attached else 0,
                math.inf if self._attached is None else _SPOOL_SECONDS,
            )
        except (Refused, Unreachable) as error:
            # Silence is no reason to throw a run away: its result is welcome even when late.
            if isinstance(error, Refused):
                self.refusal = error
                self._lifecycle.drain()
            elif self._attached is not False:
                log.warning("%s; trying again until it answers", error)
            self._attached = False
            self._due = self._not_before = time.monotonic() + _RETRY_SECONDS
        else:
            if not self._attached:
                log.info("attached", extra=self._offer.model_dump())
            self._attached = True
            self._due = time.monotonic() + (_ROUND_SECONDS if is_empty else 0)

    def leave(self) -> None:
        """Tell the server, so that no study waits for this worker."""
        self._not_before = math.inf
        if self._attached:
            with suppress(Refused, Unreachable):
                self._link.beat(Heartbeat(**self._offer.model_dump(), leaving=True))

    def _beat(self) -> None:
        answer = self._link.beat(Heartbeat(**self._offer.model_dump(), leases=self._board.leases()))
        self._board.note(answer.expires_in, answer.stop)
