"""Warnings that point at the user's own line."""

import sys
import warnings
from types import FrameType


def warn(text: str, category: type[Warning] = RuntimeWarning) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("leadline.", "scipy.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, category, stacklevel=level)
