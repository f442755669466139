"""PSI/J's Slurm executor, changed where it would fail a sound job.

Its own script breaks on a path with a space, so options go to `sbatch` as arguments, where each
stays one value. It also fails all jobs when `squeue` fails thrice, or when the reason of any job
of the user holds a space; here only the state is asked for, and no answer means no news.
"""

import logging
import os
import re
import subprocess
import tempfile
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import IO, Any

from psij import Job, JobSpec, JobState, JobStatus
from psij.executors.batch.slurm import SlurmExecutorConfig, SlurmJobExecutor

from leadline_workers.simulators.process import guardian

_log = logging.getLogger(__name__)

LOST_STATES = ("BOOT_FAIL", "NODE_FAIL", "PREEMPTED")
_STATES = {
    "PENDING": JobState.QUEUED,
    "COMPLETED": JobState.COMPLETED,
    "CANCELLED": JobState.CANCELED,
} | dict.fromkeys((*LOST_STATES, "DEADLINE", "FAILED", "OUT_OF_MEMORY", "TIMEOUT"), JobState.FAILED)
_COMMAND_SECONDS = 120


def slurm_command(command: list[str], environment: Mapping[str, str]) -> str:
    """In a session of its own, where the terminal's Ctrl-C does not make it fail."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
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


class BatchJob(Job):
    def __init__(self, script: str, submission: list[str]) -> None:
        super().__init__(JobSpec("/bin/bash"))
        self.script = script
        self.submission = submission


class Executor(SlurmJobExecutor):
    _NAME_ = "slurm"

    def __init__(self, environment: Mapping[str, str], poll_interval: float) -> None:
        self._environment = environment
        self.followed: set[Job] = set()
        """The jobs that a run still waits for. With none, the controller is left in peace."""
        self._asked: list[str] = []
        folder = tempfile.mkdtemp(prefix="leadline-psij-")
        guardian.guard_folder(folder)
        config = SlurmExecutorConfig(work_directory=Path(folder), initial_queue_polling_delay=0)
        config.queue_polling_interval = poll_interval  # type: ignore[assignment]
        super().__init__(config=config)

    def submit(self, job: Job) -> None:
        self.followed.add(job)
        try:
            super().submit(job)
        except BaseException:
            self.followed.discard(job)
            raise

    def generate_submit_script(self, job: Job, context: Any, submit_file: IO[str]) -> None:
        assert isinstance(job, BatchJob)
        os.write(submit_file.fileno(), os.fsencode(job.script))

    def get_submit_command(self, job: Job, submit_file_path: Path) -> list[str]:
        assert isinstance(job, BatchJob)
        return [*job.submission, str(submit_file_path)]

    def job_id_from_submit_output(self, out: str) -> str:
        return out.split()[-1].partition(";")[0]

    def get_status_command(self, native_ids: Collection[str]) -> list[str]:
        self._asked = list(native_ids)
        return ["squeue", "--me", "--all", "--noheader", "--states=all", "--format=%i %T"]

    def parse_status_output(self, exit_code: int, out: str) -> dict[str, JobStatus]:
        if exit_code:
            _log.warning("The states of Slurm's jobs are unknown for now: %s", out)
            # PSI/J never moves a job back to an earlier state.
            return {number: JobStatus(JobState.QUEUED) for number in self._asked}
        return {
            number: JobStatus(_STATES.get(state, JobState.ACTIVE), message=state)
            for number, state in re.findall(r"^(\S+) (\w+)", out, re.MULTILINE)
        }

    def _run_command(self, cmd: list[str]) -> str:
        if cmd[0] == "squeue" and not self.followed:
            return ""
        return slurm_command(cmd, self._environment)
