"""Keeps the results that the database cannot take, until the next run of the study."""

import os
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from leadline_workers.runtime.spool import Spool, default_folder
from leadline_workers.simulators import SetupError
from leadline_workers.transport.link import Link
from leadline_workers.transport.wire import Result


class Rescue:
    """Two spools, since the home folder is often on the disk that is full."""

    def __init__(self, study_id: str) -> None:
        self._study_id = study_id
        self.count = 0
        self.folder: Path | None = None

    def keep(self, lease_id: str, results: Sequence[Result]) -> bool:
        """False if no disk takes them."""
        for folder in self._folders():
            with suppress(OSError, SetupError):
                folder.mkdir(0o700, parents=True, exist_ok=True)
                if _is_ours(folder) and Spool(folder).keep(lease_id, results):
                    self.count, self.folder = self.count + len(results), folder
                    return True
        return False

    def send(self, link: Link) -> None:
        for folder in filter(_is_ours, self._folders()):
            Spool(folder).send_left_over(link)
            with suppress(OSError):
                folder.rmdir()

    def _folders(self) -> list[Path]:
        folders = []
        # There may be no home folder; and Python finds no temporary one while all are full.
        with suppress(RuntimeError):
            folders.append(default_folder(self._study_id))
        with suppress(OSError):
            folders.append(Path(tempfile.gettempdir(), f"leadline-spool-{self._study_id}"))
        return folders


def _is_ours(folder: Path) -> bool:
    return os.path.isdir(folder) and folder.lstat().st_uid == os.getuid()
