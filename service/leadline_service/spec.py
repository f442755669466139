"""A study as it is submitted: a problem, its name, and the name of its simulator."""

from typing import Self

from pydantic import model_validator

from leadline_core.validation import Table, fault_at
from leadline_solvers.problem import Budget, Name, Parallelism, Problem, Stop
from leadline_workers.transport.wire import SimulatorName

ADJUSTABLE = ("budget", "parallelism", "stop")


class StudySpec(Problem):
    """The study file as JSON. What the simulator's name runs is set on the workers alone."""

    name: Name
    simulator: SimulatorName

    @model_validator(mode="before")
    @classmethod
    def _simulator_is_a_name(cls, data: object) -> object:
        if isinstance(data, dict) and isinstance(data.get("simulator"), dict):
            raise fault_at(
                "simulator", "should be a name; what it runs is set in the worker's file"
            )
        return data

    def differences(self, stored: Self) -> list[str]:
        """The keys that make this another problem than the stored one."""
        free = {*ADJUSTABLE, *(["seed"] if self.seed is None else [])}
        keys = [key for key in type(self).model_fields if key not in free]
        ours, theirs = self.with_means_stated(), stored.with_means_stated()
        changed = [key for key in keys if getattr(ours, key) != getattr(theirs, key)]
        if list(self.parameters) != list(stored.parameters) and "parameters" not in changed:
            changed.append("the order of the parameters")
        return changed

    def with_measures_of(self, other: Self) -> Self:
        """With the measures that `other` gives to limits which have none here."""
        constraints = list(self.constraints)
        for index, (ours, theirs) in enumerate(zip(constraints, other.constraints, strict=False)):
            if ours.measure is None and theirs.measure in ("mean", "worst"):
                constraints[index] = ours.model_copy(update={"measure": theirs.measure})
        return self.model_copy(update={"constraints": constraints})


class StudyChange(Table):
    """What may change while a study lives. More budget or new rules continue a finished one."""

    budget: Budget | None = None
    parallelism: Parallelism | None = None
    stop: Stop | None = None
    """In place of all its present rules."""
