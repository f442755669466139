"""Notices that a SQLite file has been deleted or replaced, which SQLite itself does not."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from leadline_service.errors import StoreError


def create_private(path: Path) -> None:
    """A new file is for its own account alone. SQLite gives its journals the same mode.

    One that exists is not opened: closing it would drop this process's locks on it.
    """
    with suppress(FileExistsError):
        path.resolve().touch(0o600, exist_ok=False)


class SqliteFile:
    """Commits to a deleted file succeed, and are gone when the last connection closes."""

    def __init__(self, path: Path) -> None:
        self._name, self._path = path, path.resolve()
        self._inode: int | None = None
        self._writer: sqlite3.Connection | None = None
        self._loss: str | None = None

    def opened(self, writer: sqlite3.Connection | None = None) -> None:
        self._writer = writer or self._writer
        if self._inode is None:
            self._inode = self._present_inode()

    @property
    def is_gone(self) -> bool:
        return self._loss is not None or self._inode not in (None, self._present_inode())

    def loss(self) -> StoreError:
        """Saves what the open connection still reaches. No write may be under way."""
        if self._loss is None:
            self._loss = f"the database {self._name} was deleted or replaced while in use"
            if self._save(f"{self._path}.rescued"):
                self._loss += f"; what it held is saved as {self._name}.rescued"
        return StoreError(self._loss)

    def _present_inode(self) -> int | None:
        try:
            return self._path.stat().st_ino
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError:
            return self._inode

    def _save(self, path: str) -> bool:
        if self._writer is None or os.path.exists(path):
            return False
        try:
            create_private(Path(path))
            with closing(sqlite3.connect(path)) as copy:
                self._writer.backup(copy)
        except (OSError, sqlite3.Error):
            with suppress(OSError):
                os.unlink(path)
            return False
        return True
