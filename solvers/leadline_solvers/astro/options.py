"""The options of `astro-df` and `astro`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from leadline_core.validation import fault_at
from leadline_solvers.solver import Options

Length = Annotated[float, Field(ge=1e-12, le=1e12)]


class SearchOptions(Options):
    radius: Length | None = None
    """The first trust-region radius, Δ₀. If absent, pilot runs choose it, or it is 0.2."""
    min_radius: Length = 1e-8
    """The search has converged below this radius."""
    max_radius: Length = 1e6
    """Δ_max; never more than the diagonal of the bounds."""
    min_replications: Annotated[int, Field(ge=2, le=1_000_000)] = 2
    """λ₀, the fewest runs at a point of a noisy simulator, as far as the budget allows."""
    pilots: bool = True
    """Spend 1% of the budget on each of a few short searches, and go on from the best."""

    @model_validator(mode="after")
    def _radii_in_order(self) -> Self:
        if self.min_radius >= self.max_radius:
            raise fault_at("min_radius", f"must be below max_radius {self.max_radius}")
        if self.radius is not None and not self.min_radius < self.radius <= self.max_radius:
            limits = f"above min_radius {self.min_radius} and at most max_radius {self.max_radius}"
            raise fault_at("radius", f"must be {limits}")
        return self


class AstroDFOptions(SearchOptions):
    variant: Literal["history", "refined", "vanilla"] = "history"
    """A rotated stencil that reuses a point, the coordinate stencil, or a full quadratic."""
    model: Literal["interpolation", "regression"] = "interpolation"
    """Regression also fits the other stored points in the trust region."""
    hessian: Literal["carried", "diagonal"] = "carried"
    """Whether `history` keeps the curvature that earlier rotations saw and this one cannot."""


class AstroOptions(SearchOptions):
    hessian: Literal["bfgs", "sr1"] = "bfgs"
    """The quasi-Newton update of the model's curvature."""
