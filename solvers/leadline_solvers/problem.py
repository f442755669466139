"""The problem as the user states it: the part of a study file that solvers care about."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from leadline_core.outputs import MAX_NAME_LENGTH, RESERVED_OUTPUTS
from leadline_core.validation import Table, fault_at
from leadline_core.values import MAX_MAGNITUDE

MAX_PARAMETERS = 200
MAX_CONSTRAINTS = 100
MAX_RESIDUALS = 20
MAX_BUDGET = 100_000_000
MAX_PARALLELISM = 10_000

Name = Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=MAX_NAME_LENGTH)]
Number = Annotated[float, Field(ge=-MAX_MAGNITUDE, le=MAX_MAGNITUDE)]
Budget = Annotated[int, Field(ge=1, le=MAX_BUDGET)]
Parallelism = Annotated[int, Field(ge=1, le=MAX_PARALLELISM)]
Level = Annotated[float, Field(gt=0, lt=1)]
Measure = Literal["mean", "std", "mean_std", "quantile", "cvar", "probability"]


class Parameter(Table):
    """One setting of the simulator."""

    start: Number | None = None
    min: Number | None = None
    max: Number | None = None
    scale: Literal["linear", "log"] = "linear"

    @model_validator(mode="before")
    @classmethod
    def _infinite_is_absent(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        open_ends = (("min", -math.inf), ("max", math.inf))
        return {key: value for key, value in data.items() if (key, value) not in open_ends}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is not None and self.max is not None:
            if self.min > self.max:
                raise fault_at("min", f"{self.min} is above max {self.max}")
        elif self.start is None:
            raise ValueError("needs a start, or both min and max")
        if self.start is not None:
            if self.min is not None and self.start < self.min:
                raise fault_at("start", f"{self.start} is outside the bounds: below min {self.min}")
            if self.max is not None and self.start > self.max:
                raise fault_at("start", f"{self.start} is outside the bounds: above max {self.max}")
        if self.scale == "log":
            for key in ("min", "start", "max"):
                value = getattr(self, key)
                if value is not None and value <= 0:
                    raise fault_at(key, f'must be above 0 with scale = "log", not {value}')
            if self.min and self.max and self.min < self.max < self.min * (1 + 1e-9):
                raise fault_at("scale", "min and max are too close for a logarithm; leave it out")
        return self

    @property
    def fixed(self) -> bool:
        return self.min is not None and self.min == self.max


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
            raise fault_at("level", f"has no meaning with measure '{self.measure}'")
        if self.weight is not None and self.measure != "mean_std":
            raise fault_at("weight", f"has no meaning with measure '{self.measure}'")
        return self


class Objective(Quantity):
    """The output to minimize or to maximize."""

    minimize: Name | None = None
    maximize: Name | None = None
    residuals: Annotated[list[Name], Field(max_length=MAX_RESIDUALS)] = []
    """For a calibration: the signed outputs whose absolute values or squares add up to it."""

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("needs exactly one of minimize and maximize, with an output's name")
        if self.measure == "probability":
            raise fault_at("measure", "'probability' is for constraints: it needs a limit")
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


class Constraint(Quantity):
    """Limits on a measure of an output."""

    output: Name
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min or max")
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise fault_at("min", f"{self.min} must be below max {self.max}")
        return self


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


class Problem(Table):
    """What to optimize, and with how many runs."""

    budget: Budget
    """Runs in all, pilots and confirmation included."""
    parallelism: Parallelism = 1
    """Runs in flight at most."""
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] | None = None
    """Drawn and stored if absent."""
    reproducible: bool = False
    """The same answer whatever the arrival order, workers or crashes."""
    common_random_numbers: bool = True
    """Replication j has the same seed at every point."""
    confirmation: Annotated[float, Field(ge=0, le=0.9)] = 0.05
    """The share of the budget that measures the answer again on fresh seeds."""
    parameters: Annotated[dict[Name, Parameter], Field(min_length=1, max_length=MAX_PARAMETERS)]
    objective: Objective
    constraints: Annotated[list[Constraint], Field(max_length=MAX_CONSTRAINTS)] = []
    solver: SolverTable = SolverTable()

    @model_validator(mode="after")
    def _can_be_optimized(self) -> Self:
        if all(parameter.fixed for parameter in self.parameters.values()):
            raise fault_at("parameters", "every parameter is fixed (min = max); nothing can vary")
        if "seed" in self.parameters:
            raise fault_at("parameters.seed", "that name is taken by the run's seed; rename it")
        for name in RESERVED_OUTPUTS:
            if name in self.outputs:
                field = "objective" if name == self.objective.output else "constraints"
                field = "objective.residuals" if name in self.objective.residuals else field
                raise fault_at(
                    field, f"'{name}' has its own meaning in a result; rename the output"
                )
        return self

    @property
    def quantities(self) -> list[Objective | Constraint]:
        return [self.objective, *self.constraints]

    @property
    def outputs(self) -> list[str]:
        """The outputs that every run must return; the objective's is first."""
        measured = [quantity.output for quantity in self.quantities]
        return list(dict.fromkeys([*measured, *self.objective.residuals]))
