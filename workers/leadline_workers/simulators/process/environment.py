"""The environment variables that a simulator gets."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from leadline_workers.simulators.base import SetupError
from leadline_workers.simulators.table import SimulatorTable

_CREDENTIALS = ("LEADLINE_TOKEN", "LEADLINE_DB", "LEADLINE_BROKER")


def inherited_environment() -> dict[str, str]:
    """The worker's environment, less its credentials: a simulator's log is stored and shown."""
    return {name: value for name, value in os.environ.items() if name not in _CREDENTIALS}


def own_environment(table: SimulatorTable, folder: Path) -> dict[str, str]:
    """What the table adds to the worker's environment."""
    ours = {"LEADLINE_STUDY_FOLDER": str(folder)}
    return ours | expand("environment", table.environment, dict(os.environ) | ours)


def expand(key: str, texts: Mapping[str, str], variables: Mapping[str, str]) -> dict[str, str]:
    """Replace each `${NAME}` in the texts of the table `key`."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in variables:
            raise SetupError(f"simulator.{key}: the environment variable {match[1]} is not set")
        return variables[match[1]]

    return {name: re.sub(r"\$\{(\w+)\}", value, text) for name, text in texts.items()}
