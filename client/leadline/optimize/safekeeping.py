"""Where a call without `db` keeps its costly runs, until it returns."""

import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from filelock import FileLock, Timeout

from leadline.optimize.warn import warn
from leadline_core.state_folder import state_folder
from leadline_service.errors import StoreError

COSTLY_SECONDS = 60.0
"""Runs that have taken this long together are worth keeping."""

_DATABASE, _NOTE, _LOCK = "study.db", "cut-short.txt", "lock"
_MOST_NAMED = 3


class Safekeeping:
    """A folder for one call, made when it is first needed. It stays if the call is cut short with
    costly runs in it. Its lock ends with the process, and so tells whether the call still lives."""

    def __init__(self, call: str) -> None:
        self._note = f"{call}, begun on {time.ctime()}"
        self._folder: Path | None = None
        self._lock: FileLock | None = None
        self.is_costly = False
        self.has_failed = False

    def open(self) -> str:
        """The path for its database."""
        if self._folder is None:
            self._folder = self._new_folder()
        return str(self._folder / _DATABASE)

    def _new_folder(self) -> Path:
        try:
            _root().mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=_root()))
        except (OSError, RuntimeError):
            # There may be no home folder, or none that takes files.
            folder = Path(tempfile.mkdtemp(prefix="leadline-"))
        self._lock = FileLock(folder / _LOCK)
        with suppress(NotImplementedError):
            self._lock.acquire()
        (folder / _NOTE).write_text(self._note, "utf-8", "replace")
        return folder

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: TracebackType | None) -> None:
        if self._lock:
            self._lock.release()
        if self._folder is None:
            return
        if not self.is_costly or not (error or self.has_failed):
            shutil.rmtree(self._folder, ignore_errors=True)
        elif error:
            error.add_note(_way_on(self._folder))
        else:
            warn(_way_on(self._folder))


def name_calls_cut_short() -> None:
    with suppress(OSError, RuntimeError):
        folders = [note.parent for note in sorted(_root().glob(f"*/{_NOTE}"), reverse=True)]
        dead = [one for one in folders if (one / _DATABASE).exists() and not _lives(one)]
        for folder in dead[:_MOST_NAMED]:
            _make_whole(folder / _DATABASE)
            call = (folder / _NOTE).read_text("utf-8")
            warn(f"an earlier call was cut short: {call}. {_way_on(folder)}")


def take_over(db: str) -> None:
    """A kept database that is named as a call's `db` is the user's own from then on."""
    with suppress(OSError, RuntimeError):
        if Path(db).name == _DATABASE and os.path.samefile(Path(db).resolve().parents[1], _root()):
            Path(db).with_name(_NOTE).unlink()


def _make_whole(database: Path) -> None:
    """A kill leaves the runs in SQLite's log beside the file, and a copy of the file would lack
    them. Closing the database moves them in."""
    if database.with_name(f"{_DATABASE}-wal").exists():
        from leadline_service.store import Store

        with suppress(StoreError):
            Store(str(database), create=False).close()


def _way_on(folder: Path) -> str:
    return (
        f"Its runs are kept. To go on from them, make the same call with "
        f"db={str(folder / _DATABASE)!r}. To drop them, delete that file's folder."
    )


def _lives(folder: Path) -> bool:
    try:
        with suppress(NotImplementedError), FileLock(folder / _LOCK, timeout=0):
            pass
    except Timeout:
        return True
    return False


def _root() -> Path:
    return state_folder() / "calls"
