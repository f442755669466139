"""The fingerprint of a `[simulator]` table: its keys, the files that they name, and its folder."""

import json
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

from leadline_workers.fingerprint.contents import is_by_product
from leadline_workers.fingerprint.folder import StudyFolder
from leadline_workers.fingerprint.modules import (
    builds_paths_outside,
    files_of,
    paths_in,
    with_imports,
)
from leadline_workers.fingerprint.tracker import Fingerprint, NamedFile
from leadline_workers.simulators.command.command_line import INTERPRETER, SCRIPT
from leadline_workers.simulators.command.deck import find, matching
from leadline_workers.simulators.table import SimulatorTable

_WITHOUT_EFFECT = {"name", "timeout", "retries", "scratch", "keep_failed", "keep_best", "keep_all"}
"""Keys that cannot change what a run that succeeds returns."""
_SYSTEM = re.compile(r"/(proc|sys|dev)/")
_MOST_OUTSIDE = 50


def fingerprint_of(table: SimulatorTable, folder: Path) -> Fingerprint:
    # Without the defaults, so that a key which a later release adds changes no fingerprint.
    settings = table.model_dump(mode="json", exclude_defaults=True, exclude=_WITHOUT_EFFECT)
    words = [*(table.command or ()), table.stdin, *table.analysis_components]
    words += [*table.constants.values(), *table.environment.values()]
    words += table.slurm.setup if table.slurm else []
    mentioned = [path for word in words if isinstance(word, str) for path in _named(word, folder)]
    read_by_runs = [*mentioned, *_listed(table.copies, folder), *_listed(table.links, folder)]
    programs = [*_programs(table, folder), *filter(_is_program, read_by_runs)]
    programs = with_imports(programs, [*(path.parent for path in programs), folder])
    modules = _modules(table, folder)
    files = [
        *(NamedFile(path, "template") for path in _listed(table.templates, folder)),
        *(NamedFile(path, "module") for path in modules),
        *(NamedFile(path, "program") for path in programs),
        *(NamedFile(path, "data") for path in read_by_runs if path not in programs),
    ]
    text, files = json.dumps(settings, sort_keys=True), list(dict.fromkeys(files))
    if table.url is not None:
        return Fingerprint(text, files, partial=True)
    code = [file for file in (*modules, *programs) if file.is_relative_to(folder)]
    covered = StudyFolder(folder, [file.path for file in files], _outside(code, folder))
    return Fingerprint(text, files, covered, partial=any(map(builds_paths_outside, code)))


def _outside(code: list[Path], folder: Path) -> list[str]:
    """The paths beyond the folder that the user's Python spells out."""
    texts = (text for file in code for text in paths_in(file))
    paths = {os.path.expanduser(text) for text in texts if not _SYSTEM.match(text)}
    return sorted(path for path in paths if not path.startswith(f"{folder}/"))[:_MOST_OUTSIDE]


def _listed(files: dict[str, str] | list[str], folder: Path) -> list[Path]:
    patterns: Iterable[str] = files.values() if isinstance(files, dict) else files
    found = (path for pattern in patterns for path in matching(folder, pattern))
    return [path for path in found if not is_by_product(path)]


def _named(word: str, folder: Path) -> Iterator[Path]:
    """The files in an argument, which may be an option with its value or a line for a shell."""
    word = re.sub(r"\$\{?LEADLINE_STUDY_FOLDER\}?/", "", word)
    for name in dict.fromkeys([word, *re.split(r"[\s=;&|<'\"]+", word)[:100]]):
        path = find(folder, name) if name else None
        # A folder that is only mentioned is as often where results go.
        if path and os.path.isfile(path) and not is_by_product(path):
            yield path


def _is_program(path: Path) -> bool:
    return os.path.isfile(path) and bool(SCRIPT.fullmatch(path.name) or os.access(path, os.X_OK))


def _programs(table: SimulatorTable, folder: Path) -> Iterator[Path]:
    """Those that are found by a search: one on PATH, and the module of `python -m`."""
    if not table.command:
        return
    first = table.command[0]
    if not INTERPRETER.fullmatch(Path(first).name) and (program := shutil.which(first)):
        yield from [] if os.sep in first else [Path(program)]
    for option, module in pairwise(table.command):
        if option == "-m":
            yield from files_of(f"{module}.__main__", [folder])


def _modules(table: SimulatorTable, folder: Path) -> list[Path]:
    if table.python is None:
        return []
    module = table.python.strip().rpartition(":")[0]
    if module.endswith(".py"):
        return with_imports([folder / module], [(folder / module).parent, folder])
    if own := files_of(module, [folder]):
        return with_imports(own, [folder])
    installed = files_of(module, [Path(entry) for entry in sys.path])
    return with_imports(installed, [])
