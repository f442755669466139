"""Which numbers a study can hold."""

import math
import numbers
from typing import Any

MAX_MAGNITUDE = 1e150
"""The square of a larger number would overflow."""


def finite_number(value: Any) -> float | None:
    """The value as a float; None if it is no number, NaN or infinite."""
    if not isinstance(value, numbers.Number):
        return None
    try:
        number = float(value)  # type: ignore[arg-type]
    except (OverflowError, TypeError, ValueError):
        return None
    return number if math.isfinite(number) else None
