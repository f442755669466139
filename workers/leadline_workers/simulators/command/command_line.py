"""The `command` list: finding its program, and its files from inside a run's folder."""

import os
import re
import shutil
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from leadline_core.numbers import NUMBER
from leadline_core.text import decode
from leadline_workers.simulators.base import RunFailed, SetupError
from leadline_workers.simulators.command.deck import find
from leadline_workers.simulators.command.placeholders import Argument
from leadline_workers.simulators.command.shell import script_places
from leadline_workers.simulators.table import SimulatorTable

_TITLE = "simulator.command"
INTERPRETER = re.compile(r"python[0-9.]*|(ba|da|z|k|c|tc)?sh|perl|ruby|node|julia|Rscript")
SCRIPT = re.compile(r"[^-][^{]*\.(py|sh|bash|csh|pl|rb|js|jl|[rR])")


def resolve_command(
    table: SimulatorTable, folder: Path, search_path: str | None, is_runs_own: Callable[[str], bool]
) -> list[Argument]:
    """`is_runs_own` tells the names that mean a file in the run's folder, not beside the study."""
    assert table.command is not None
    first, *rest = table.command
    if is_runs_own(first) and (os.sep in first or not shutil.which(first, path=search_path)):
        program = os.path.join(os.curdir, os.path.normpath(first))
    else:
        program = _program(first, folder, search_path, runs_here=table.slurm is None)
    has_script = rest and INTERPRETER.fullmatch(Path(first).name) and SCRIPT.fullmatch(rest[0])
    if has_script and not is_runs_own(rest[0]) and not find(folder, rest[0]):
        raise SetupError(f"{_TITLE}: there is no file {folder / rest[0]}")
    arguments = [_argument(word, table, folder, is_runs_own) for word in rest]
    scripts = script_places(table.command)
    return [
        Argument(_TITLE, program, is_literal=True),
        *(replace(one, is_script=at in scripts) for at, one in enumerate(arguments, 1)),
    ]


def _program(name: str, folder: Path, search_path: str | None, runs_here: bool) -> str:
    file = find(folder, name)
    if file and file.is_file() and os.access(file, os.X_OK):
        _check_script(file)
        return str(file)
    if os.sep not in name and shutil.which(name, path=search_path):
        return name
    if name == "python":
        return sys.executable
    if file and file.is_file():
        raise SetupError(
            f"{_TITLE}: {file} is not executable; use chmod +x, or put its interpreter first"
        )
    if not runs_here and (os.sep not in name or os.path.isabs(name)):
        return name
    where = f"at {folder / name}" if os.sep in name else f"on PATH or in {folder}"
    hint = "; each argument is an item of its own" if " " in name else ""
    raise SetupError(f"{_TITLE}: the program '{name}' was not found {where}{hint}")


def _check_script(file: Path) -> None:
    """The system's own message for these faults says that the file does not exist."""
    try:
        with open(file, "rb") as script:
            head = script.readline(256)
    except OSError:
        return
    line = decode(head)
    if not line.startswith("#!"):
        return
    if not head.startswith(b"#!") or b"\r" in head:
        raise SetupError(
            f"{_TITLE}: {file} has Windows line ends or a byte-order mark, so the system cannot "
            "start it; save it as plain UTF-8 with LF, or list it under templates"
        )
    interpreter = next(iter(line[2:].split()), "")
    if not os.path.exists(interpreter):
        raise SetupError(
            f"{_TITLE}: {file} needs the interpreter '{interpreter}', which is missing"
        )


def _argument(
    word: str, table: SimulatorTable, folder: Path, is_runs_own: Callable[[str], bool]
) -> Argument:
    try:
        filled = Argument(_TITLE, word).fill(table.constants)
    except RunFailed as error:
        raise SetupError(f"{_TITLE}: {error}") from None
    option = re.match(r"-{0,2}[\w-]+=", filled)
    for prefix in dict.fromkeys(["", option[0] if option else ""]):
        name = filled.removeprefix(prefix)
        if not name or NUMBER.fullmatch(name) or is_runs_own(name) or not name.strip("./"):
            continue
        # A bare word such as `build` or `fast` is seldom meant as the folder of that name.
        if (path := find(folder, name)) and (os.sep in name or not path.is_dir()):
            ending = os.sep if name.endswith(os.sep) and not os.path.isabs(name) else ""
            text = name if os.path.isabs(name) else f"{path}{ending}"
            return Argument(_TITLE, prefix + text, is_literal=True)
    return Argument(_TITLE, word)
