"""The tables of a study file taken together."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from leadline_core.expressions import Expression, parse_expression
from leadline_core.outputs import RESERVED_OUTPUTS
from leadline_core.validation import Table, fault_at
from leadline_solvers.problem.computed import Judge
from leadline_solvers.problem.fields import Budget, Name, Parallelism, optional
from leadline_solvers.problem.fit import MISFIT, Fit
from leadline_solvers.problem.parameter import Parameter
from leadline_solvers.problem.quantities import (
    Constraint,
    FrontObjective,
    Objective,
    StatedConstraint,
    WorstValue,
)
from leadline_solvers.problem.solver_table import SolverTable
from leadline_solvers.problem.stop import Stop

MAX_PARAMETERS = 200
MAX_CONSTRAINTS = 100
MAX_OBJECTIVES = 4
MAX_FITS = 100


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
    max_seed: Annotated[int, Field(ge=2, le=2**64)] | None = optional()
    """No run's seed is larger."""
    parameters: Annotated[dict[Name, Parameter], Field(min_length=1, max_length=MAX_PARAMETERS)]
    objective: Objective = Field(default_factory=Objective.model_construct)
    """Required, but for `objectives`, where it is the first, and `fit`, where it is the misfit."""
    objectives: list[FrontObjective] = optional([], max_length=MAX_OBJECTIVES)
    """Two or more, in place of `objective`."""
    fit: list[Fit] = optional([], max_length=MAX_FITS)
    """A calibration, in place of `objective`."""
    constraints: Annotated[list[StatedConstraint], Field(max_length=MAX_CONSTRAINTS)] = []
    stop: Stop = optional(Stop())
    solver: SolverTable = SolverTable()

    @field_validator("parameters", mode="before")
    @classmethod
    def _counted_first(cls, given: object) -> object:
        """Pydantic would validate them all before it counts them."""
        if isinstance(given, dict) and len(given) > MAX_PARAMETERS:
            raise ValueError(f"should be at most {MAX_PARAMETERS}, not {len(given)}")
        return given

    @model_validator(mode="after")
    def _has_one_goal(self) -> Self:
        if self.objectives and self.fit:
            raise fault_at("fit", "stands in place of the objectives; give one or the other")
        implied = Objective(minimize=MISFIT) if self.fit else self.objective
        if self.objectives:
            self._check_objectives()
            implied = Objective(**self.objectives[0].model_dump(exclude={"reference"}))
        if not implied.output:
            raise fault_at("objective", "is required")
        if self.objective.output and self.objective != implied:
            key = "fit" if self.fit else "objectives"
            raise fault_at(key, "stands in place of `objective`; give one or the other")
        self.__dict__["objective"] = implied
        return self

    def _check_objectives(self) -> None:
        if len(self.objectives) == 1:
            raise fault_at("objectives", "needs at least two; write [objective] for one")
        if self.stop.target is not None:
            raise fault_at("stop.target", "has no meaning with several objectives")
        keys = [(one.output, one.measure, one.level, one.weight) for one in self.objectives]
        for index, one in enumerate(self.objectives):
            if keys.index(keys[index]) < index:
                raise fault_at(f"objectives.{index}", f"'{one.output}' appears twice")
            if one.residuals:
                raise fault_at(f"objectives.{index}.residuals", "are for a single objective")

    @model_validator(mode="after")
    def _can_be_optimized(self) -> Self:
        if all(parameter.fixed for parameter in self.parameters.values()):
            raise fault_at("parameters", "every parameter is fixed (min = max); nothing can vary")
        if "seed" in self.parameters:
            raise fault_at("parameters.seed", "that name is taken by the run's seed; rename it")
        for name in RESERVED_OUTPUTS:
            if name in self.kept:
                field = "objective" if name == self.objective.output else "constraints"
                field = "objective.residuals" if name in self.objective.residuals else field
                raise fault_at(
                    field, f"'{name}' has its own meaning in a result; rename the output"
                )
        if self.max_seed is not None and self.max_seed < 2 * self.budget:
            raise fault_at("max_seed", "must be at least twice the budget, or seeds would repeat")
        return self

    @model_validator(mode="after")
    def _expressions_make_sense(self) -> Self:
        stated, computed = list(self._stated_expressions()), self.judge.expressions
        for index, (field, name, expression) in enumerate(stated):
            later = {other for _, other, _ in stated[index:]} - self._defined(stated[:index])
            for used in expression.names(self.parameters):
                if fault := self._misuse(used, later):
                    raise fault_at(field, f"{fault}, {expression.pointing_at(used)}")
            if not expression.names(self.parameters):
                raise fault_at(field, "names no parameter and no output")
            if computed.get(name, expression).program != expression.program:
                raise fault_at(field, f"'{name}' has two different expressions; rename one")
        for index, one in enumerate(self.constraints):
            if self._is_known(one) and one.measure not in (None, "mean"):
                text = "has no meaning for an expression of parameters alone, which has no noise"
                raise fault_at(f"constraints.{index}.measure", text)
            if not self._is_known(one) and one.equals is not None and one.tolerance is None:
                text = "is required with `equals`, unless the expression holds parameters alone"
                if outputs := one.expression and self._outputs_in(one.expression):
                    text += f"; '{outputs[0]}' is not a parameter"
                raise fault_at(f"constraints.{index}.tolerance", text)
        return self

    @staticmethod
    def _defined(stated: list[tuple[str, str, Expression]]) -> set[str]:
        return {name for _, name, _ in stated}

    def _misuse(self, name: str, not_yet_computed: set[str]) -> str | None:
        if name not in self.parameters:
            own = f"'{name}' is computed from this very expression; give the objective another name"
            return own if name in not_yet_computed else None
        if any(isinstance(choice, str) for choice in self.parameters[name].options):
            return f"the choices of '{name}' are text, not numbers"
        return None

    def _stated_expressions(self) -> Iterator[tuple[str, str, Expression]]:
        """Each one's field, the output that it gives, and itself."""
        goals: list[Objective] = [*self.objectives] or [self.objective]
        for index, goal in enumerate(goals):
            if goal.expression is not None:
                table = f"objectives.{index}" if self.objectives else "objective"
                yield f"{table}.expression", goal.output, parse_expression(goal.expression)
        for index, one in enumerate(self.constraints):
            if one.expression is not None and self._outputs_in(one.expression) != [one.label]:
                yield f"constraints.{index}.expression", one.label, parse_expression(one.expression)

    def _outputs_in(self, expression: str) -> list[str]:
        names = parse_expression(expression).names(self.parameters)
        return [name for name in names if name not in self.parameters]

    def _is_known(self, constraint: StatedConstraint) -> bool:
        return constraint.expression is not None and not self._outputs_in(constraint.expression)

    @property
    def known(self) -> dict[int, StatedConstraint]:
        """By their place in `constraints`, those on parameters alone."""
        return {index: one for index, one in enumerate(self.constraints) if self._is_known(one)}

    @property
    def limits(self) -> list[Constraint]:
        """The constraints that runs must measure, each as min and max of one of `outputs`."""
        measured = [one for one in self.constraints if not self._is_known(one)]
        return [limit for one in measured for limit in one.as_limits()]

    @property
    def _worst_values(self) -> list[WorstValue]:
        return [limit for limit in self.limits if isinstance(limit, WorstValue)]

    @property
    def quantities(self) -> list[Objective | Constraint]:
        return [self.objective, *self.limits, *self.objectives[1:]]

    @property
    def outputs(self) -> list[str]:
        """The outputs that the solver reads, computed ones included; the objective's is first."""
        measured = [quantity.output for quantity in self.quantities]
        stated = [self.objective.standard_error] if self.objective.standard_error else []
        return list(dict.fromkeys([*measured, *self.objective.residuals, *stated]))

    @property
    def judge(self) -> Judge:
        """Keep it for many results."""
        known = {one.label for one in self.known.values()} - set(self.outputs)
        computed = {name: e for _, name, e in self._stated_expressions() if name not in known}
        used = [name for one in computed.values() for name in self._outputs_in(one.text)]
        worst = self._worst_values
        lists = {one.output: one.of for one in worst}
        read = [lists.get(name, name) for name in self.outputs]
        names = dict.fromkeys([*(fit.output for fit in self.fit), *used, *read])
        made = {*computed, *([MISFIT] if self.fit else [])}
        return Judge([name for name in names if name not in made], computed, self.fit, worst)

    @property
    def needed(self) -> list[str]:
        """The outputs that every run must return; a bare number is the first."""
        return self.judge.needed

    @property
    def kept(self) -> list[str]:
        """`outputs`, then those that they are computed from."""
        lists = [one.of for one in self._worst_values]
        return list(dict.fromkeys([*self.outputs, *self.needed, *lists]))

    def with_means_stated(self) -> Self:
        """Each constraint without a measure gets "mean", which is what it means for a number."""
        stated = [
            one.model_copy(update={"measure": one.measure or "mean"}) for one in self.constraints
        ]
        return self.model_copy(update={"constraints": stated})
