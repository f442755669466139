"""A run, as the driver hands it out."""

from dataclasses import dataclass
from typing import Any, Literal

from leadline_core.outputs import Outcome
from leadline_core.values import Value

Purpose = Literal["search", "confirmation", "check", "imported"]


@dataclass(frozen=True, slots=True)
class Run:
    """One simulator call, with all that must be stored to resume its study."""

    number: int
    """Its place in the study, from 0."""
    batch_end: int
    """The number after the last run of the same request."""
    purpose: Purpose
    parameters: dict[str, Value]
    point: list[float]
    """The same place in the solver's coordinates; kept because the mapping rounds."""
    replication: int
    """Negative for an imported sample that pairs with none of this study's; see `warm_start`."""
    seed: int | None
    """None only for an imported sample."""
    center: list[float] | None = None
    note: dict[str, Any] | None = None
    state: Any = None
    """What the run that this one continues returned as `state`."""


@dataclass(frozen=True, slots=True)
class PastSample:
    """In the user's units, inside this study's bounds, with every output that it needs."""

    parameters: dict[str, Value]
    outcome: Outcome
    seed: int | None = None
    center: dict[str, Value] | None = None
    note: dict[str, Any] | None = None
    log: str | None = None
    number: int | None = None
    """Its place in the study that it came from."""
    fingerprint: str | None = None
    """Of the simulator that ran it."""
