"""Simulators of every kind, made from a study file's `[simulator]` table or from a function."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from leadline_workers.simulators.allowed_text import AllowedText
from leadline_workers.simulators.base import Choices, SetupError, Simulator, SimulatorSource
from leadline_workers.simulators.command.source import CommandSource
from leadline_workers.simulators.named_files import fingerprint_of
from leadline_workers.simulators.python.source import PythonSource
from leadline_workers.simulators.table import SimulatorTable, parse_table

__all__ = ["SetupError", "Simulator", "SimulatorSource", "from_callable", "load"]


def load(
    table: object, folder: Path, default_name: str, choices: Choices | None = None
) -> SimulatorSource:
    """Validate the table and all that it names on disk.

    `folder` and `choices` are the study file's, with an empty list for a parameter that has no
    choices. Without `choices`, any text in a run is trusted.
    """
    settings, folder = parse_table(table, default_name), folder.absolute()
    source = _source(settings, folder, choices)
    if choices is not None:
        source.allowed = AllowedText.of(choices, settings.inputs or ())
    source.fingerprint = fingerprint_of(settings, folder)
    return source


def _source(settings: SimulatorTable, folder: Path, choices: Choices | None) -> SimulatorSource:
    if settings.python is not None:
        return PythonSource.named(settings, folder)
    if settings.command is not None:
        return CommandSource(settings, folder)
    # Only a simulator behind a URL pays for importing the HTTP client.
    from leadline_workers.simulators.http import umbridge, web

    if settings.protocol == "umbridge":
        return umbridge.UmBridgeSource(settings, choices or {})
    return web.JsonSource(settings)


def from_callable(function: Callable[..., Any]) -> SimulatorSource:
    """`function(parameters, seed)`, run in child processes. It may be a lambda or a closure."""
    return PythonSource.pickled(function)
