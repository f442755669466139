"""When a worker takes runs, finishes them, or drops them."""

import math
import time
from multiprocessing.sharedctypes import RawValue

# What is left of a time limit for ending simulators and handing their runs back.
_WIND_DOWN_SECONDS = 10.0


class Lifecycle:
    """Lives in shared memory and takes no lock: child processes and signal handlers may use it."""

    def __init__(self, max_idle: float | None = None, max_time: float | None = None) -> None:
        now = time.monotonic()
        self._max_idle = math.inf if max_idle is None else max_idle
        self._deadline = math.inf
        if max_time is not None:
            self._deadline = now + max_time - min(_WIND_DOWN_SECONDS, max_time / 10)
        self._draining, self._aborted = RawValue("b", 0), RawValue("b", 0)
        self._busy_at, self._longest = RawValue("d", now), RawValue("d", 0.0)

    def drain(self) -> None:
        """Finish the runs in hand, and take no more."""
        self._draining.value = 1

    def abort(self) -> None:
        """End the runs in hand and give them back."""
        self._draining.value = self._aborted.value = 1

    def note_work(self, run_seconds: float = 0.0) -> None:
        self._busy_at.value = time.monotonic()
        self._longest.value = max(self._longest.value, run_seconds)

    @property
    def aborted(self) -> bool:
        return bool(self._aborted.value) or time.monotonic() > self._deadline

    @property
    def draining(self) -> bool:
        """Also when idle for too long, or when a run as long as the longest would not finish."""
        now = time.monotonic()
        if now - self._busy_at.value > self._max_idle or now + self._longest.value > self._deadline:
            self.drain()
        return bool(self._draining.value)
