"""What workers have seen of a study's folder, kept so that a restart changes no fingerprint.

Notes that are lost, or cannot be written, cost a few repeated runs and nothing else.
"""

import secrets
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel

from leadline_core.state_folder import state_folder


class Output(BaseModel):
    """A file that was written while a worker was running."""

    digest: str | None
    """What the fingerprint takes it for; None if for absent."""
    modified: float
    until: float | None = None
    """If it was written repeatedly: a change after this time was not made by a run."""

    def explains(self, modified: float) -> bool:
        return self.modified <= modified <= (self.until or self.modified)


class Notes(BaseModel):
    outputs: dict[str, Output] = {}
    """By their paths from the folder."""
    sampled: dict[str, tuple[str, float]] = {}
    """By the path of a file too large to read whole: its digest, and its time when first read."""


def read_notes(folder: Path) -> Notes:
    try:
        return Notes.model_validate_json(_file(folder).read_bytes())
    except (OSError, ValueError, RuntimeError):
        return Notes()


def write_notes(folder: Path, notes: Notes) -> None:
    with suppress(OSError, ValueError, RuntimeError):
        text, file = notes.model_dump_json(), _file(folder)
        file.parent.parent.mkdir(0o700, parents=True, exist_ok=True)
        file.parent.mkdir(0o700, exist_ok=True)
        draft = file.with_suffix(f".{secrets.token_hex(4)}")
        draft.write_text(text, "utf-8")
        draft.replace(file)


def _file(folder: Path) -> Path:
    """A folder keeps its inode when it is moved, and has the same one on every node."""
    return state_folder() / "folders" / f"{folder.stat().st_ino}.json"
