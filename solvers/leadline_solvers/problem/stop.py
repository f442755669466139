"""When to end the search before the budget does."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from leadline_core.validation import Table
from leadline_solvers.problem.fields import Budget, Number

_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_PART = r"\s*([0-9]+(?:\.[0-9]+)?)\s*(seconds?|sec|s|minutes?|min|m|hours?|h|days?|d)\s*"


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if len(value) > 50 or not re.fullmatch(f"(?:{_PART})+", value):
        raise ValueError(f'should be seconds, or text such as "8h" or "1h 30m", not {value!r:.60}')
    return sum(float(number) * _SECONDS[unit[0]] for number, unit in re.findall(_PART, value))


class Stop(Table):
    """Each rule is optional. They end the search, and the confirmation follows."""

    target: Number | None = None
    """The objective is at least this good."""
    time: Annotated[Number, Field(gt=0), BeforeValidator(_seconds)] | None = None
    """Seconds, or text such as "8h", for the search and the confirmation together."""
    stalled: Budget | None = None
    """Runs without a real gain."""
