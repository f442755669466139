"""Calls of `sbatch`, `squeue` and `scancel`, proof against the user's defaults for them."""

import subprocess

from leadline_workers.simulators.process.environment import inherited_environment

_COMMAND_SECONDS = 120
# With these, sbatch would not return until the job ends, or would make many jobs of one.
_UNFIT_FOR_SBATCH = ("SBATCH_WAIT", "SBATCH_ARRAY_INX")
# These filter the jobs that squeue shows and scancel ends, or change what squeue prints.
_UNFIT_FOR_QUERIES = ("SQUEUE_", "SCANCEL_", "SLURM_TIME_FORMAT")


class SlurmError(Exception):
    """A command failed. The message is what it said."""


def sbatch_environment() -> dict[str, str]:
    """Also the job's environment, so as little as possible is left out."""
    variables = inherited_environment()
    return {name: text for name, text in variables.items() if name not in _UNFIT_FOR_SBATCH}


def query_environment() -> dict[str, str]:
    """For `squeue` and `scancel`, which must find the job wherever `sbatch` has put it."""
    variables = inherited_environment()
    if "SBATCH_CLUSTERS" in variables:
        variables.setdefault("SLURM_CLUSTERS", variables["SBATCH_CLUSTERS"])
    return {
        name: text for name, text in variables.items() if not name.startswith(_UNFIT_FOR_QUERIES)
    }


def slurm_command(command: list[str], environment: dict[str, str], stdin: str = "") -> str:
    """In a session of its own, where the terminal's Ctrl-C does not make it fail."""
    try:
        done = subprocess.run(
            command,
            input=stdin.encode("utf-8", "surrogateescape"),
            capture_output=True,
            env=environment,
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
        )
    except subprocess.TimeoutExpired:
        raise SlurmError(f"{command[0]} timed out") from None
    except OSError as error:
        raise SlurmError(str(error)) from None
    if done.returncode:
        said = " ".join(done.stderr.decode("utf-8", "replace").split())
        raise SlurmError(said or f"{command[0]} ended with status {done.returncode}")
    return done.stdout.decode("utf-8", "replace")
