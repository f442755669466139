"""A run's batch script, and the marks of its start and its end that it leaves in the folder."""

import contextlib
import shlex
from collections.abc import Sequence
from pathlib import Path

from leadline_workers.simulators.command.launch import Call

STARTED, EXIT = ".leadline-started", ".leadline-exit"
STDOUT, STDERR = "leadline.stdout", "leadline.stderr"


def batch_script(call: Call, folder: Path, setup: Sequence[str]) -> str:
    """Slurm keeps it, and shows it to others. The job needs `call.sent_with_job`."""
    lines = [
        "#!/bin/bash",
        f"cd {shlex.quote(str(folder))} || exit 1",
        f"exec >{STDOUT} 2>{STDERR}",
        f": >{STARTED}",
        "(",
        "set -e",
        *(f"{{ {line}\n}} >&2" for line in setup),
        call.shell_export(is_job=True),
        f"exec {call.shell_command()}",
        ")",
        f"echo $? >{EXIT}.new && mv {EXIT}.new {EXIT}",
    ]
    return "\n".join(lines) + "\n"


def exit_status(folder: Path) -> int:
    return int((folder / EXIT).read_text())


def marked_seconds(folder: Path) -> float | None:
    """From start to end by the file system's clock, or None if the simulator removed a mark."""
    with contextlib.suppress(FileNotFoundError):
        return max(0.0, (folder / EXIT).stat().st_mtime - (folder / STARTED).stat().st_mtime)
    return None
