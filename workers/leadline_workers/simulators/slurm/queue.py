"""What `squeue` says of the user's jobs. One call serves all the slots of a process."""

import logging
import math
import re
import threading
import time
from dataclasses import dataclass

from leadline_workers.simulators.slurm.commands import SlurmError, query_environment, slurm_command

_log = logging.getLogger(__name__)

_SQUEUE = [
    *("squeue", "--me", "--all", "--noheader", "--states=all"),
    "--Format=JobID:|,State:|,PreemptTime:|,TimeUsed:|,Reason:",
]
_LINE = re.compile(r"^(\d+)\|(\w+)\|([^|\n]*)\|([^|\n]*)\|(.*)", re.MULTILINE)
_URGENT_SHARE = 0.1
"""A run that waits for an answer gets one after this share of the poll interval."""


@dataclass(frozen=True)
class JobStatus:
    state: str
    is_preempted: bool = False
    """Also during a grace time, when the job is still RUNNING and may end as COMPLETED."""
    seconds: float = math.inf
    """How long it has run, to a whole second and less any time suspended. Infinite if unknown."""
    reason: str = ""


GONE = JobStatus("gone from the queue")
"""Slurm forgets a job some minutes after its end."""


def read_queue(environment: dict[str, str]) -> dict[str, JobStatus]:
    """By job number. Raises SlurmError."""
    lines = _LINE.findall(slurm_command(_SQUEUE, environment))
    return {
        number: JobStatus(
            state, state == "PREEMPTED" or preempted[:1].isdigit(), _seconds(used), reason.strip()
        )
        for number, state, preempted, used, reason in lines
    }


def _seconds(text: str) -> float:
    """From `days-hours:minutes:seconds`, whose first two parts may be missing."""
    if not re.fullmatch(r"(\d+-)?(\d+:)?\d+:\d+", text):
        return math.inf
    parts = reversed(re.split("[-:]", text))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


class Queue:
    """It has no thread: whichever slot finds the last answer too old asks for the next."""

    def __init__(self, poll_interval: float) -> None:
        self._interval = poll_interval
        self._environment = query_environment()
        self._asking = threading.Lock()
        self._tried_at, self._has_failed = -math.inf, False
        self._answer: tuple[float, dict[str, JobStatus]] = (-math.inf, {})

    def status(self, job: str, since: float, is_urgent: bool) -> JobStatus | None:
        """The job's status at some monotonic time after `since`, or None if none is known yet."""
        share = _URGENT_SHARE if is_urgent and not self._has_failed else 1
        if self._asking.acquire(blocking=False):
            try:
                if time.monotonic() - self._tried_at >= share * self._interval:
                    self._ask()
            finally:
                self._asking.release()
        asked_at, jobs = self._answer
        return jobs.get(job, GONE) if asked_at > since else None

    def _ask(self) -> None:
        asked_at = time.monotonic()
        try:
            self._answer, self._has_failed = (asked_at, read_queue(self._environment)), False
        except SlurmError as error:
            _log.warning("The states of Slurm's jobs are unknown for now: %s", error)
            self._has_failed = True
        self._tried_at = time.monotonic()
