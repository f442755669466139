"""Digests of files and folders, at a cost that has a limit whatever their size."""

import hashlib
import os
import re
import stat
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

WHOLE_BYTES = 16 * 2**20
"""A larger file is known by its size and by blocks spread over it."""
MOST_FILES = 2000
"""Of one folder."""
CHANGES_OF_AN_OUTPUT = 3
"""Data that change this often under one worker are something that the simulator writes."""

_BLOCKS, _BLOCK_BYTES = 64, 2**14
_BY_PRODUCT = re.compile(
    r"__pycache__|\.git|\.venv|\.?leadline-.*|leadline\.db.*|.*\.(log|pyc|swp)|.*~"
    r"|.*\.(db|sqlite3?)-(wal|shm|journal|revoked)"
)


def is_by_product(path: Path) -> bool:
    """Whether it is something that runs, editors or leadline itself leave behind."""
    return is_by_product_name(path.name) or os.path.exists(f"{path}-wal")


def is_by_product_name(name: str) -> bool:
    return bool(_BY_PRODUCT.fullmatch(name))


def bytes_to_read(size: int) -> int:
    return size if size <= WHOLE_BYTES else _BLOCKS * _BLOCK_BYTES


def joined(parts: Sequence[str]) -> str:
    return hashlib.sha256(os.fsencode("\0".join(parts))).hexdigest()


class Contents:
    """Reads a file again only when the system says that it has changed."""

    def __init__(self, sampled: dict[str, tuple[str, float]]) -> None:
        """`sampled` is as in `Notes`, and is kept up to date."""
        self._sampled = sampled
        self.is_whole = True
        """False once a folder has had more files than are read."""
        self._known: dict[Path, tuple[tuple[int, ...], str]] = {}

    def __len__(self) -> int:
        return len(self._known)

    def digest(self, path: Path) -> str:
        if not os.path.isdir(path):
            return self._of_file(path)
        digest, files = hashlib.sha256(), _files_in(path)
        for file in islice(files, MOST_FILES):
            digest.update(os.fsencode(f"{file.relative_to(path)}\0{self._of_file(file)}\0"))
        if next(files, None):
            self.is_whole = False
        return digest.hexdigest()

    def _of_file(self, path: Path) -> str:
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                return "no file"
            stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if path not in self._known or self._known[path][0] != stamp:
                self._known[path] = stamp, self._dated(path, status, _read(path, status.st_size))
            return self._known[path][1]
        except OSError:
            return "unreadable"

    def _dated(self, path: Path, status: os.stat_result, digest: str) -> str:
        """An edit between the blocks of a large file shows in its time, which machines do not
        share. So the time counts only once it has changed."""
        if status.st_size <= WHOLE_BYTES:
            return digest
        known, modified = self._sampled.get(str(path), (None, None))
        if known != digest:
            self._sampled[str(path)] = digest, status.st_mtime
        elif modified != status.st_mtime:
            return f"{digest} {status.st_mtime}"
        return digest


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not is_by_product_name(name))
        paths = (Path(parent, name) for name in sorted(files))
        yield from (path for path in paths if not is_by_product(path))


def _read(path: Path, size: int) -> str:
    with open(path, "rb") as file:
        if size <= WHOLE_BYTES:
            return hashlib.file_digest(file, "sha256").hexdigest()
        digest = hashlib.sha256(str(size).encode())
        for block in range(_BLOCKS):
            file.seek((size - _BLOCK_BYTES) * block // (_BLOCKS - 1))
            digest.update(file.read(_BLOCK_BYTES))
        return digest.hexdigest()
