"""What the ASTRO solvers remember. A point is named by one of its rows in the history."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from leadline_solvers.solver import State


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")


class Stage(_Part):
    """Points that are being replicated; the others are compared with the first."""

    rows: list[int]
    count: int
    """Replications wanted at each point."""
    most: int
    """The sampling rule does not go beyond this count."""
    tolerance: float | None = None
    """The standard error that is small enough; None if `count` will do."""
    unread: list[int] = []
    """Places in `rows` of the points that the rule has not yet passed."""
    demand: float = 0.0
    """The sum of the counts that the points read so far call for."""


class Forecast(_Part):
    """What the model says of its candidate."""

    reduction: float
    length: float
    """Of the step."""
    clarity: float
    """The model's signal-to-noise ratio."""
    error: float
    """The standard error that the sampling rule watches, as it was for this model."""
    deep: bool = False
    """Whether the model rises well above the noise in every direction."""
    next_radius: float | None = None
    """Set once the candidate has failed, while half of its step is tried."""
    weights: list[float] = []
    """The model's value at the candidate is this combination of the values at `Search.design`."""


class Candidate(_Part):
    """The candidate of a published listing."""

    row: int
    predicted: float
    """The model's reduction."""
    length: float
    """Of the step."""
    gradient: list[float]
    """The model's, at the iterate."""


class Secant(_Part):
    """An accepted step, until the gradient at its end is known."""

    step: list[float]
    gradient: list[float]
    """At its beginning."""


class SearchRegion(_Part):
    """One search's place: a pilot run has its own."""

    center: list[float]
    radius: float
    iteration: int = 0
    replications: int = 1
    """At each point of the latest model."""
    kappa: float | None = None
    """None until a model has shown the scale of the objective's changes."""
    critical: bool = True
    """Whether the latest model's gradient was small."""
    hessian: list[list[float]] | None = None
    """The curvature that is carried from model to model."""


class Search(State):
    """The stored state of `astro` and `astro-df`."""

    region: SearchRegion
    phase: Literal["open", "settle", "design", "model", "update", "choose"] = "open"
    """What comes next, once `stage` is complete."""
    stage: Stage | None = None
    design: list[int] = []
    """The points of the model besides the centre; with `published`, the centre comes first."""
    forecast: Forecast | None = None
    ceiling: float | None = None
    """The radius before the contraction loop, while that runs."""
    first_row: int = 0
    """The length of the history when this solver began."""
    iteration_row: int = 0
    """And when this iteration began."""
    restart_row: int = 0
    """And when the search last converged on too few seeds."""
    wary: bool = False
    """Some point has kept failing, so new ones are probed before they are replicated."""
    origin: list[float] = []
    """Where pilot runs begin."""
    pilots: list[SearchRegion] = []
    """Where the finished pilot runs ended."""
    pilot_end: int | None = None
    """The length of the history at which the present pilot run ends."""
    candidate: Candidate | None = None
    secant: Secant | None = None
