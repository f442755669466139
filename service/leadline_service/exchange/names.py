"""What the columns of a CSV file are called."""

from collections.abc import Collection

from leadline_core.tables.cells import folded

LEADING = ("run", "number", "purpose", "seed")
TRAILING = ("note", "worker", "started_at", "finished_at", "log", "fingerprint")
OWN = (*LEADING, "error", *TRAILING)
"""The columns that hold a sample's keys of the same names."""

GROUPS = ("parameters", "outputs", "gradient", "center")
"""`group.name` says what a column holds, where the plain name would not."""

DRAW = ("draw.y.", "draw.sigma.")
"""Prefixes of the columns that restate a `note` in the user's units. Import reads the note."""

# Other tools write a `state` column too, which is nothing like a simulator's state.
_TAKEN = {*map(folded, OWN), "state", ""}


def grouped(title: str) -> tuple[str, str] | None:
    """The group and the name in a title such as `outputs.error`."""
    group, dot, name = title.partition(".")
    return (folded(group), name) if dot and folded(group) in GROUPS else None


def title_of(group: str, name: str, taken: Collection[str] = ()) -> str:
    """The plain name, unless a reader could take it for another column; `taken` are folded."""
    key = folded(name)
    is_plain = key not in _TAKEN and key not in taken and name == name.strip() and not grouped(name)
    return name if is_plain and not name.startswith(DRAW) else f"{group}.{name}"
