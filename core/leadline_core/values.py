"""Which numbers a study can hold."""

import math
import numbers
from typing import Any

Value = float | int | bool | str
"""A parameter's value. A continuous one is always a float; the others keep the user's type."""

MAX_MAGNITUDE = 1e150
"""The square of a larger number would overflow."""
MAX_EXACT_INTEGER = 2**53
"""A larger float may have been rounded from another whole number."""


def finite_number(value: Any) -> float | None:
    """The value as a float; None if it is no number, NaN or infinite."""
    if not isinstance(value, numbers.Number):
        return None
    try:
        number = float(value)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None


def as_whole(value: Any) -> Any:
    """40 for 40.0, as many programs write it; any other value as it is."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= MAX_EXACT_INTEGER
    return int(value) if is_whole else value


def as_saved(value: float) -> float:
    """What is left of a number once a spreadsheet has saved it."""
    return float(f"{value:.15g}")
