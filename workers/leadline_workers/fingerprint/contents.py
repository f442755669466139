"""Digests of files and folders, at a cost that has a limit whatever their size."""

import hashlib
import os
import re
import stat
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

WHOLE_BYTES = 16 * 2**20
"""A larger file is known by its size and by blocks spread over it."""
MOST_FILES = 2000
"""Of one folder."""

_BLOCKS, _BLOCK_BYTES = 64, 2**14
_MANY_FILES = 50
_BY_PRODUCT = re.compile(
    r"__pycache__|\.git|\.venv|\.?leadline-.*|leadline\.db.*|.*\.(log|pyc|swp|db-wal|db-shm)|.*~"
)


def is_by_product(path: Path) -> bool:
    """Whether it is something that runs, editors or leadline itself leave behind."""
    return bool(_BY_PRODUCT.fullmatch(path.name)) or os.path.exists(f"{path}-wal")


class Contents:
    """Reads a file again only when the system says that it has changed."""

    def __init__(self) -> None:
        self._known: dict[Path, tuple[tuple[int, ...], str]] = {}

    @property
    def many(self) -> bool:
        return len(self._known) > _MANY_FILES

    def digest(self, path: Path) -> str:
        if not os.path.isdir(path):
            return self._of_file(path)
        digest = hashlib.sha256()
        for file in islice(_files_in(path), MOST_FILES):
            digest.update(os.fsencode(f"{file.relative_to(path)}\0{self._of_file(file)}\0"))
        return digest.hexdigest()

    def _of_file(self, path: Path) -> str:
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                return "no file"
            stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
            if path not in self._known or self._known[path][0] != stamp:
                self._known[path] = stamp, _read(path, status.st_size)
            return self._known[path][1]
        except OSError:
            return "unreadable"


def _files_in(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(name for name in folders if not _BY_PRODUCT.fullmatch(name))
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
