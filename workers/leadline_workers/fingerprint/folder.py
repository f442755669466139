"""The files in a study's folder that its table does not name, told apart from what runs write."""

import logging
import time
from collections import Counter
from collections.abc import Collection
from pathlib import Path

from leadline_workers.fingerprint.contents import CHANGES_OF_AN_OUTPUT, Contents, joined
from leadline_workers.fingerprint.listing import (
    Listing,
    files_at,
    files_in,
    is_leadlines,
    is_own_output,
)
from leadline_workers.fingerprint.notes import Notes, Output, read_notes, write_notes

log = logging.getLogger(__name__)

_LEAST_SLACK = 60.0
"""A run that is killed writes after the last look: for this long, or twice the longest gap."""


class StudyFolder:
    """A file is taken for an output if it appears, is first filled, or keeps changing while a
    worker runs. It then counts as what it was before, also for the workers that follow."""

    def __init__(self, path: Path, named: Collection[Path], outside: Collection[str]) -> None:
        """The `named` files are covered otherwise. Those `outside` are watched as if inside."""
        self._path, self._outside = path, outside
        self._named = {str(one.relative_to(path)) for one in named if one.is_relative_to(path)}
        notes = read_notes(path)
        self._sampled, self._noted = notes.sampled, dict(notes.sampled)
        self.contents = Contents(self._sampled)
        self.is_whole = True
        """False if only the top level is covered, or not even that."""
        self._changes = Counter[str]()
        self._leadlines: set[str] = set()
        """Never opened again: closing a database's file drops the process's locks on it."""
        self._looked_at, self._slack, self._note_at = time.monotonic(), _LEAST_SLACK, 0.0
        self._seen = seen = self._listing()
        self._outputs = {
            name: output
            for name, output in notes.outputs.items()
            if (output.explains(seen[name].st_mtime) if name in seen else output.digest)
        }
        for name in seen.keys() - self._outputs.keys():
            if is_own_output(seen[name]):
                self._outputs[name] = Output(digest=None, modified=0, until=self._until())
        self._inputs = {name: self._read(name) for name in seen if name not in self._outputs}
        self.digest = self._joined()
        """Empty if no file counts."""

    def __len__(self) -> int:
        return len(self._seen)

    def look(self) -> None:
        now, was_whole = time.monotonic(), self.is_whole
        self._slack, self._looked_at = max(self._slack, 2 * (now - self._looked_at)), now
        before, self._seen = self._seen, self._listing()
        if was_whole and not self.is_whole:
            self._inputs = {name: one for name, one in self._inputs.items() if name in self._seen}
        names = before.keys() | self._seen.keys()
        changed = [name for name in names if _stamp(before, name) != _stamp(self._seen, name)]
        is_due = self._sampled != self._noted or now >= self._note_at
        if changed:
            known = _kinds(self._outputs)
            # Another worker's runs may have written them, before this one began.
            others = read_notes(self._path).outputs if self._inputs.keys() & changed else {}
            for name in changed:
                self._take_change(name, before, others.get(name))
            is_due |= known != _kinds(self._outputs)
            self.digest = self._joined()
        if is_due:
            self._note()
            self._note_at = now + _LEAST_SLACK / 2

    def _take_change(self, name: str, before: Listing, noted: Output | None) -> None:
        status = self._seen.get(name)
        modified = status.st_mtime if status else 0.0
        if name in self._outputs:
            self._outputs[name].modified, self._outputs[name].until = modified, self._until()
        elif name not in self._inputs:
            self._outputs[name] = Output(digest=None, modified=modified)
        elif noted and noted.explains(modified):
            self._take_for_output(name, noted.digest, modified)
        elif status and name in before and before[name].st_size == 0:
            self._take_for_output(name, self._inputs[name], modified)
        elif (digest := self._read(name) if status else None) != self._inputs[name]:
            self._inputs[name] = digest
            self._changes[name] += 1
            if self._changes[name] == CHANGES_OF_AN_OUTPUT:
                log.warning("%s keeps changing, so the fingerprint ignores it", self._path / name)
                self._take_for_output(name, digest, modified)

    def _take_for_output(self, name: str, digest: str | None, modified: float) -> None:
        del self._inputs[name]
        self._outputs[name] = Output(digest=digest, modified=modified, until=self._until())

    def _until(self) -> float:
        return time.time() + self._slack

    def _listing(self) -> Listing:
        found = files_in(self._path, deep=True) if self.is_whole else None
        if found is None:
            self.is_whole, found = False, files_in(self._path, deep=False) or {}
        found |= files_at(self._path, self._outside)
        return {name: status for name, status in found.items() if name not in self._named}

    def _read(self, name: str) -> str | None:
        if self._seen[name].st_size == 0:
            return None
        if name in self._leadlines or is_leadlines(self._path / name):
            self._leadlines.add(name)
            return None
        return self.contents.digest(self._path / name)

    def _joined(self) -> str:
        digests = self._inputs | {name: output.digest for name, output in self._outputs.items()}
        parts = sorted(f"{name}\0{digest}" for name, digest in digests.items() if digest)
        return joined(parts) if parts else ""

    def _note(self) -> None:
        self._outputs = {n: o for n, o in self._outputs.items() if o.digest or n in self._seen}
        for output in self._outputs.values():
            if output.until is not None:
                output.until = self._until()
        if self._outputs or self._sampled != self._noted:
            # Those of other workers stay, as far as this one has seen the same.
            stored = read_notes(self._path)
            kept = {
                name: output
                for name, output in stored.outputs.items()
                if name in self._seen and output.explains(self._seen[name].st_mtime)
            }
            sampled = stored.sampled | self._sampled
            write_notes(self._path, Notes(outputs=kept | self._outputs, sampled=sampled))
            self._noted = dict(self._sampled)


def _stamp(listing: Listing, name: str) -> tuple[int, ...] | None:
    status = listing.get(name)
    return status and (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _kinds(outputs: dict[str, Output]) -> dict[str, bool]:
    return {name: output.until is None for name, output in outputs.items()}
