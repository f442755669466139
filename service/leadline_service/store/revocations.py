"""Notes of the revoked tokens, outside the database, where restoring a backup leaves them.

A note is an empty file named by the token's hash. So it needs no lock, and holds for every copy of
the database under any name.
"""

import logging
import os
from collections.abc import Set
from contextlib import suppress
from pathlib import Path

from leadline_core.state_folder import state_folder
from leadline_service.store.database import Database

log = logging.getLogger(__name__)


class Revocations:
    """In the account's state folder, and beside a SQLite file for whoever else opens that."""

    def __init__(self, database: Database) -> None:
        self._folders: list[Path] = []
        self._faulty: set[Path] = set()
        # There may be no home folder.
        with suppress(RuntimeError):
            self._folders.append(state_folder() / "revoked")
        if database.is_sqlite:
            self._folders.append(Path(f"{Path(database.name).resolve()}-revoked"))

    def merge(self, revoked: Set[str]) -> set[str]:
        """Note these hashes, and give those that were noted before."""
        known: set[str] = set()
        for folder in self._folders:
            try:
                noted = set(os.listdir(folder)) if folder.exists() else set()
                known |= noted
                for name in revoked - noted:
                    folder.mkdir(parents=True, exist_ok=True)
                    (folder / name).touch()
            except OSError as error:
                self._warn(folder, error)
        return known

    def _warn(self, folder: Path, error: OSError) -> None:
        if folder not in self._faulty:
            self._faulty.add(folder)
            log.warning(
                "cannot keep the revoked tokens in %s: %s; a restored backup may revive them",
                folder,
                error.strerror,
            )
