"""ASTRO-DF: Algorithms 1 and 2 of Ha and Shashaani (2023), and Algorithms 5 and 6 of Shashaani's
dissertation (Purdue, 2016)."""

import math

import numpy as np

from leadline_solvers.published.astro.design import poised, stencil
from leadline_solvers.published.astro.design.models import InterpolationFit, no_axes
from leadline_solvers.published.astro.listings.listing import Listing, ListingContext
from leadline_solvers.published.astro.listings.sampling import SamplingRule
from leadline_solvers.published.astro.options import AstroDFOptions
from leadline_solvers.published.astro.state import Candidate
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic

_EPSILON = 1e-3
"""ε of the dissertation's §5.1.2."""


class PublishedStencil(Listing[AstroDFOptions]):
    """Algorithm 1, for `history` and `refined`."""

    def _floor(self, iteration: int) -> float:
        """Table 1: logarithmic."""
        return self.options.min_replications * math.log10(10 + iteration)

    def _design_points(self, context: ListingContext) -> list[Array]:
        """Step 2: Algorithm 2, or for `refined` always the coordinate stencil."""
        region = (context.center, context.region.radius, self.task.lower, self.task.upper)
        if self.options.variant == "history":
            history = context.runs.history
            usable = [
                site.done > 0 and not context.runs.keeps_failing(site) for site in history.sites
            ]
            visited = history.points[np.array(usable, dtype=bool)]
            visited = visited[(self.task.clip(visited) == visited).all(axis=1)]
            for row in stencil.farthest_first(*region, visited)[:1]:
                if (points := stencil.rotated(*region, visited[row], share=1.0)) is not None:
                    return list(points)
        return list(stencil.coordinate(*region, share=1.0))

    def _design_rule(self, context: ListingContext) -> SamplingRule:
        """Step 3: (4)."""
        floor, kappa = self._floor(context.region.iteration), self._kappa(context)
        return SamplingRule(floor, self._tolerance(context.region, kappa))

    def _candidate_rule(self, context: ListingContext) -> SamplingRule:
        """Step 5: (4) again."""
        return self._design_rule(context)

    def _kappa(self, context: ListingContext) -> float:
        """The user's, or else |F̄(X₀)|/Δ₀² of §5, from the first runs at the start."""
        region, runs = context.region, context.runs
        site = runs.history.at(context.center)
        region.kappa = region.kappa or self.options.kappa
        if not region.kappa and not site.pending and site.done >= self.options.min_replications:
            region.kappa = (abs(float(runs.mean(site) or 0)) or 1.0) / region.radius**2
        return region.kappa or math.inf

    def _model(self, context: ListingContext) -> Quadratic:
        """Step 3: Definition 2."""
        axes = stencil.axes_of(context.center, context.points(context.state.design[1:]))
        return _interpolate(context, axes)

    def _update(self, context: ListingContext, candidate: Candidate, reduction: float) -> None:
        """Steps 5 and 6."""
        constant, radius = self.options.constant, context.region.radius
        best = min(context.state.design, key=context.value)
        direct = context.value(context.state.design[0]) - context.value(best)
        steep = constant("criticality") * math.hypot(*candidate.gradient) >= radius
        if direct > max(reduction, constant("sufficient_reduction") * radius**2):
            self._end_iteration(context, "direct search", constant("expansion"), best)
        elif steep and reduction >= constant("expand_ratio") * candidate.predicted:
            self._end_iteration(context, "very successful", constant("expansion"), candidate.row)
        elif steep and reduction >= constant("accept_ratio") * candidate.predicted:
            self._end_iteration(context, "successful", 1.0, candidate.row)
        else:
            self._end_iteration(context, "unsuccessful", constant("shrinkage"), None)


class PublishedVanilla(Listing[AstroDFOptions]):
    """Algorithms 5 and 6."""

    def _floor(self, iteration: int) -> float:
        """Linear, as the listing requires."""
        return max(self.options.min_replications, float(iteration ** (1 + _EPSILON)))

    def _design_points(self, context: ListingContext) -> list[Array]:
        """Algorithm 6, step 3: the set that was handed on, as far as it stays poised."""
        kept = [row for row in context.state.design if context.value(row) < math.inf]
        region = (context.center, context.region.radius, self.task.lower, self.task.upper)
        linear = self.options.model == "linear"
        return list(poised.around(*region, context.points(kept), False, linear, share=1.0))

    def _design_rule(self, context: ListingContext) -> SamplingRule:
        """Algorithm 6, step 5: (4.2)."""
        tolerance = self._tolerance(context.region, self.options.constant("kappa"))
        return SamplingRule(self._floor(context.region.iteration), tolerance)

    def _candidate_rule(self, context: ListingContext) -> SamplingRule:
        """Algorithm 5, step 4: (4.1)."""
        kappa = self.options.kappa_candidate or self.options.constant("kappa")
        floor = self._floor(context.region.iteration)
        return SamplingRule(floor, self._tolerance(context.region, kappa))

    def _model(self, context: ListingContext) -> Quadratic | None:
        """Algorithm 6, steps 7 to 11, with Definition 10 or 11."""
        state, region, constant = context.state, context.region, self.options.constant
        linear = self.options.model == "linear"
        model = _interpolate(context, no_axes(self.task.dimension) if linear else None)
        slope, state.ceiling = math.hypot(*model.gradient), state.ceiling or region.radius
        if region.radius > constant("criticality") * slope:
            region.radius *= constant("contraction")
            return None
        wanted = max(constant("gradient_inflation") * slope, region.radius)
        region.radius = min(state.ceiling, wanted)
        return model

    def _update(self, context: ListingContext, candidate: Candidate, reduction: float) -> None:
        """Algorithm 5, steps 5 to 10."""
        constant, design = self.options.constant, context.state.design
        if reduction / candidate.predicted > constant("accept_ratio"):
            self._end_iteration(context, "successful", constant("expansion"), candidate.row)
        else:
            self._end_iteration(context, "unsuccessful", constant("shrinkage"), None)
        distances = np.linalg.norm(context.points(design) - context.center, axis=1)
        del design[int(distances.argmax())]
        design.append(candidate.row)


def _interpolate(context: ListingContext, axes: Array | None) -> Quadratic:
    center, *others = context.state.design
    steps = context.points(others) - context.center
    rises = np.array([context.value(row) for row in others]) - context.value(center)
    fit = InterpolationFit.at(steps, np.ones(len(steps)), context.region.radius, axes)
    return fit.model(rises, steps.shape[1])
