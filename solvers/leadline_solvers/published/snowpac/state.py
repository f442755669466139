"""The options of `snowpac` and `nowpac`, and what they remember."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from leadline_solvers.gp.sparse import Approximation
from leadline_solvers.problem import MAX_BUDGET
from leadline_solvers.solver import Options, State

Radius = Annotated[float, Field(gt=0, le=1)]


class NowpacOptions(Options):
    radius: Radius = 0.2
    """The first trust region."""
    min_radius: Radius = 1e-6
    """The search ends when the trust region is smaller."""


class SnowpacOptions(NowpacOptions):
    replications: Annotated[int, Field(ge=1, le=MAX_BUDGET)] | None = None
    """Runs at each point; by default from the budget and the measures."""
    confidence: Annotated[float, Field(ge=0.5, le=0.9999)] = 0.9
    """How likely the answer should be to meet all constraints; it keeps a margin to that end."""
    smoothing: Literal["analytic", "heuristic"] = "analytic"
    """How a Gaussian process is weighed against a point's own runs."""
    approximation: Approximation = "fitc"
    """What replaces the exact process beyond `exact_points`. `dtc` differs from `sor` only with
    `heuristic` smoothing."""
    exact_points: Annotated[int, Field(ge=10, le=1000)] | None = None
    """The most points of an exact process, and the most inducing points; by default 80 to 250."""


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid")


class TrialStep(Part):
    """A trial point, and what the models expected of it."""

    x: list[float]
    changes: list[float]
    """By term, m(trial) − m(centre)."""
    margins: list[float]
    restoring: bool
    """Mode M2."""
    critical: bool
    poised: bool


class TermKernel(Part):
    """One term's hyperparameters."""

    logs: list[float]
    evaluations: int
    """How many there were at the time."""


class SnowpacState(State):
    """Values of a term are divided by its unit."""

    radius: float
    reach: float = 0.0
    """How far enrichment goes once the noise holds the radius."""
    centre: int | None = None
    """A site of the history."""
    designed: bool = False
    awaited: tuple[int, int] = (0, 0)
    """The range of rows whose points the next decision needs."""
    replications: int = 0
    """The runs that each of those points should get."""
    draws: int = 0
    probes: int = 0
    trial: TrialStep | None = None
    rejections: int = 0
    """In a row."""
    units: list[float] = []
    path: list[float] = []
    """By constraint, the curvature of the inner boundary path."""
    fits: dict[str, TermKernel] = {}
    """By the term's index."""
