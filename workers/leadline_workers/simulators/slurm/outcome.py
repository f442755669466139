"""Following a job to its outcome.

The marks in the run's folder tell at once when the command starts and ends, but only Slurm knows
whether it was left to finish: a simulator may answer a preemption's SIGTERM with a number and the
status 0. Slurm notes its decision before it signals, so an answer asked for after the end is sure.
"""

import math
import os
import re
import time
from pathlib import Path

from leadline_workers.obstacles import report_obstacle
from leadline_workers.simulators.base import RunFailed, Stopped, Watch
from leadline_workers.simulators.command.launch import Interrupted, Lost
from leadline_workers.simulators.slurm import script
from leadline_workers.simulators.slurm.queue import GONE, JobStatus, Queue

_LOST_STATES = ("BOOT_FAIL", "NODE_FAIL")
_FAILED_STATES = ("CANCELLED", "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT")
_BLOCKED = re.compile(r"Partition|ReqNodeNotAvail|JobHeld|BadConstraints|Invalid|Nodes.required")
"""The reasons to be pending that are more than a queue."""
_SETTLING_SECONDS = 90.0
"""A network file system may show a node's files this much later, and an epilog take as long."""
_LONGEST_PAUSE_SECONDS = 2.0


class Follower:
    def __init__(self, job: str, folder: Path, queue: Queue, watch: Watch) -> None:
        self._job, self._folder, self._queue, self._watch = job, folder, queue, watch
        self._since = time.monotonic()
        """What Slurm said before this time is of no use."""
        self._has_started = self._has_exited = self._is_overdue = self._is_suspended = False
        self._ended_at = math.inf
        self._pause = Watch.INTERVAL

    def wait(self) -> int:
        """The command's exit status. Raises RunFailed, Lost, Interrupted or Stopped."""
        while True:
            self._read_marks()
            if self._has_started and self._watch.is_overdue and not self._is_overdue:
                self._is_overdue, self._since = True, time.monotonic()
            is_urgent = self._has_exited or (self._is_overdue and not self._is_suspended)
            if status := self._queue.status(self._job, self._since, is_urgent):
                self._raise_if_cut_short(status)
                report_obstacle(self._watch.stop, self._obstacle(status))
                if not self._has_exited:
                    self._check_progress(status)
                elif self._is_conclusive(status) or self._has_settled():
                    return self._finish(status)
            if self._watch.stop.wait(self._pause):
                raise Stopped
            self._pause = min(1.1 * self._pause, _LONGEST_PAUSE_SECONDS)

    def _read_marks(self) -> None:
        # Listing the folder makes a network file system look again.
        names = os.listdir(self._folder)
        if script.STARTED in names and not self._has_started:
            self._has_started, self._pause = True, Watch.INTERVAL
            self._watch.restart()
        if script.EXIT in names and not self._has_exited:
            self._has_exited, self._pause = True, Watch.INTERVAL
            self._since = time.monotonic()

    def _obstacle(self, status: JobStatus) -> str | None:
        is_blocked = status.state == "PENDING" and _BLOCKED.match(status.reason)
        return f"Slurm holds its job back: {status.reason}" if is_blocked else None

    def _raise_if_cut_short(self, status: JobStatus) -> None:
        if status.is_preempted:
            raise Interrupted(f"the Slurm job {self._job} was preempted")
        if status.state in _LOST_STATES:
            raise Lost(self._ending(status))
        if status.state in _FAILED_STATES:
            raise RunFailed(self._ending(status))

    def _check_progress(self, status: JobStatus) -> None:
        self._is_suspended = status.state in ("SUSPENDED", "STOPPED")
        if status is GONE or status.state == "COMPLETED":
            if self._has_settled():
                # A job that Slurm has forgotten may have been preempted unseen.
                is_lost = status is GONE and self._has_started
                raise (Lost if is_lost else RunFailed)(self._ending(status))
        # The worker's clock also counts time suspended, and Slurm's also counts the prolog.
        elif self._is_overdue and status.state == "RUNNING":
            assert self._watch.timeout is not None
            if status.seconds > self._watch.timeout:
                self._watch.check()
            self._watch.restart(status.seconds)
            self._is_overdue = False

    def _is_conclusive(self, status: JobStatus) -> bool:
        """COMPLETING hides why a job ends. After a signal, Slurm may yet say "out of memory"."""
        if status is GONE or status.state == "COMPLETED":
            return True
        return status.state != "COMPLETING" and script.exit_status(self._folder) <= 128

    def _has_settled(self) -> bool:
        self._ended_at = min(self._ended_at, time.monotonic())
        return time.monotonic() - self._ended_at > _SETTLING_SECONDS

    def _finish(self, status: JobStatus) -> int:
        if (seconds := script.marked_seconds(self._folder)) is not None:
            self._watch.restart(min(seconds, status.seconds + 1))
        return script.exit_status(self._folder)

    def _ending(self, status: JobStatus) -> str:
        message = f"the Slurm job {self._job} ended as {status.state}"
        self._read_marks()
        if self._has_started or status.state in ("CANCELLED", "DEADLINE", *_LOST_STATES):
            return message
        root = self._folder.parent
        return f"{message} and left no trace in {root}; do the nodes share simulator.scratch?"
