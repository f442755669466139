"""Keeps a simulator's fingerprint up to date as its files are edited."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from leadline_workers.fingerprint.contents import CHANGES_OF_AN_OUTPUT, Contents, joined
from leadline_workers.fingerprint.folder import StudyFolder

log = logging.getLogger(__name__)

PARTIAL = "+"
"""Ends the fingerprint of a simulator that depends on more than could be read."""

_QUICK_LOOK_SECONDS = 0.001
_MANY_FILES = 50
_REST_FACTOR = 20
"""After a slow look at many files, the next one waits this many times as long."""


def is_partial(fingerprint: str | None) -> bool:
    """Whether the simulator may have changed although its fingerprint has not."""
    return fingerprint is not None and fingerprint.endswith(PARTIAL)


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
    data: str
    """The part that such a process may have kept, or may read anew in each run."""


class Fingerprint:
    """It depends on what the files hold and not on where they are, so that machines agree."""

    def __init__(
        self,
        settings: str,
        files: Sequence[NamedFile] = (),
        folder: StudyFolder | None = None,
        partial: bool = False,
    ) -> None:
        """`partial` says that the simulator depends on more than these."""
        self._settings, self._files, self._partial = settings, files, partial
        self._folder = folder
        self._contents = Contents({}) if self._folder is None else self._folder.contents
        self._digests = {file: self._contents.digest(file.path) for file in files}
        self._changes = Counter[NamedFile]()
        self._next_look = 0.0
        self._looking = threading.Lock()

    def read(self, loaded: Reading | None = None) -> Reading:
        """`loaded` is the reading with which a process that still lives was started."""
        with self._looking:
            if (began := time.monotonic()) >= self._next_look:
                self._look()
                count = max(len(self._contents), len(self._folder or ()))
                if (took := time.monotonic() - began) > _QUICK_LOOK_SECONDS and count > _MANY_FILES:
                    self._next_look = began + _REST_FACTOR * took
            digests, folder = dict(self._digests), self._folder
            others = [folder.digest] if folder is not None and folder.digest else []
            is_whole = self._contents.is_whole and (folder is None or folder.is_whole)
        modules = joined([digests.pop(file) for file in list(digests) if file.kind == "module"])
        parts = [*digests.values(), *others]
        modules = modules if loaded is None else loaded.modules
        # The letter keeps a spreadsheet from taking it for a number.
        value = f"f{joined([self._settings, modules, *parts])[:15]}"
        if self._partial or not is_whole:
            value += PARTIAL
        return Reading(value, modules, joined(parts))

    def _look(self) -> None:
        for file in self._files:
            if file.kind == "template" or self._changes[file] >= CHANGES_OF_AN_OUTPUT:
                continue
            digest = self._contents.digest(file.path)
            if digest != self._digests[file] and file.kind == "data":
                self._changes[file] += 1
                if self._changes[file] == CHANGES_OF_AN_OUTPUT:
                    log.warning("%s keeps changing, so the fingerprint ignores it", file.path)
            self._digests[file] = digest
        if self._folder is not None:
            self._folder.look()
