"""A run and its outcome, as the driver hands them out and takes them back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from leadline_solvers.problem import MAX_MAGNITUDE

Purpose = Literal["search", "confirmation", "check", "imported"]


@dataclass(frozen=True, slots=True)
class Run:
    """One simulator call, with all that must be stored to resume its study."""

    number: int
    """Its place in the study, from 0."""
    batch_end: int
    """The number after the last run of the same request."""
    purpose: Purpose
    parameters: dict[str, float]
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
class Outcome:
    """Outputs, with every one that the study needs; or an error."""

    outputs: dict[str, Any] | None = None
    error: str | None = None


def judge(outputs: Mapping[str, Any] | float, needed: Sequence[str]) -> Outcome:
    """The outcome of a result: a bare number is the objective, and a missing output a failure."""
    named = dict(outputs) if isinstance(outputs, Mapping) else {needed[0]: outputs}
    for name in needed:
        if name not in named:
            got = ", ".join(list(named)[:20]) if isinstance(outputs, Mapping) else "a bare number"
            return Outcome(error=f"the result has no output '{name}'; it has {got or 'none'}")
        if named[name] is None:
            return Outcome(error=f"the output '{name}' is not a finite number")
        value = named[name]
        if (max(map(abs, value)) if isinstance(value, list) else abs(value)) > MAX_MAGNITUDE:
            # Its square would overflow; such values are a simulator's way to say "diverged".
            return Outcome(error=f"the output '{name}' is beyond ±{MAX_MAGNITUDE:g}")
    return Outcome(outputs=named)
