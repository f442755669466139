"""The table `[simulator.slurm]` as options of `sbatch`. Each stays one argument."""

import math
import re

from leadline_workers.simulators.base import SetupError
from leadline_workers.simulators.table import SimulatorTable

_OURS = ("array", "chdir", "error", "job-name", "output", "requeue", "wait", "wrap")


def sbatch_options(table: SimulatorTable) -> list[str]:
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
