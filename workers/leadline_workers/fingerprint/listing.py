"""Which files in a study's folder a simulator can have read."""

import os
import re
import stat
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from leadline_core.state_folder import state_folder
from leadline_workers.fingerprint.contents import (
    MOST_FILES,
    bytes_to_read,
    is_by_product,
    is_by_product_name,
)

MOST_BYTES = 256 * 2**20
"""About a second of reading."""

Listing = dict[str, os.stat_result]
"""By the path from the folder."""

_FOR_PEOPLE = re.compile(
    r"(README|LICEN[CS]E)(\.txt)?|nohup\.out|slurm-.*\.out|.*\.(md|rst|tex|pdf|html|ipynb|docx|pptx)"
    r"|\.(DS_Store|gitignore|nfs.*|.*history|viminfo|lesshst|~lock.*)|~\$.*"
)
_MARKS_OF_TOOLS = {"pyvenv.cfg", "conda-meta", "CACHEDIR.TAG"}
"""A folder that holds one of these is an environment or a cache."""
_HEAD_BYTES = 2**18
_OWN_BEGINNING = re.compile(
    rb"SQLite format 3\0(?s:.*)leadline_version"
    rb"|(\xef\xbb\xbf)?run[,;]number[,;]purpose[,;]seed[,;]"
    rb"|.*,confirmed,feasible,balanced\r?\n"
    rb'|\{"run":\d+,"number":\d+,"purpose":'
    rb'|\{\s*"id": ?"[0-9a-f]{16}",\s*"name":'
)
"""Of a database, an export as CSV, a front, an export as JSON Lines, and a status."""


def files_in(folder: Path, deep: bool) -> Listing | None:
    """None if they are too many or too large. Unless `deep`, without those in subfolders."""
    found: Listing = {}
    folders, passed, entries_left = [(os.fspath(folder), "")], set(), MOST_FILES
    with suppress(OSError, RuntimeError):
        passed.add(_identity(state_folder().stat()))
    with suppress(OSError):
        passed.add(_identity(folder.stat()))
    for path, prefix in folders:
        entries = _entries(path, entries_left + 1)
        if prefix and not _MARKS_OF_TOOLS.isdisjoint(entry.name for entry in entries):
            continue
        if (entries_left := entries_left - len(entries)) < 0:
            return None
        for entry, status in _worth_a_look(entries):
            if stat.S_ISREG(status.st_mode):
                found[prefix + entry.name] = status
            elif deep and entry.is_dir() and _identity(status) not in passed:
                # Links may lead in a circle.
                passed.add(_identity(status))
                if not entry.name.startswith(".") and entry.name != "node_modules":
                    folders.append((entry.path, f"{prefix}{entry.name}/"))
    size = sum(bytes_to_read(status.st_size) for status in found.values())
    return found if size <= MOST_BYTES else None


def files_at(folder: Path, names: Collection[str]) -> Listing:
    found: Listing = {}
    for name in names:
        with suppress(OSError, ValueError):
            if stat.S_ISREG((status := (folder / name).stat()).st_mode):
                found |= {} if is_by_product(folder / name) else {name: status}
    return found


def is_leadlines(path: Path) -> bool:
    """Whether it is a study file, or something that leadline has written, under whatever name."""
    try:
        with open(path, "rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    if path.suffix.lower() in (".toml", ".json"):
        tables = (rb'(?m)^[ \t]*\[?%b\b|"%b"\s*:' % (key, key) for key in (b"simulator", b"budget"))
        if all(re.search(table, head) for table in tables):
            return True
    return bool(_OWN_BEGINNING.match(head))


def is_own_output(status: os.stat_result) -> bool:
    """Whether this process's standard output or error goes there."""
    with suppress(OSError):
        return any(os.path.samestat(status, os.fstat(stream)) for stream in (1, 2))
    return False


def _entries(path: str, most: int) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(path) as entries:
            return sorted(islice(entries, most), key=lambda entry: entry.name)
    except OSError:
        return []


def _worth_a_look(
    entries: list[os.DirEntry[str]],
) -> Iterator[tuple[os.DirEntry[str], os.stat_result]]:
    names = {entry.name for entry in entries}
    for entry in entries:
        name = entry.name
        if not (is_by_product_name(name) or _FOR_PEOPLE.fullmatch(name) or f"{name}-wal" in names):
            with suppress(OSError):
                yield entry, entry.stat()


def _identity(status: os.stat_result) -> tuple[int, int]:
    return status.st_dev, status.st_ino
