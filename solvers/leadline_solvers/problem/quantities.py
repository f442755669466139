"""Objectives and constraints."""

import math
import zlib
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from leadline_core.outputs import MAX_NAME_LENGTH
from leadline_core.validation import Table, fault_at
from leadline_solvers.problem.fields import Formula, Name, Number, optional

MAX_RESIDUALS = 20

Level = Annotated[float, Field(gt=0, lt=1)]
Measure = Literal["mean", "std", "mean_std", "quantile", "cvar", "probability"]


class Quantity(Table):
    """A measure of one output's distribution."""

    measure: Measure = "mean"
    level: Level | None = None
    """For quantile, cvar and probability."""
    weight: Annotated[Number, Field(ge=0)] | None = None
    """For mean_std: how many standard deviations count against the mean; 1 if absent."""

    @model_validator(mode="after")
    def _level_fits_measure(self) -> Self:
        needs_level = self.measure in ("quantile", "cvar", "probability")
        if needs_level and self.level is None:
            raise fault_at("level", f"is required with measure '{self.measure}'")
        if self.level is not None and not needs_level:
            raise fault_at("level", f"has no meaning with measure '{self.measure or 'mean'}'")
        if self.weight is not None and self.measure != "mean_std":
            raise fault_at("weight", f"has no meaning with measure '{self.measure or 'mean'}'")
        return self


class Objective(Quantity):
    """The output to minimize or to maximize."""

    minimize: Name | None = None
    maximize: Name | None = None
    residuals: Annotated[list[Name], Field(max_length=MAX_RESIDUALS)] = []
    """For a calibration: the signed outputs whose absolute values or squares add up to it."""
    expression: Formula | None = optional()
    """Computes it from parameters and outputs, so that the simulator need not."""
    standard_error: Name | None = optional()
    """The output in which each run states the standard error of its own value."""

    @model_validator(mode="before")
    @classmethod
    def _worst_is_for_limits(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("measure") == "worst":
            advice = 'for the worst value of a list, write expression = "max(OUTPUT)" or min'
            raise fault_at("measure", f"'worst' is for constraints; {advice}")
        return data

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            name = "a new name for its expression" if self.expression else "an output's name"
            raise ValueError(f"needs exactly one of minimize and maximize, with {name}")
        if self.measure == "probability":
            raise fault_at("measure", "'probability' is for constraints: it needs a limit")
        return self

    @model_validator(mode="after")
    def _standard_error_fits(self) -> Self:
        if self.standard_error and self.residuals:
            raise fault_at("standard_error", "cannot be used with residuals, whose errors differ")
        if self.standard_error == self.output:
            raise fault_at("standard_error", f"'{self.output}' is the objective; name its error")
        return self

    @model_validator(mode="after")
    def _residuals_fit(self) -> Self:
        if self.residuals and self.maximize:
            raise fault_at("residuals", "have no meaning with maximize: a misfit is minimized")
        if self.residuals and self.measure != "mean":
            raise fault_at("residuals", f"have no meaning with measure '{self.measure}'")
        for index, name in enumerate(self.residuals):
            if name == self.output:
                raise fault_at("residuals", f"'{name}' is the objective; name its signed parts")
            if name in self.residuals[:index]:
                raise fault_at("residuals", f"'{name}' appears twice")
        return self

    @property
    def output(self) -> str:
        return self.minimize or self.maximize or ""

    @property
    def sign(self) -> float:
        """The factor that makes smaller better."""
        return 1.0 if self.minimize else -1.0


class FrontObjective(Objective):
    """One of several objectives."""

    reference: Number | None = None
    """The worst value of any interest."""


class Constraint(Quantity):
    """Limits on a measure of an output."""

    output: Name
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        self._check_limits()
        return self

    def _check_limits(self) -> None:
        if self.min is None and self.max is None:
            raise ValueError("needs min or max")
        if self.min is not None and self.max is not None and self.min >= self.max:
            hint = "; write `equals` for one value" * (self.min == self.max)
            raise fault_at("min", f"{self.min} must be below max {self.max}{hint}")


class WorstValue(Constraint):
    """One side of a limit on every value of a list. Its `output` is computed for each run: the
    list's highest value under a `max`, or its lowest over a `min`."""

    of: Name

    def pick(self, value: float | list[float]) -> float:
        return (min if self.max is None else max)(value) if isinstance(value, list) else value


class StatedConstraint(Constraint):
    """Limits on a measure of an output or of an expression."""

    example = '{ expression = "a + b", max = 1 } or { output = "stress", max = 250 }'

    measure: Literal[Measure, "worst"] | None = optional()  # type: ignore[assignment]
    """If absent, the mean. An output that is a list needs "mean" or "worst"."""
    output: Name | None = optional()  # type: ignore[assignment]
    expression: Formula | None = optional()
    """In place of `output`. One of parameters alone is known, and no run ever breaks it."""
    equals: Number | None = optional()
    tolerance: Annotated[Number, Field(gt=0)] | None = optional()
    """How far from `equals` is near enough."""

    def _check_limits(self) -> None:
        if self.output is None and self.expression is None:
            raise fault_at("output", "is required, or else `expression`")
        if self.output is not None and self.expression is not None:
            raise fault_at("expression", "stands in place of `output`; give one of them")
        if self.equals is None:
            if self.tolerance is not None:
                raise fault_at("tolerance", "has no meaning without `equals`")
            return super()._check_limits()
        if self.min is not None or self.max is not None:
            raise fault_at("equals", "stands in place of min and max; give one or the other")
        if self.tolerance is not None and self.ends[0] == self.ends[1]:
            raise fault_at("tolerance", f"is lost in the rounding of {self.equals}")

    @property
    def ends(self) -> tuple[float, float]:
        if self.equals is not None:
            return self.equals - (self.tolerance or 0), self.equals + (self.tolerance or 0)
        low, high = self.min, self.max
        return -math.inf if low is None else low, math.inf if high is None else high

    @property
    def label(self) -> str:
        """Its output's name. An expression is its own name, shortened if need be."""
        text = self.output or " ".join((self.expression or "").split())
        if len(text) <= MAX_NAME_LENGTH:
            return text
        return f"{text[:60]}… {zlib.crc32(text.encode()):08x}"

    def as_limits(self) -> list[Constraint]:
        low, high = (None if math.isinf(end) else end for end in self.ends)
        label, measure = self.label, self.measure or "mean"
        if measure == "worst":
            sides = [
                WorstValue.model_construct(output=f"min({label})", of=label, min=low),
                WorstValue.model_construct(output=f"max({label})", of=label, max=high),
            ]
            return [side for side in sides if (side.min, side.max) != (None, None)]
        keys: dict[str, Any] = {"measure": measure, "level": self.level, "weight": self.weight}
        return [Constraint.model_construct(output=label, min=low, max=high, **keys)]
