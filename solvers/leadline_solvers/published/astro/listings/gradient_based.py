"""ASTRO: Algorithm 4 of Shashaani's dissertation (Purdue, 2016), with the Hessians of §3.6."""

import numpy as np

from leadline_solvers.published.astro.listings.listing import Listing, ListingContext
from leadline_solvers.published.astro.listings.sampling import SamplingRule
from leadline_solvers.published.astro.options import AstroOptions
from leadline_solvers.published.astro.state import Candidate, Secant
from leadline_solvers.space import Array
from leadline_solvers.trust_region import quasi_newton
from leadline_solvers.trust_region.quadratic import Quadratic

_EPSILON = 1e-3
"""ε of Table 3.1."""
_LEAST_CURVATURE = 1e-3
"""BFGS skips a step whose sᵀy is smaller."""
_EDGE = 1 - 1e-6
"""‖P‖ = Δ, but for rounding."""


class PublishedAstro(Listing[AstroOptions]):
    gradients = True

    def _floor(self, iteration: int) -> float:
        return max(self.options.min_replications, float(iteration ** (3 * (1 + _EPSILON))))

    def _design_points(self, context: ListingContext) -> list[Array]:
        return []

    def _design_rule(self, context: ListingContext) -> SamplingRule:
        """Step 2: (3.5)."""
        region, constant = context.region, self.options.constant
        return SamplingRule(
            self._fewest_runs(context, min(region.radius**2, region.radius**4)),
            self._tolerance(region, constant("kappa")),
            self._tolerance(region, constant("kappa_gradient"), power=1),
        )

    def _candidate_rule(self, context: ListingContext) -> SamplingRule:
        """Step 5: (3.6)."""
        tolerance = self._tolerance(context.region, self.options.constant("kappa"))
        return SamplingRule(self._fewest_runs(context, context.region.radius**4), tolerance)

    def _fewest_runs(self, context: ListingContext, power_of_radius: float) -> float:
        base = self._floor(context.region.iteration) / power_of_radius
        return max(2.0, float(base ** self.options.constant("floor_exponent")))

    def _model(self, context: ListingContext) -> Quadratic:
        """Step 3. It is linear until a step has shown curvature."""
        state, runs, size = context.state, context.runs, self.task.dimension
        slope = runs.mean(runs.site(state.design[0]), runs.history.gradient)
        assert slope is not None
        if secant := state.secant:
            self._update_hessian(context, np.array(secant.step), slope.value - secant.gradient)
            state.secant = None
        return Quadratic(0.0, slope.value, np.array(state.region.hessian or np.zeros((size, size))))

    def _update_hessian(self, context: ListingContext, step: Array, change: Array) -> None:
        """(3.20) or (3.21), for the step that the last iteration accepted."""
        region, is_bfgs = context.region, self.options.hessian == "bfgs"
        if is_bfgs and step @ change < _LEAST_CURVATURE:
            return
        hessian = np.array(region.hessian) if region.hessian else None
        if hessian is None and (hessian := quasi_newton.first_guess(step, change)) is None:
            return
        if is_bfgs:
            hessian = quasi_newton.bfgs(hessian, step, change, damping=0.0)
        else:
            hessian = quasi_newton.sr1(hessian, step, change)
        region.hessian = hessian.tolist() if np.isfinite(hessian).all() else None

    def _update(self, context: ListingContext, candidate: Candidate, reduction: float) -> None:
        """Steps 6 to 13."""
        constant, ratio, factor = self.options.constant, reduction / candidate.predicted, 1.0
        on_edge = candidate.length >= _EDGE * context.region.radius
        if ratio < constant("shrink_ratio"):
            factor = constant("shrinkage")
        elif ratio > constant("expand_ratio") and on_edge:
            factor = constant("expansion")
        if ratio > constant("accept_ratio"):
            step = context.points([candidate.row])[0] - context.center
            context.state.secant = Secant(step=step.tolist(), gradient=candidate.gradient)
            self._end_iteration(context, "successful", factor, candidate.row)
        else:
            self._end_iteration(context, "unsuccessful", factor, None)
