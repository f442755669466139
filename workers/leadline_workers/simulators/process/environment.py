"""The environment variables that a simulator gets."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from leadline_workers.redaction import (
    MASK,
    Redaction,
    names_credential,
    secret_variables,
)
from leadline_workers.simulators.base import SetupError
from leadline_workers.simulators.table import SimulatorTable

_CREDENTIALS = ("LEADLINE_TOKEN", "LEADLINE_DB", "LEADLINE_BROKER")
REFERENCE = re.compile(r"\$\{(\w+)\}")


def inherited_environment() -> dict[str, str]:
    """The worker's environment, less its credentials: a simulator's log is stored and shown."""
    return {name: value for name, value in os.environ.items() if name not in _CREDENTIALS}


def study_variables(folder: Path) -> dict[str, str]:
    return {"LEADLINE_STUDY_FOLDER": str(folder)}


def own_environment(table: SimulatorTable, folder: Path) -> dict[str, str]:
    """What the table adds to the worker's environment."""
    ours = study_variables(folder)
    return ours | expand("environment", table.environment, dict(os.environ) | ours)


def redaction_of(table: SimulatorTable, more: Iterable[str] = ()) -> Redaction:
    """For the secrets that the simulator can come by, and any `more`."""
    texts = [*table.environment.items(), *table.headers.items()]
    referenced = {name for _, text in texts for name in REFERENCE.findall(text)}
    # The last word leaves out a scheme such as Bearer.
    written = [
        word
        for name, text in texts
        if names_credential(name) and "{" not in text
        for word in (text, *text.split()[-1:])
    ]
    return Redaction(dict.fromkeys([*written, *more], MASK) | secret_variables(referenced))


def expand(key: str, texts: Mapping[str, str], variables: Mapping[str, str]) -> dict[str, str]:
    """Replace each `${NAME}` in the texts of the table `key`."""

    return {
        name: REFERENCE.sub(lambda match: look_up(key, match[1], variables), text)
        for name, text in texts.items()
    }


def look_up(key: str, name: str, variables: Mapping[str, str]) -> str:
    if name not in variables:
        raise SetupError(f"simulator.{key}: the environment variable {name} is not set")
    return variables[name]
