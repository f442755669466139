"""The types and limits that the study file's tables share."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from leadline_core.expressions import parse_expression
from leadline_core.outputs import MAX_NAME_LENGTH
from leadline_core.values import MAX_MAGNITUDE

MAX_BUDGET = 100_000_000
MAX_PARALLELISM = 10_000


def _parses(text: str) -> str:
    return parse_expression(text).text


Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=MAX_NAME_LENGTH)]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Budget = Annotated[int, Field(ge=1, le=MAX_BUDGET)]
Parallelism = Annotated[int, Field(ge=1, le=MAX_PARALLELISM)]
Formula = Annotated[str, Field(pattern=r"^[^\x00\x7f]+$"), AfterValidator(_parses)]


def optional(default: Any = None, **limits: Any) -> Any:
    """A key that is written out only when it is used, so that a study without it reads the same
    to a client that does not know it."""
    return Field(default=default, exclude_if=lambda value: value == default, **limits)
