"""The study's choice of solver."""

import math
from typing import Any

from pydantic import ConfigDict, model_validator

from leadline_core.validation import Table, fault_at
from leadline_solvers.problem.fields import Name


class SolverTable(Table):
    """A solver's name; further keys are its options."""

    model_config = ConfigDict(extra="allow")

    name: Name = "auto"

    @model_validator(mode="before")
    @classmethod
    def _plain_options(cls, data: Any) -> Any:
        """A null stands for the default. The solver checks the rest, which must be storable."""
        if not isinstance(data, dict):
            return data
        for key, value in data.items():
            if not all(map(_is_plain, value if isinstance(value, list) else [value])):
                raise fault_at(str(key), "should be a finite number, a word, true or false")
        return {key: value for key, value in data.items() if value is not None}

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})


def _is_plain(value: object) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    return (
        value is None or isinstance(value, int) or (isinstance(value, str) and value.isprintable())
    )
