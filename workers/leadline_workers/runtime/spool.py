"""Results on the worker's own disk, from before they are posted until they are acknowledged."""

import logging
import math
import os
import secrets
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from pydantic import BaseModel, ValidationError

from leadline_core.state_folder import state_folder
from leadline_workers.simulators.base import SetupError
from leadline_workers.transport.link import Link, NotAllowed, Refused
from leadline_workers.transport.wire import Result

log = logging.getLogger(__name__)

VERSION = 1


class _Versioned(BaseModel):
    version: int = VERSION


class Entry(_Versioned):
    """One file. Later releases must read it."""

    lease: str
    results: list[Result]


def default_folder(key: str) -> Path:
    return state_folder() / "spool" / key


class Spool:
    """Files are written once and posting twice is harmless, so workers may share a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(f"cannot make the spool {folder}: {error.strerror}") from None
        if not os.access(folder, os.W_OK):
            raise SetupError(f"cannot write to the spool {folder}; name another with --spool")

    def keep(self, lease_id: str, results: Sequence[Result]) -> Path | None:
        """None if the disk refuses; the results should be posted all the same."""
        path = self.folder / f"{time.time_ns()}-{secrets.token_hex(4)}.json"
        entry = Entry(lease=lease_id, results=list(results))
        try:
            # The folder may be one that others can read.
            with open(path.with_suffix(".part"), "wb", opener=partial(os.open, mode=0o600)) as file:
                file.write(entry.model_dump_json(exclude_none=True).encode())
                file.flush()
                os.fsync(file.fileno())
            path.with_suffix(".part").replace(path)
            folder = os.open(self.folder, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        except OSError as error:
            log.error("cannot write to the spool %s: %s", self.folder, error.strerror)
            with suppress(OSError):
                path.with_suffix(".part").unlink()
            return None
        return path

    def files(self, older_than: float = 0) -> list[Path]:
        newest = str(time.time_ns() - int(older_than * 1e9))
        return sorted(path for path in self.folder.glob("*.json") if path.name < newest)

    def send_left_over(self, link: Link, older_than: float = 0, seconds: float = math.inf) -> bool:
        """Post what this worker, or one that died here, could not. False if `seconds` ran out."""
        deadline = time.monotonic() + seconds
        for path in self.files(older_than):
            if time.monotonic() > deadline:
                return False
            try:
                text = path.read_bytes()
                # A newer worker's files are left for it.
                if _Versioned.model_validate_json(text).version <= VERSION:
                    entry = Entry.model_validate_json(text)
                    link.post(entry.lease, entry.results)
                    path.unlink(missing_ok=True)
            except (FileNotFoundError, PermissionError):
                # Another worker has sent it, or it is another account's to send.
                continue
            except NotAllowed:
                raise
            except (OSError, Refused, ValidationError) as error:
                set_aside(path, error)
        return True


def set_aside(path: Path, cause: Exception) -> None:
    """Results that no server will take stay on the disk for a person to judge."""
    kept = path.with_suffix(".refused")
    try:
        path.replace(kept)
    except OSError:
        return
    log.warning("results set aside in %s: %s", kept, cause)
