"""The manual's pages, and the code blocks on them."""

import re
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"


class Block(NamedTuple):
    file: str
    """The name on the line above it, if the reader is to save it."""
    language: str
    text: str


def blocks(text):
    found = re.findall(r"(?ms)(?:^`(\S+)`\n)?^```(\w*)\n(.*?)^```$", text)
    return [Block(*parts) for parts in found]
