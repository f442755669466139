"""How long studies have been running, for `[stop] time`."""

import time
from collections import defaultdict


class Stopwatch:
    """By study, the seconds that are not stored yet. Setting the clock does not move it."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.running: set[str] = set()
        self._read_at = time.monotonic()

    def lap(self, running: set[str]) -> None:
        """Count the time since the last lap for the studies that ran then and still do."""
        now = time.monotonic()
        for study_id in running:
            if study_id in self.running:
                self.seconds[study_id] += now - self._read_at
        self.running, self._read_at = running, now
