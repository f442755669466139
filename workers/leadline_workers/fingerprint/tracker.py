"""Keeps a simulator's fingerprint up to date as its files are edited."""

import hashlib
import logging
import os
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from leadline_workers.fingerprint.contents import Contents

log = logging.getLogger(__name__)

_CHANGES_OF_AN_OUTPUT = 3
"""Data that change this often under one worker are something that the simulator writes."""
_QUICK_LOOK_SECONDS = 0.005
_REST_FACTOR = 20
"""After a slow look at the files, the next one waits this many times as long."""


@dataclass(frozen=True)
class NamedFile:
    """A file or a folder that a simulator's table names."""

    path: Path
    kind: Literal["program", "module", "template", "data"]
    """Programs and data are read by every run, modules once by each process, templates once."""


@dataclass(frozen=True)
class Reading:
    value: str
    modules: str
    """The part of it that a simulator's process keeps once it has started."""


class Fingerprint:
    """It depends on what the files hold and not on where they are, so that machines agree."""

    def __init__(self, settings: str, files: Sequence[NamedFile] = ()) -> None:
        self._settings, self._files = settings, files
        self._contents = Contents()
        self._digests = {file: self._contents.digest(file.path) for file in files}
        self._changes = Counter[NamedFile]()
        self._next_look = 0.0
        self._looking = threading.Lock()

    def read(self, loaded: Reading | None = None) -> Reading:
        """`loaded` is the reading with which a process that still lives was started."""
        with self._looking:
            if (began := time.monotonic()) >= self._next_look:
                self._look()
                if (took := time.monotonic() - began) > _QUICK_LOOK_SECONDS and self._contents.many:
                    self._next_look = began + _REST_FACTOR * took
            digests = dict(self._digests)
        modules = _joined([digests.pop(file) for file in list(digests) if file.kind == "module"])
        modules = modules if loaded is None else loaded.modules
        # The letter keeps a spreadsheet from taking it for a number.
        return Reading(f"f{_joined([self._settings, modules, *digests.values()])[:15]}", modules)

    def _look(self) -> None:
        for file in self._files:
            if file.kind == "template" or self._changes[file] >= _CHANGES_OF_AN_OUTPUT:
                continue
            digest = self._contents.digest(file.path)
            if digest != self._digests[file] and file.kind == "data":
                self._changes[file] += 1
                if self._changes[file] == _CHANGES_OF_AN_OUTPUT:
                    log.warning("%s keeps changing, so the fingerprint ignores it", file.path)
            self._digests[file] = digest


def _joined(parts: Sequence[str]) -> str:
    return hashlib.sha256(os.fsencode("\0".join(parts))).hexdigest()
