"""A run as a Slurm batch job: submitted, followed and, if need be, cancelled."""

import contextlib
import itertools
import logging
import os
import re
import secrets
import shutil
import threading
from pathlib import Path

from leadline_core.retries import Retry
from leadline_workers.obstacles import report_obstacle
from leadline_workers.simulators.base import RunFailed, SetupError, Stopped, Watch
from leadline_workers.simulators.command.launch import Call, Interrupted
from leadline_workers.simulators.parsing.rules import Output
from leadline_workers.simulators.process import guardian
from leadline_workers.simulators.slurm import script
from leadline_workers.simulators.slurm.commands import (
    SlurmError,
    query_environment,
    sbatch_environment,
    slurm_command,
)
from leadline_workers.simulators.slurm.options import sbatch_options
from leadline_workers.simulators.slurm.outcome import Follower
from leadline_workers.simulators.slurm.queue import GONE, Queue, read_queue
from leadline_workers.simulators.table import SimulatorTable

_log = logging.getLogger(__name__)

_PASSING = re.compile(
    "unable to contact|timed out|connection|communication|zero bytes|standby mode"  # no controller
    r"|temporarily|try again|rate limit|MaxJobCount|Submit\w*(Limit|Per)|nodes are busy"  # full
    "|submissions disabled|inactive or drain|not available now|down, drained",  # closed
    re.IGNORECASE,
)
"""The refusals that do not mean a fault in the table."""
_NO_FITTING_NODE = "node configuration is not available"
# Why a job waits when it asks for more than its partition has or allows.
_NEVER_STARTS = ("BadConstraints", "PartitionConfig", "PartitionNodeLimit", "PartitionTimeLimit")
# A refusal says nothing about a run, since all ask for the same. So whatever it is, the run waits.
_UNTIL_TAKEN = Retry(lambda error: isinstance(error, SlurmError), first_pause=1, longest_pause=60)


class Scheduler:
    def __init__(self, table: SimulatorTable) -> None:
        assert table.slurm is not None
        self._name = table.name
        self._slurm = table.slurm
        self.submission = ["sbatch", *sbatch_options(table)]
        self._for_sbatch, self._for_queries = sbatch_environment(), query_environment()
        self._queues: dict[int, Queue] = {}
        for program in ("sbatch", "squeue", "scancel"):
            if not shutil.which(program):
                raise SetupError(f"simulator.slurm: the program '{program}' was not found on PATH")

    def verify(self) -> None:
        try:
            self._try_options()
        except SlurmError as error:
            if not _PASSING.search(str(error)):
                raise SetupError(f"simulator.slurm: Slurm would refuse the job: {error}") from None
            _log.warning("Slurm takes no job for now, so runs will wait: %s", error)

    def run(self, call: Call, folder: Path, stdout: Output, stderr: Output, watch: Watch) -> int:
        """Like `run_here`. However this ends, no job is left."""
        name = self._guarded_name()
        try:
            job = self._submit_patiently(name, call, folder, watch.stop)
            try:
                status = Follower(job, folder, self._queue(), watch).wait()
            finally:
                report_obstacle(watch.stop, None)
        except BaseException as error:
            if self._cancel(name):
                guardian.release(name)
            if isinstance(error, RunFailed):
                _read_output(folder, stdout, stderr, watch)
            raise
        guardian.release(name)
        _read_output(folder, stdout, stderr, watch)
        return status

    def _try_options(self) -> None:
        try:
            slurm_command([*self.submission, "--test-only", "--wrap=true"], self._for_sbatch)
        except SlurmError as error:
            # The trial has the same words for nodes that are too small and nodes that are drained.
            if _NO_FITTING_NODE not in str(error) or self._reason_to_wait() in _NEVER_STARTS:
                raise

    def _reason_to_wait(self) -> str:
        """What Slurm says of a real job that does nothing."""
        name = self._guarded_name()
        try:
            job = self._submit(name, "#!/bin/sh\n", Path("/"), {})
            return read_queue(self._for_queries).get(job, GONE).reason
        finally:
            if self._cancel(name):
                guardian.release(name)

    def _guarded_name(self) -> str:
        """Jobs are cancelled by name, which is known even if `sbatch` never answers."""
        name = f"leadline-{self._name}-{secrets.token_hex(6)}"
        guardian.guard_job(name, _scancel(name), self._for_queries)
        return name

    def _submit(self, name: str, text: str, folder: Path, variables: dict[str, str]) -> str:
        """The job's number."""
        ours = [f"--job-name={name}", f"--chdir={folder}", "--output=/dev/null", "--no-requeue"]
        command = [*self.submission, *ours, "--parsable"]
        answer = slurm_command(command, self._for_sbatch | variables, text)
        numbers: list[str] = re.findall(r"(?<!\S)(\d+)(?:;\S+)?\s*$", answer, re.MULTILINE)
        if not numbers:
            raise SlurmError(f"sbatch gave no job number: {answer.strip()}")
        return numbers[-1]

    def _submit_patiently(self, name: str, call: Call, folder: Path, stop: threading.Event) -> str:
        text, tries = script.batch_script(call, folder, self._slurm.setup), itertools.count()

        def submit() -> str:
            try:
                # A submission that got no answer may have been queued all the same.
                if next(tries):
                    slurm_command(_scancel(name), self._for_queries)
                    if script.STARTED in os.listdir(folder):
                        raise Interrupted("a Slurm job that sbatch never confirmed was cancelled")
                return self._submit(name, text, folder, call.sent_with_job)
            except SlurmError as error:
                _log.warning("Slurm refused a job, which will be submitted again: %s", error)
                report_obstacle(stop, f"Slurm refuses its job: {error}")
                raise

        def pause(seconds: float) -> None:
            if stop.wait(seconds):
                raise Stopped

        try:
            return _UNTIL_TAKEN.call(submit, pause)
        finally:
            report_obstacle(stop, None)

    def _queue(self) -> Queue:
        """One for each process: a fork may inherit its lock held."""
        pid = os.getpid()
        return self._queues.setdefault(pid, Queue(self._slurm.poll_interval))

    def _cancel(self, name: str) -> bool:
        """Whether Slurm took the order. If not, the guardian repeats it when the worker ends."""
        try:
            slurm_command(_scancel(name), self._for_queries)
        except SlurmError as error:
            _log.warning("A Slurm job could not be cancelled: %s", error)
            return False
        return True


def _scancel(name: str) -> list[str]:
    return ["scancel", "--quiet", f"--user={os.getuid()}", f"--name={name}"]


def _read_output(folder: Path, stdout: Output, stderr: Output, watch: Watch) -> None:
    for name, output in ((script.STDOUT, stdout), (script.STDERR, stderr)):
        with contextlib.suppress(FileNotFoundError):
            output.read_file(folder / name, Watch(watch.stop, None).check)
