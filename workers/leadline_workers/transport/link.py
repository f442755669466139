"""A worker's way to its server."""

from collections.abc import Sequence
from typing import Protocol

from leadline_workers.transport.scores import Score
from leadline_workers.transport.wire import Lease, LeaseRequest, Result


class Unreachable(Exception):
    """A passing fault: the same call may work later."""


class Refused(Exception):
    """The server will never take this call."""


class NotAllowed(Refused):
    """The server refuses this worker's token; with another, the call could work."""


class Link(Protocol):
    """The lease routes, over HTTP or as calls in one process. Safe to share between threads."""

    def lease(self, request: LeaseRequest) -> Lease | None: ...

    def heartbeat(self, lease_id: str) -> float | None:
        """The seconds that the lease now has; None if its runs must stop."""

    def post(self, lease_id: str, results: Sequence[Result]) -> None:
        """Returns only after the commit."""

    def scores(self, lease_id: str) -> list[Score]:
        """Of the results that were posted."""

    def release(self, lease_id: str, runs: Sequence[int]) -> None: ...

    def refuse(self, lease_id: str, cause: str) -> None:
        """Give the lease's runs back, and stop their study."""

    def note_obstacle(self, lease_id: str, cause: str | None) -> None:
        """Why the lease's runs cannot start; None once they can."""
