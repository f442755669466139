"""Where leadline keeps what belongs to the user's account and to no study's folder."""

import os
from pathlib import Path


def state_folder() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state", "leadline")
