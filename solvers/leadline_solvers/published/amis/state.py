"""What a user may set, and what AMIS remembers besides its samples."""

from typing import Annotated, Literal

from pydantic import BaseModel, Field

from leadline_solvers.solver import Options, State

MIN_SIGMA = 1e-8
MAX_RADIUS = 1e4


class AmisOptions(Options):
    sigma: Annotated[float, Field(ge=MIN_SIGMA, le=100)] | None = None
    """The smoothing's standard deviation, σ. By default it follows an estimate of the noise."""
    radius: Annotated[float, Field(ge=MIN_SIGMA, le=MAX_RADIUS)] | None = None
    """The first trust-region radius, Δ₀. By default 0.25, or 1 if no parameter has two bounds."""
    weights: Literal["ratio", "mixture"] = "ratio"
    """Divide by the density that a sample came from, or by the mixture of all the densities."""


class TrialPoint(BaseModel):
    """A trial point under test."""

    x: list[float]
    """sₖ"""
    length: float
    """‖pₖ‖"""
    predicted: float
    """mₖ(xₖ) − mₖ(sₖ)"""
    hidden: float
    """See `estimates.hidden_decrease`."""
    model_sigma: float | None
    """σ_r; None for an interpolant."""


class AmisState(State):
    radius: float
    sigma: float
    x: list[float] | None = None
    """xₖ; None before Step 0."""
    trials: list[TrialPoint] = []
    """One trial point; with parallelism, one for each of several radii until the best is known."""
    iteration: int = 0
    fast: float = 0.0
    """The least η_fast; 0 until values have differed."""
    noise: float | None = None
    """Its standard deviation, as last estimated from samples close to an iterate."""
    tuned_at: int = 0
    """How many samples there were when σ was last chosen."""
    first_row: int = 0
    """Where the runs for the present model or trial point begin."""
    due: int = 0
    """The next decision waits for this many of them."""
    at_iterate: bool = False
    """New samples are drawn about xₖ, rather than the trial points or the first stencil."""
