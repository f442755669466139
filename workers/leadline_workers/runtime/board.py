"""Where a worker's slots show their leases, so that one heartbeat can keep them all."""

import ctypes
import math
import os
import time
from collections.abc import Collection, Mapping
from multiprocessing.sharedctypes import RawArray

import psutil

from leadline_workers.transport.wire import Lease

HEARTBEATS_A_LEASE = 5
_LONGEST_GAP = 10.0


def heartbeat_gap(expires_in: float) -> float:
    return min(expires_in / HEARTBEATS_A_LEASE, _LONGEST_GAP)


class Place(ctypes.Structure):
    """One slot's entry. The slot writes the first three fields, and the heartbeat the last two."""

    _fields_ = (
        ("lease", ctypes.c_char * 64),
        ("process", ctypes.c_int),
        ("first_due", ctypes.c_double),
        ("due", ctypes.c_double),
        ("stopped", ctypes.c_char * 64),
    )

    def show(self, lease: Lease) -> None:
        self.first_due, self.due = time.monotonic() + heartbeat_gap(lease.expires_in), 0.0
        self.lease, self.process = lease.id.encode(), os.getpid()

    def clear(self) -> None:
        self.lease = b""

    def must_stop(self, lease: Lease) -> bool:
        return bool(self.stopped == lease.id.encode())


class Board:
    """Lives in shared memory and takes no lock, as slots may be threads or processes."""

    def __init__(self, slots: int) -> None:
        self.places = RawArray(Place, slots)

    def leases(self) -> list[str]:
        return list(self._held())

    def due(self) -> float:
        """When a lease next needs a heartbeat, by the monotonic clock."""
        times = (max(place.first_due, place.due) for place in self._held().values())
        return float(min(times, default=math.inf))

    def note(self, renewed: Mapping[str, float], stop: Collection[str]) -> None:
        """The server's answer: the seconds that leases now have, and those that are over."""
        now = time.monotonic()
        for lease, place in self._held().items():
            if lease in stop:
                place.stopped, place.due = lease.encode(), now + _LONGEST_GAP
            elif lease in renewed:
                place.due = now + heartbeat_gap(renewed[lease])

    def _held(self) -> dict[str, Place]:
        """The lease of a process that was killed is left to expire."""
        shown = {place.lease.decode(): place for place in self.places}
        shown.pop("", None)
        alive = set(filter(psutil.pid_exists, {place.process for place in shown.values()}))
        return {lease: place for lease, place in shown.items() if place.process in alive}
