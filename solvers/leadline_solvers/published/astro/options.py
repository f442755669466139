"""The options of `astro-df` and `astro`."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from leadline_core.validation import fault_at
from leadline_solvers.solver import Options

Length = Annotated[float, Field(ge=1e-12, le=1e12)]
Constant = Annotated[float, Field(ge=1e-150, le=1e150)]
Ratio = Annotated[float, Field(gt=0, le=1)]
Shrinkage = Annotated[float, Field(ge=0.001, le=0.99)]
"""Nearer to 1, a search could spend very long shrinking without a run."""

_ALGORITHM_4 = {
    "kappa": 1.0,
    "kappa_gradient": 1.0,
    "accept_ratio": 0.01,
    "shrink_ratio": 0.1,
    "expand_ratio": 0.6,
    "expansion": 1.1,
    "shrinkage": 0.9,
    "floor_exponent": 0.5,
}
"""The dissertation's Table 3.1, except for its η₁ = 0.2: the listing requires more than 0.5."""
_ALGORITHM_5 = {
    "kappa": 1000.0,
    "kappa_candidate": None,
    "accept_ratio": 0.1,
    "expansion": 1.2,
    "shrinkage": 0.9,
    "criticality": 2.0,
    "gradient_inflation": 0.5,
    "contraction": 0.9,
}
"""The dissertation's §5.1.2, which leaves η₁ open."""
_ALGORITHM_1 = {
    "kappa": None,
    "accept_ratio": 0.1,
    "expand_ratio": 0.5,
    "expansion": 1.5,
    "shrinkage": 0.75,
    "criticality": 1000.0,
    "sufficient_reduction": 0.1,
}
"""Ha and Shashaani's §5, which leaves α open."""


class SearchOptions(Options):
    radius: Length | None = None
    """The first trust-region radius, Δ₀. If absent, pilot runs choose it, or it is 0.2."""
    min_radius: Length = 1e-8
    """The search has converged below this radius."""
    max_radius: Length = 1e6
    """Δ_max; never more than the diagonal of the bounds."""
    min_replications: Annotated[int, Field(ge=2, le=1_000_000)] = 2
    """λ₀, the fewest runs at a point of a noisy simulator, as far as the budget allows."""
    pilots: bool | None = None
    """Make a few short searches, and go on from the best. By default, on a large budget only."""
    published: bool = False
    """Follow the paper's listing step by step, with constants that never change."""
    kappa: Constant | None = None
    """κ, with `published`: a mean's standard error is at most κΔ²/√λ."""
    accept_ratio: Ratio | None = None
    """With `published`: the share of the predicted reduction that makes a step successful."""
    expand_ratio: Ratio | None = None
    """With `published`: the share of the predicted reduction that expands the radius."""
    expansion: Annotated[float, Field(gt=1, le=1000)] | None = None
    """With `published`: the factor by which the radius expands."""
    shrinkage: Shrinkage | None = None
    """With `published`: the factor by which the radius shrinks."""

    def constant(self, name: str) -> float:
        """Of the published listing: the user's value, or else the paper's."""
        return float(getattr(self, name) or self._listing[name])

    @property
    def _listing(self) -> dict[str, Any]:
        """The constants of the listing that `published` runs, with their defaults."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _radii_in_order(self) -> Self:
        if self.min_radius >= self.max_radius:
            raise fault_at("min_radius", f"must be below max_radius {self.max_radius}")
        if self.radius is not None and not self.min_radius < self.radius <= self.max_radius:
            limits = f"above min_radius {self.min_radius} and at most max_radius {self.max_radius}"
            raise fault_at("radius", f"must be {limits}")
        return self

    @model_validator(mode="after")
    def _constants_fit(self) -> Self:
        for name in _ALGORITHM_4 | _ALGORITHM_5 | _ALGORITHM_1:
            if getattr(self, name, None) is None:
                continue
            if not self.published:
                raise fault_at(name, "needs published = true; otherwise the solver sets it")
            if name not in self._listing:
                raise fault_at(
                    name, f"is not in this variant, which has {', '.join(self._listing)}"
                )
        if self.published and self.pilots:
            raise fault_at("pilots", "are not in the published listing; give `radius` instead")
        ratios = (n for n in ("accept_ratio", "shrink_ratio", "expand_ratio") if n in self._listing)
        for lower, higher in pairwise(ratios):
            self._check_order(lower, higher)
        if "gradient_inflation" in self._listing:
            self._check_order("gradient_inflation", "criticality")
        return self

    def _check_order(self, lower: str, higher: str) -> None:
        if self.constant(lower) > self.constant(higher):
            raise fault_at(
                lower if getattr(self, lower) else higher,
                f"{lower} ({self.constant(lower):g}) must not exceed "
                f"{higher} ({self.constant(higher):g})",
            )


class AstroDFOptions(SearchOptions):
    variant: Literal["history", "refined", "vanilla"] = "history"
    """A rotated stencil that reuses a point, the coordinate stencil, or a poised set."""
    model: Literal["interpolation", "regression", "linear"] = "interpolation"
    """Regression also fits the other stored points in the trust region. `linear`, for `vanilla`,
    interpolates d + 1 points."""
    hessian: Literal["carried", "diagonal"] = "carried"
    """Whether `history` keeps the curvature that earlier rotations saw and this one cannot."""
    kappa_candidate: Constant | None = None
    """κ_oas, with `published` and `vanilla`: κ at the candidate, if that differs."""
    criticality: Constant | None = None
    """μ, with `published`: a step needs Δ ≤ μ‖∇M‖."""
    sufficient_reduction: Constant | None = None
    """α, with `published`: direct search needs a reduction of more than αΔ²."""
    gradient_inflation: Constant | None = None
    """β, with `published` and `vanilla`: a contracted radius goes back up to β‖∇M‖."""
    contraction: Shrinkage | None = None
    """w, with `published` and `vanilla`: the factor on the radius while Δ > μ‖∇M‖."""

    @property
    def _listing(self) -> dict[str, Any]:
        return _ALGORITHM_5 if self.variant == "vanilla" else _ALGORITHM_1

    @model_validator(mode="after")
    def _model_fits(self) -> Self:
        if self.model == "linear" and self.variant != "vanilla":
            raise fault_at("model", "'linear' needs variant = \"vanilla\"")
        if self.published and self.model == "regression":
            raise fault_at("model", "'regression' is not in the published listing")
        if self.published and "hessian" in self.model_fields_set and self.hessian == "carried":
            raise fault_at("hessian", "'carried' is not in the published listing")
        return self


class AstroOptions(SearchOptions):
    hessian: Literal["bfgs", "sr1"] = "bfgs"
    """The quasi-Newton update of the model's curvature."""
    kappa_gradient: Constant | None = None
    """κ_g, with `published`: the standard error of each slope is at most κ_g Δ/√λ."""
    shrink_ratio: Ratio | None = None
    """η₂, with `published`: below this share of the predicted reduction the radius shrinks."""
    floor_exponent: Annotated[float, Field(gt=0, le=1)] | None = None
    """γ, with `published`: a point gets at least (λ/Δ⁴)^γ runs."""

    @property
    def _listing(self) -> dict[str, Any]:
        return _ALGORITHM_4
