"""A parameter: continuous, whole, stepped, listed or categorical."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from leadline_core.outputs import MAX_NAME_LENGTH
from leadline_core.validation import Table, fault_at, suggestion
from leadline_core.values import MAX_EXACT_INTEGER, MAX_MAGNITUDE, Value
from leadline_solvers.problem.fields import Number, optional

MAX_VALUES = 1000
MAX_CHOICES = 100

_ROUNDING = 1e-9
"""The share of a step by which a number may miss its grid, as 0.1 + 0.2 misses 0.3."""

_OTHER_TYPES = {
    "categorical": 'leave it out and list the choices, as in choices = ["steel", "alu"]',
    "choice": 'leave it out and list the choices, as in choices = ["steel", "alu"]',
    "bool": "leave it out and write choices = [false, true]",
    "boolean": "leave it out and write choices = [false, true]",
    "discrete": "leave it out and give `values` or a `step`",
}
"""What other optimizers call a type, and how it is written here."""

Kind = Literal["continuous", "stepped", "listed", "categorical"]


def _number(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"should be a valid number, not {value!r:.60}")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"should be a finite number, not {value}")
    if abs(value) > MAX_MAGNITUDE:
        raise ValueError(f"should be within ±{MAX_MAGNITUDE:g}")
    return value


def _scalar(value: Any) -> Any:
    if not isinstance(value, str):
        return value if isinstance(value, bool) else _number(value)
    if not (value.strip() and value.isprintable() and len(value) <= MAX_NAME_LENGTH):
        raise ValueError(f"should be printable text of 1 to {MAX_NAME_LENGTH} characters")
    return value


AsWritten = Annotated[float | int, BeforeValidator(_number)]
Scalar = Annotated[Value, BeforeValidator(_scalar)]


class Parameter(Table):
    """One setting of the simulator."""

    example = '{ min = 0, max = 1 } or { choices = ["steel", "alu"] }'

    start: Scalar | None = None
    min: Number | None = None
    max: Number | None = None
    scale: Literal["linear", "log"] = "linear"
    type: Literal["integer", "float"] | None = optional()
    step: AsWritten | None = optional()
    """The values are min + k · step; with no min they are counted from the start."""
    values: list[AsWritten] | None = optional(min_length=1, max_length=MAX_VALUES)
    """The only numbers that it may take."""
    choices: list[Scalar] | None = optional(min_length=1, max_length=MAX_CHOICES)
    """Alternatives with no order: text, numbers, or true and false."""

    @model_validator(mode="before")
    @classmethod
    def _infinite_is_absent(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if isinstance(data.get("values"), list) and any(isinstance(v, str) for v in data["values"]):
            raise fault_at("values", "are ordered numbers; for text, write `choices`")
        if advice := _OTHER_TYPES.get(str(data.get("type"))):
            raise fault_at("type", f"there is no type '{data['type']}'; {advice}")
        open_ends = (("min", -math.inf), ("max", math.inf))
        return {key: value for key, value in data.items() if (key, value) not in open_ends}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.choices is None and isinstance(self.start, str | bool):
            raise fault_at("start", f"should be a valid number, not {self.start!r:.60}")
        if self.kind in ("listed", "categorical"):
            self._check_list()
        else:
            self._check_bounds()
        if self.kind == "stepped":
            self._check_steps()
        if self.scale == "log":
            self._check_logarithm()
        if self.start is not None:
            try:
                self.__dict__["start"] = self.typed(self.start)
            except ValueError as error:
                raise fault_at("start", str(error)) from None
        return self

    def _check_list(self) -> None:
        key, entries = ("values", self.values) if self.values else ("choices", self.choices or [])
        for other in ("min", "max", "step", "type", "choices"):
            if other != key and getattr(self, other) is not None:
                raise fault_at(other, f"has no meaning beside `{key}`")
        if self.choices and self.scale == "log":
            raise fault_at("scale", "has no meaning beside `choices`, which have no order")
        # In a deck or a CSV file, 1 and "1" are one.
        forms: list[list[Value]] = [[*entries], [spelling(entry) for entry in entries]]
        for spelled in forms:
            for index, entry in enumerate(spelled):
                if spelled.index(entry) < index:
                    raise fault_at(key, f"{entries[index]!r} appears twice")

    def _check_bounds(self) -> None:
        if self.min is not None and self.max is not None:
            if self.min > self.max:
                raise fault_at("min", f"{self.min} is above max {self.max}")
        elif self.start is None:
            raise ValueError("needs a start, or both min and max")
        if self.start is not None:
            start = float(self.start)
            if self.min is not None and start < self.min:
                raise fault_at("start", f"{start} is outside the bounds: below min {self.min}")
            if self.max is not None and start > self.max:
                raise fault_at("start", f"{start} is outside the bounds: above max {self.max}")

    def _check_steps(self) -> None:
        if self.step is not None and self.step <= 0:
            raise fault_at("step", f"must be above 0, not {self.step}")
        for key in ("min", "max", "start", "step"):
            value = getattr(self, key)
            if self.type == "integer" and value is not None and value != int(value):
                raise fault_at(key, f'must be a whole number with type = "integer", not {value}')
            if value is not None and abs(value) > MAX_EXACT_INTEGER * self.spacing:
                raise fault_at(key, f"is too large to count in steps of {self.spacing:g}")
        if self.step and None not in (self.min, self.max) and self.min != self.max and self.fixed:
            raise fault_at("step", f"{self.step} is longer than the way from min to max")

    def _check_logarithm(self) -> None:
        given = {"min": self.min, "start": self.start, "max": self.max}
        for key, value in ({"values": min(self.values)} if self.values else given).items():
            if value is not None and float(value) <= 0:
                raise fault_at(key, f'must be above 0 with scale = "log", not {float(value)}')
        if self.min and self.max and self.min < self.max < self.min * (1 + 1e-9):
            raise fault_at("scale", "min and max are too close for a logarithm; leave it out")
        if self.kind == "stepped" and self.min is None:
            raise fault_at("min", 'is required for steps with scale = "log"')

    @property
    def kind(self) -> Kind:
        """An integer is stepped."""
        if self.values or self.choices:
            return "listed" if self.values else "categorical"
        return "stepped" if self.step is not None or self.type == "integer" else "continuous"

    @property
    def options(self) -> Sequence[Value]:
        """A categorical parameter's choices, or a listed one's values in rising order."""
        return self.choices or sorted(self.values or [])

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """The least and the greatest value that it can take; None for no limit or no order."""
        if self.values:
            return min(self.values), max(self.values)
        if self.kind == "stepped" and self.max is not None:
            return self.min, self.at_step(math.floor(self._steps_to(self.max) + _ROUNDING))
        return self.min, self.max

    @property
    def fixed(self) -> bool:
        low, high = self.bounds
        return len(self.options) == 1 or (low is not None and low == high)

    @property
    def spacing(self) -> float:
        return self.step or 1

    @property
    def anchor(self) -> float:
        """Where steps are counted from."""
        return float(self.start or 0) if self.min is None else self.min

    def at_step(self, count: int) -> float | int:
        """In decimal arithmetic, so that three steps of 0.1 are 0.3."""
        value = Decimal(repr(self.anchor)) + count * Decimal(repr(self.spacing))
        counted = self.type is None and isinstance(self.step, int) and self.anchor.is_integer()
        return int(value) if counted or self.type == "integer" else float(value)

    def typed(self, value: Value) -> Value:
        """The value as a simulator gets it: 3 for 3.0 or a choice for its spelling. A ValueError
        says why the parameter cannot take it. Bounds are not checked."""
        if self.choices:
            spelled = {spelling(choice): choice for choice in self.choices}
            if (text := spelling(value)) not in spelled:
                raise ValueError(
                    f"{value!r} is not one of the choices; {suggestion(text, spelled)}"
                )
            return spelled[text]
        if isinstance(value, str | bool):
            raise ValueError(f"{value!r} is not a number")
        if self.kind == "continuous":
            return float(value)
        if self.values:
            nearest = min(self.values, key=lambda listed: abs(listed - value))
            room = _ROUNDING * abs(nearest)
        else:
            nearest = self.at_step(round(self._steps_to(value)))
            room = _ROUNDING * self.spacing + 4 * math.ulp(nearest)
        if abs(nearest - value) > room:
            raise ValueError(f"{value} is not one of its values; the nearest is {nearest}")
        return nearest

    def _steps_to(self, value: float) -> float:
        distance = Decimal(repr(float(value))) - Decimal(repr(self.anchor))
        return float(distance / Decimal(repr(self.spacing)))


def spelling(value: Value) -> str:
    """A choice as text; 2 and 2.0 are spelled alike."""
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else repr(value).removesuffix(".0")
