"""A run as a Slurm batch job, submitted, followed and cancelled through PSI/J.

The job marks its start and its exit status in the run's folder. So the time limit leaves out the
wait in the queue, and a result is read without waiting for the next `squeue`.
"""

import contextlib
import getpass
import logging
import math
import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import IO, Any

from psij import Job, JobSpec, JobState, JobStatus, SubmitException
from psij.executors.batch.slurm import SlurmExecutorConfig, SlurmJobExecutor

from leadline_workers.simulators import guardian
from leadline_workers.simulators.base import RunFailed, SetupError, Stopped, Watch
from leadline_workers.simulators.environment import inherited_environment
from leadline_workers.simulators.launch import Call, Lost
from leadline_workers.simulators.rules import Output
from leadline_workers.simulators.table import SimulatorTable

_log = logging.getLogger(__name__)

_STARTED, _EXIT = ".leadline-started", ".leadline-exit"
_OURS = ("array", "chdir", "error", "job-name", "output", "requeue", "wait", "wrap")
_PASSING = re.compile(
    r"unable to contact|timed out|temporarily|connection|Submit\w*Limit|Zero Bytes", re.IGNORECASE
)
_LOST = ("BOOT_FAIL", "NODE_FAIL", "PREEMPTED")
_FAILED = (*_LOST, "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT")
_STATES = {
    "PENDING": JobState.QUEUED,
    "COMPLETED": JobState.COMPLETED,
    "CANCELLED": JobState.CANCELED,
} | dict.fromkeys(_FAILED, JobState.FAILED)
_COMMAND_SECONDS = 120
_FILE_DELAY_SECONDS = 90.0
"""A network file system may show a node's files this much later."""


def _slurm_command(command: list[str]) -> str:
    """In a session of its own, where the terminal's Ctrl-C does not make it fail."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=inherited_environment(),
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise subprocess.CalledProcessError(1, command, f"{command[0]} timed out") from None
    except OSError as error:
        raise subprocess.CalledProcessError(1, command, str(error)) from None
    if done.returncode:
        raise subprocess.CalledProcessError(done.returncode, command, " ".join(done.stderr.split()))
    return done.stdout


class _Job(Job):
    def __init__(self, script: str, submission: list[str]) -> None:
        super().__init__(JobSpec("/bin/bash"))
        self.script = script
        self.submission = submission


class _Executor(SlurmJobExecutor):
    """PSI/J's executor, less its script, whose quoting breaks on a path with a space.

    Options go to `sbatch` as arguments, where each stays one value. Only the state is asked of
    `squeue`, since PSI/J fails every job when the reason of any job of the user holds a space.
    """

    _NAME_ = "slurm"

    def generate_submit_script(self, job: Job, context: Any, submit_file: IO[str]) -> None:
        assert isinstance(job, _Job)
        os.write(submit_file.fileno(), os.fsencode(job.script))

    def get_submit_command(self, job: Job, submit_file_path: Path) -> list[str]:
        assert isinstance(job, _Job)
        return [*job.submission, str(submit_file_path)]

    def job_id_from_submit_output(self, out: str) -> str:
        return out.split()[-1].partition(";")[0]

    def get_status_command(self, native_ids: Collection[str]) -> list[str]:
        return ["squeue", "--me", "--all", "--noheader", "--states=all", "--format=%i %T"]

    def parse_status_output(self, exit_code: int, out: str) -> dict[str, JobStatus]:
        if exit_code:
            raise RuntimeError(f"squeue failed, so the jobs' states are unknown for now: {out}")
        rows = re.findall(r"^(\S+) (\w+)", out, re.MULTILINE)
        return {
            id: JobStatus(_STATES.get(name, JobState.ACTIVE), message=name) for id, name in rows
        }

    def _run_command(self, cmd: list[str]) -> str:
        return _slurm_command(cmd)


@cache
def _executor(pid: int, poll_interval: float) -> _Executor:
    """One for each process, so that all its slots share one `squeue`."""
    folder = tempfile.mkdtemp(prefix="leadline-psij-")
    guardian.guard_folder(folder)
    config = SlurmExecutorConfig(
        work_directory=Path(folder),
        queue_polling_interval=poll_interval,  # type: ignore[arg-type]
        initial_queue_polling_delay=0,
        queue_polling_error_threshold=sys.maxsize,
    )
    return _Executor(config=config)


class Scheduler:
    def __init__(self, table: SimulatorTable) -> None:
        assert table.slurm is not None
        self._name = table.name
        self._slurm = table.slurm
        self.submission = ["sbatch", *_options(table)]
        for program in ("sbatch", "squeue", "scancel"):
            if not shutil.which(program):
                raise SetupError(f"simulator.slurm: the program '{program}' was not found on PATH")

    def verify(self) -> None:
        try:
            _slurm_command([*self.submission, "--test-only", "--wrap=true"])
        except subprocess.CalledProcessError as error:
            raise SetupError(
                f"simulator.slurm: Slurm would refuse the job: {error.output}"
            ) from None

    def run(self, call: Call, folder: Path, stdout: Output, stderr: Output, watch: Watch) -> int:
        """Like `run_here`. However this ends, no job is left."""
        # By name, which is known before the job's number and even if `sbatch` never answers.
        name = f"leadline-{self._name}-{secrets.token_hex(6)}"
        cancel = ["scancel", "--quiet", f"--user={getpass.getuser()}", f"--name={name}"]
        guardian.guard_job(name, cancel)
        try:
            job = self._submit(name, call, folder, cancel, watch.stop)
            status = _follow(job, folder, watch)
        except BaseException as error:
            if _cancel(cancel):
                guardian.release(name)
            if isinstance(error, RunFailed):
                _read_output(folder, stdout, stderr, watch)
            raise
        guardian.release(name)
        _read_output(folder, stdout, stderr, watch)
        return status

    def _submit(
        self, name: str, call: Call, folder: Path, cancel: list[str], stop: threading.Event
    ) -> Job:
        ours = [f"--job-name={name}", f"--chdir={folder}", "--output=/dev/null", "--no-requeue"]
        submission = [*self.submission, *ours, "--parsable"]
        pause = 1.0
        while True:
            job = _Job(self._script(call, folder), submission)
            try:
                _executor(os.getpid(), self._slurm.poll_interval).submit(job)
                return job
            except SubmitException as error:
                if not _PASSING.search(error.message):
                    raise RunFailed(f"Slurm refused the job: {error.message}") from None
                _log.warning("Slurm takes no job for now, trying again: %s", error.message)
            if stop.wait(pause):
                raise Stopped
            pause = min(2 * pause, 60)
            _cancel(cancel)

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
        if _EXIT in names and (text := (folder / _EXIT).read_text().strip()):
            return int(text)
        if _STARTED in names and not has_started:
            has_started, pause = True, Watch.INTERVAL
            watch.restart()
        if status.final:
            ended_at = ended_at or time.monotonic()
            waited = time.monotonic() - ended_at
            if status.state != JobState.COMPLETED or waited > _FILE_DELAY_SECONDS:
                raise _ending(job, folder, has_started)
        elif has_started:
            watch.check()
        if watch.stop.wait(pause):
            raise Stopped
        pause = min(1.1 * pause, 2)


def _ending(job: Job, folder: Path, has_started: bool) -> Exception:
    state = job.status.message or "gone from the queue"
    message = f"the Slurm job {job.native_id} ended as {state}"
    if state in _LOST:
        return Lost(message)
    if not has_started and state != "CANCELLED":
        message += f" and left no trace in {folder.parent}; do the nodes share simulator.scratch?"
    return RunFailed(message)


def _cancel(command: list[str]) -> bool:
    """Whether Slurm took the order. If not, the guardian gives it again when the worker ends."""
    try:
        _slurm_command(command)
    except subprocess.CalledProcessError as error:
        _log.warning("A Slurm job could not be cancelled: %s", error.output)
        return False
    return True


def _read_output(folder: Path, stdout: Output, stderr: Output, watch: Watch) -> None:
    for name, output in (("leadline.stdout", stdout), ("leadline.stderr", stderr)):
        with contextlib.suppress(FileNotFoundError):
            output.read_file(folder / name, Watch(watch.stop, None).check)
