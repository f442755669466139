"""A run as a Slurm batch job, submitted, followed and cancelled through PSI/J.

The job marks its start and its exit status in the run's folder. So the time limit leaves out the
wait in the queue, and a result is read without waiting for the next `squeue`.
"""

import contextlib
import logging
import math
import os
import re
import secrets
import shlex
import shutil
import subprocess
import threading
import time
from pathlib import Path

from psij import Job, JobState, SubmitException

from leadline_core.retries import Retry
from leadline_workers.simulators.base import RunFailed, SetupError, Stopped, Watch
from leadline_workers.simulators.command.launch import Call, Lost
from leadline_workers.simulators.parsing.rules import Output
from leadline_workers.simulators.process import guardian
from leadline_workers.simulators.process.environment import inherited_environment
from leadline_workers.simulators.slurm.executor import (
    LOST_STATES,
    BatchJob,
    Executor,
    slurm_command,
)
from leadline_workers.simulators.table import SimulatorTable

_log = logging.getLogger(__name__)

_STARTED, _EXIT = ".leadline-started", ".leadline-exit"
_OURS = ("array", "chdir", "error", "job-name", "output", "requeue", "wait", "wrap")
_PASSING = re.compile(
    r"unable to contact|timed out|temporarily|connection|Submit\w*Limit|Zero Bytes", re.IGNORECASE
)
_FILE_DELAY_SECONDS = 90.0
"""A network file system may show a node's files this much later."""


class Scheduler:
    def __init__(self, table: SimulatorTable) -> None:
        assert table.slurm is not None
        self._name = table.name
        self._slurm = table.slurm
        self.submission = ["sbatch", *_options(table)]
        self._environment = inherited_environment()
        self._executors: dict[int, Executor] = {}
        for program in ("sbatch", "squeue", "scancel"):
            if not shutil.which(program):
                raise SetupError(f"simulator.slurm: the program '{program}' was not found on PATH")

    def verify(self) -> None:
        try:
            slurm_command([*self.submission, "--test-only", "--wrap=true"], self._environment)
        except subprocess.CalledProcessError as error:
            raise SetupError(
                f"simulator.slurm: Slurm would refuse the job: {error.output}"
            ) from None

    def run(self, call: Call, folder: Path, stdout: Output, stderr: Output, watch: Watch) -> int:
        """Like `run_here`. However this ends, no job is left."""
        # By name, which is known before the job's number and even if `sbatch` never answers.
        name = f"leadline-{self._name}-{secrets.token_hex(6)}"
        cancel = ["scancel", "--quiet", f"--user={os.getuid()}", f"--name={name}"]
        guardian.guard_job(name, cancel, self._environment)
        try:
            job = self._submit(name, call, folder, cancel, watch.stop)
            try:
                status = _follow(job, folder, watch)
            finally:
                self._executor().followed.discard(job)
        except BaseException as error:
            if self._cancel(cancel):
                guardian.release(name)
            if isinstance(error, RunFailed):
                _read_output(folder, stdout, stderr, watch)
            raise
        guardian.release(name)
        _read_output(folder, stdout, stderr, watch)
        return status

    def _submit(
        self, name: str, call: Call, folder: Path, cancel: list[str], stop: threading.Event
    ) -> BatchJob:
        ours = [f"--job-name={name}", f"--chdir={folder}", "--output=/dev/null", "--no-requeue"]
        submission = [*self.submission, *ours, "--parsable"]

        def submit() -> BatchJob:
            job = BatchJob(self._script(call, folder), submission)
            try:
                self._executor().submit(job)
            except SubmitException as error:
                if not _PASSING.search(error.message):
                    raise RunFailed(f"Slurm refused the job: {error.message}") from None
                _log.warning("Slurm takes no job for now, trying again: %s", error.message)
                raise
            return job

        def pause(seconds: float) -> None:
            if stop.wait(seconds):
                raise Stopped
            # A submission that timed out may have been queued all the same.
            self._cancel(cancel)

        retry = Retry(lambda e: isinstance(e, SubmitException), first_pause=1, longest_pause=60)
        return retry.call(submit, pause)

    def _executor(self) -> Executor:
        """One for each process: its slots share one `squeue`, and a fork has lost the thread."""
        pid = os.getpid()
        return self._executors.get(pid) or self._executors.setdefault(
            pid, Executor(self._environment, self._slurm.poll_interval)
        )

    def _cancel(self, command: list[str]) -> bool:
        """Whether Slurm took the order. If not, the guardian repeats it when the worker ends."""
        try:
            slurm_command(command, self._environment)
        except subprocess.CalledProcessError as error:
            _log.warning("A Slurm job could not be cancelled: %s", error.output)
            return False
        return True

    def _script(self, call: Call, folder: Path) -> str:
        *exports, command = call.shell_lines()
        place = shlex.quote(str(folder))
        lines = [
            "#!/bin/bash",
            f"cd {place} || exit 1",
            "exec >leadline.stdout 2>leadline.stderr",
            f": >{_STARTED}",
            "(",
            "set -e",
            *(f"{{ {line}\n}} >&2" for line in self._slurm.setup),
            *exports,
            f"exec {command}",
            ")",
            f"echo $? >{_EXIT}.new && mv {_EXIT}.new {_EXIT}",
        ]
        return "\n".join(lines) + "\n"


def _options(table: SimulatorTable) -> list[str]:
    slurm = table.slurm
    assert slurm is not None
    options: dict[str, object] = {
        "partition": slurm.partition,
        "account": slurm.account,
        "nodes": slurm.nodes,
        "ntasks": slurm.tasks,
        "cpus-per-task": slurm.cpus_per_task,
        "gpus": slurm.gpus,
        "mem": slurm.memory,
        "time": table.timeout and math.ceil(table.timeout / 60),
    }
    for key, value in slurm.options.items():
        name = key.removeprefix("--").replace("_", "-")
        if name in ("cluster", "clusters"):
            raise SetupError("simulator.slurm.options: choose a cluster with SLURM_CLUSTERS")
        if name in _OURS or not re.fullmatch(r"[a-z][a-z-]+", name):
            why = "is set by leadline" if name in _OURS else "is not a long option of sbatch"
            raise SetupError(f"simulator.slurm.options: '{key}' {why}")
        options[name] = value
    return [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, value in options.items()
        if value is not None and value is not False
    ]


def _follow(job: Job, folder: Path, watch: Watch) -> int:
    has_started, ended_at, pause = False, None, Watch.INTERVAL
    while True:
        status = job.status
        # Listing the folder makes a network file system look again.
        names = os.listdir(folder)
        code = int((folder / _EXIT).read_text()) if _EXIT in names else None
        # After a signal, Slurm may know better: it was out of memory, or preempted.
        if code is not None and (code <= 128 or status.state == JobState.COMPLETED):
            with contextlib.suppress(FileNotFoundError):
                began, ended = ((folder / name).stat().st_mtime for name in (_STARTED, _EXIT))
                watch.restart(max(0.0, ended - began))
            return code
        if _STARTED in names and not has_started:
            has_started, pause = True, Watch.INTERVAL
            watch.restart()
        if status.final:
            ended_at = ended_at or time.monotonic()
            waited = time.monotonic() - ended_at
            if status.state != JobState.COMPLETED or waited > _FILE_DELAY_SECONDS:
                raise _ending(job, folder, has_started)
        elif has_started and code is None:
            watch.check()
        if watch.stop.wait(pause):
            raise Stopped
        pause = min(1.1 * pause, 2)


def _ending(job: Job, folder: Path, has_started: bool) -> Exception:
    state = job.status.message or "gone from the queue"
    message = f"the Slurm job {job.native_id} ended as {state}"
    if state in LOST_STATES:
        return Lost(message)
    if not has_started and state != "CANCELLED":
        message += f" and left no trace in {folder.parent}; do the nodes share simulator.scratch?"
    return RunFailed(message)


def _read_output(folder: Path, stdout: Output, stderr: Output, watch: Watch) -> None:
    for name, output in (("leadline.stdout", stdout), ("leadline.stderr", stderr)):
        with contextlib.suppress(FileNotFoundError):
            output.read_file(folder / name, Watch(watch.stop, None).check)
