"""What a solver is: a state machine that reads the history and asks for runs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from leadline_core.validation import Table
from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import History
from leadline_solvers.problem import MAX_PARAMETERS, Constraint, Fit, FrontObjective, Objective
from leadline_solvers.space import Array

FIRST_RUNS = 8
"""A study fails when this many runs at its beginning all fail."""

Diagnostics = dict[str, float | int | str | None]


class Options(Table):
    """A solver's options: the keys of `[solver]` besides its name. Lengths are in scaled units."""


class State(BaseModel):
    """All that a solver remembers besides the history, as a small JSON document.

    A later release must read it: give a new field a default, or raise `version` and convert
    older documents in a validator.
    """

    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")

    version: int = 1


@dataclass(frozen=True)
class Support:
    """The studies that a solver can take; any other is refused when it is created."""

    constraints: bool = False
    measures: tuple[str, ...] = ("mean",)
    unbounded: bool = True
    max_dimension: int = MAX_PARAMETERS
    needs_gradients: bool = False
    checks_noise: bool = False
    """It varies its seeds by itself while repeats agree, and reports `Step.noiseless`."""
    other_objective: bool = False
    """The user's options ask for the minimum of something else, such as a smoothed objective, so
    the best run does not replace its answer."""
    explores: bool = False
    """When its first runs fail it tries all over the box, so the study waits longer to give up."""
    discrete: bool = False
    """Integer, stepped, listed and categorical parameters: it keeps to `Task.domain`."""
    known_constraints: bool = False
    """Constraints on parameters alone: it keeps to `Task.domain`."""
    several_objectives: bool = False
    """It reads `Task.objectives`, and reports `Step.front`."""
    stated_errors: bool = False
    """It reads the output that `Objective.standard_error` names."""
    fits: bool = False
    """It minimizes the misfit of the mean prediction, or is meant for noiseless simulators."""


@dataclass(frozen=True)
class Task:
    """The problem in the solver's coordinates (see `Space`), fixed for the life of a study."""

    start: Array
    lower: Array
    """−inf where a parameter has no minimum."""
    upper: Array
    seed: int
    common_random_numbers: bool
    objective: Objective
    constraints: tuple[Constraint, ...]
    zero: Array | None = None
    """Where each parameter is 0 in the user's units; NaN for a logarithmic one."""
    unit: Array | None = None
    """How much of the user's units one scaled unit is; NaN for a logarithmic parameter. Like
    `zero` it is only a hint: a user's units may be anything."""
    domain: Domain | None = None
    """None where any point of the box may run. The driver moves a request into it."""
    objectives: tuple[FrontObjective, ...] = ()
    """Empty unless there are several; `objective` is then the first."""
    fits: tuple[Fit, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.start)

    def clip(self, x: Array) -> Array:
        return np.clip(x, self.lower, self.upper)

    def rng(self, *key: int) -> np.random.Generator:
        """Random numbers fixed by the study and `key`: a counter in the state is all they need."""
        return np.random.default_rng([self.seed, len(key), *key])


@dataclass(frozen=True)
class Allowance:
    """What the solver may spend now. Users can change the budget and parallelism at any time."""

    runs_left: int
    """Requests beyond this are cut off. Pending runs and the confirmation are already deducted."""
    budget: int
    parallelism: int
    ordered: bool
    """Results are shown one whole request at a time, in the order asked, so the path is fixed."""


@dataclass(frozen=True)
class Request:
    """`count` runs at x, which lies inside the bounds."""

    x: Array
    count: int = 1
    replication: int | None = None
    """The first run's replication index; by default the one after the highest asked at x.

    With common random numbers the index fixes the seed, so every new point starts on the same
    one. A solver that wants independent draws passes an unused index, such as `len(history)`.
    """
    center: Array | None = None
    """The point that x was drawn around."""
    note: dict[str, Any] | None = None
    """Plain JSON stored with each run, and read back from `History.notes`."""
    continues: bool = False
    """Hand the simulator the `state` of the latest successful run at x; `count` must be 1."""


@dataclass(frozen=True)
class Incumbent:
    """The solver's answer so far. `value` has the sign of `History.objective`: lower is better."""

    x: Array
    value: float | None = None
    standard_error: float | None = None


@dataclass(frozen=True)
class Front:
    """The solver's trade-offs so far: at most 30 points that it takes to be feasible."""

    x: Array
    """(k, d)"""
    values: Array
    """(k, objectives); those to maximize are negated, so that lower is better."""
    errors: Array
    """(k, objectives), standard errors; NaN where there is none."""


StateT = TypeVar("StateT", bound=State)
OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass(frozen=True)
class Step(Generic[StateT]):
    """What a solver decided."""

    state: StateT
    requests: list[Request] = field(default_factory=list)
    incumbent: Incumbent | None = None
    """None keeps the previous one, which at first is the start."""
    diagnostics: Diagnostics | None = None
    """Given when an iteration ended in this step; stored, and drawn by the dashboard."""
    stop: str | None = None
    """Why more budget would not help, as a phrase for the user. Ends the search for good."""
    failure: str | None = None
    """Why the study cannot go on, such as a missing gradient. Resuming starts the solver anew."""
    choice: str | None = None
    """For a solver that picks its method: what it picked and why. None keeps the previous one."""
    assurance: str | None = None
    """How sure it is of the incumbent. Users see it unless the confirmation speaks against it."""
    noiseless: bool = False
    """The solver has run on many seeds and repeated the runs most likely to differ, and all agreed.
    The driver then holds back no runs to look for noise itself."""
    front: Front | None = None
    """With several objectives; None keeps the previous one. `incumbent` then counts only while
    the front is empty, as the point nearest to feasible."""


class Solver(ABC, Generic[OptionsT, StateT]):
    """A solver never calls a simulator, waits, or touches storage.

    An instance lives as long as one process drives the study. It may cache what it derives from
    the history, but a new instance must reach the same decisions, bit for bit.
    """

    options_type: ClassVar[type[Options]]
    state_type: ClassVar[type[State]]

    def __init__(self, task: Task, options: OptionsT) -> None:
        """Raise `StudyError` for a task that `support` cannot rule out but these options do."""
        self.task = task
        self.options = options

    @classmethod
    def support(cls, options: OptionsT) -> Support:
        return Support()

    @abstractmethod
    def start(self) -> StateT:
        """The state before any run."""

    @abstractmethod
    def step(self, state: StateT, history: History, allowance: Allowance) -> Step[StateT]:
        """Decide as far as the history allows. `state` may be changed in place and returned.

        It is called at the start and when results arrive, so make a wait cheap. The requests are
        in the history, as pending rows, at the next call. A step that asks for nothing while
        nothing is pending ends the search, until the budget is raised and it is called again.
        """
