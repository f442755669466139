"""Runs one study in this process, with the engine, store and worker loop that a server uses."""

from leadline_service.local.running import run_here, with_workers
from leadline_service.local.taking_up import Start, local_user, note_origin, stored_as, take_up

__all__ = [
    "Start",
    "local_user",
    "note_origin",
    "run_here",
    "stored_as",
    "take_up",
    "with_workers",
]
