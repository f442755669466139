"""The simulators that study files name. Apart from `study`, since a worker needs no more."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from leadline_workers import simulators
from leadline_workers.simulators import SetupError, SimulatorSource
from leadline_workers.study_file import read_study_file


def read_named(path: Path) -> dict[str, Any]:
    """The file's keys; a study with no name takes the file's."""
    return {"name": path.stem} | read_study_file(path)


def source_in(document: Mapping[str, Any], path: Path) -> SimulatorSource:
    if not isinstance(document.get("simulator"), dict):
        raise SetupError(f"{path} has no [simulator] table")
    return simulators.load(
        document["simulator"], path.parent, str(document["name"]), _choices(document)
    )


def _choices(document: Mapping[str, Any]) -> dict[str, list[Any]]:
    """A worker does not validate the rest of its file, so any shape must do."""
    tables = document.get("parameters")
    given = {
        name: table.get("choices") if isinstance(table, dict) else None
        for name, table in (tables.items() if isinstance(tables, dict) else ())
    }
    return {name: own if isinstance(own, list) else [] for name, own in given.items()}


def load_simulators(paths: Iterable[Path]) -> dict[str, SimulatorSource]:
    """By name, each checked as far as it can be without a run."""
    sources: dict[str, SimulatorSource] = {}
    origins: dict[str, tuple[Path, object]] = {}
    for path in paths:
        document = read_named(path)
        source = source_in(document, path)
        meaning = (path.resolve().parent, document["simulator"])
        first, first_meaning = origins.setdefault(source.name, (path, meaning))
        if meaning != first_meaning:
            raise SetupError(f"{first} and {path} both define the simulator '{source.name}'")
        source.verify()
        if (earlier := sources.get(source.name)) and earlier.allowed and source.allowed:
            source.allowed |= earlier.allowed
        sources[source.name] = source
    return sources
