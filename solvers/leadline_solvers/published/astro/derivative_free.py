"""ASTRO-DF, in its three variants.

`history` and `refined` are Algorithm 1 of Ha and Shashaani, "Towards Greener Stochastic
Derivative-Free Optimization with Trust Regions and Adaptive Sampling" (2023). `vanilla` is
Algorithms 5 and 6 of Shashaani's dissertation (Purdue, 2016). docs/solvers/astro-df.md lists the
departures; `published/derivative_free.py` has none of them.
"""

import math

import numpy as np

from leadline_solvers.published.astro.context import AstroContext
from leadline_solvers.published.astro.design import poised, stencil, stored
from leadline_solvers.published.astro.design.models import (
    InterpolationFit,
    clarity,
    no_axes,
    with_cross_terms,
)
from leadline_solvers.published.astro.listings.derivative_free import (
    PublishedStencil,
    PublishedVanilla,
)
from leadline_solvers.published.astro.listings.listing import Listing
from leadline_solvers.published.astro.options import AstroDFOptions
from leadline_solvers.published.astro.replications import Mean
from leadline_solvers.published.astro.search import SIGNIFICANT, TrustRegionSearch
from leadline_solvers.published.astro.state import Forecast
from leadline_solvers.solver import Support
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import Quadratic
from leadline_solvers.trust_region.subproblem import minimize_in_region

_FAIR, _GOOD = 0.1, 0.5
"""η₁ and η₂"""
_EXPANSION, _SHRINKAGE = 1.5, 0.75
"""γ₁ and γ₂"""
_CRITICALITY = 1000.0
"""μ of Algorithm 1. The model's gradient is measured by the length of the step it leads to."""
_LOCK_STEP, _INFLATION, _CONTRACTION = 20.0, 5.0, 0.9
"""μ, β and w of Algorithm 6, for the same measure."""
_FLAT, _DEEP = 1.3, 15.0
"""In standard errors: changes across a design that are too small, and a rise that is ample."""
_SHORT = 0.2
"""A step below this share of the radius does not need so wide a region."""
_VANILLA_DIMENSIONS = 20
_CARRYING_DIMENSIONS = 10
"""With more, cross terms are stale before the rotations have seen them all."""


class AstroDF(TrustRegionSearch[AstroDFOptions]):
    """Adaptive sampling trust-region optimization without derivatives."""

    options_type = AstroDFOptions
    name = "astro-df"
    gradients = False
    fewest_iterations = 8

    @classmethod
    def support(cls, options: AstroDFOptions) -> Support:
        full = options.variant == "vanilla" and options.model != "linear"
        return Support(max_dimension=_VANILLA_DIMENSIONS) if full else Support()

    def _listing(self) -> Listing[AstroDFOptions]:
        kind = PublishedVanilla if self._vanilla else PublishedStencil
        return kind(self.task, self.options, self.max_radius)

    def _idle_options(self) -> list[str]:
        if "hessian" not in self.options.model_fields_set or self._may_carry:
            return []
        return [
            "`hessian` is not used, because only the variant 'history' with at most "
            f"{_CARRYING_DIMENSIONS} parameters can carry cross terms"
        ]

    def _design(self, context: AstroContext) -> bool:
        """Steps 2 and 3. After a failure that noise explains, the same points get more runs."""
        if context.state.design:
            points = context.history.x[context.state.design[: self._size]]
        else:
            points = self._poised_set(context) if self._vanilla else self._stencil(context)
        return self._sample_design(context, [context.center, *self.task.clip(points)])

    def _stencil(self, context: AstroContext) -> Array:
        """Algorithm 2, PickDesignSet; `refined` never reuses a point."""
        region = (context.center, context.region.radius, self.task.lower, self.task.upper)
        if self.options.variant == "history":
            visited = context.history.x[stored.in_region(context, self.task, self._size)]
            for row in stencil.farthest_first(*region, visited)[:3]:
                if (points := stencil.rotated(*region, visited[row])) is not None:
                    return points
        return stencil.coordinate(*region)

    def _poised_set(self, context: AstroContext) -> Array:
        """Algorithm 6, step 3."""
        region = (context.center, context.region.radius, self.task.lower, self.task.upper)
        visited = context.history.x[stored.in_region(context, self.task, self._size)]
        return poised.around(*region, visited, context.region.critical, self._linear)

    def _model(self, context: AstroContext) -> bool:
        """Steps 3 to 5: fit the model, minimize it in the trust region, sample the candidate."""
        state = context.state
        state.design, context.region.replications = (
            context.stage.rows[1:],
            context.sampler.reached(),
        )
        if self.options.model == "regression":
            state.design += stored.besides(context, self.task, state.design)
        places, rises = self._differences(context)
        if rises is None:
            state.forecast = Forecast(reduction=0, length=0, clarity=math.inf, error=0)
            return self._end_iteration(context, "unsuccessful", context.region.radius / 2, None)
        fit, model = self._fit(context, places, rises)
        step = minimize_in_region(model, context.region.radius, *self._box(context))
        state.forecast = self._forecast(context, places, rises, fit, model, step)
        if self._vanilla and self._contracts(context):
            return self._goes_on(context)
        if self._widens(context):
            step = minimize_in_region(model, context.region.radius, *self._box(context))
            state.forecast = self._forecast(context, places, rises, fit, model, step)
        return self._sample_candidate(
            context, context.center + step * (context.forecast.reduction > 0)
        )

    def _differences(self, context: AstroContext) -> tuple[list[int], Mean | None]:
        """The places in the design that have a value, and those values less the centre's."""
        runs, count, base = (
            context.runs,
            context.region.replications,
            context.history.at(context.center),
        )
        found = [
            None if context.is_penalized(site) else runs.difference(site, base, count)
            for site in map(runs.site, context.state.design)
        ]
        means = {place: mean for place, mean in enumerate(found) if mean is not None}
        return list(means), Mean.stack(list(means.values())) if means else None

    def _fit(
        self, context: AstroContext, places: list[int], rises: Mean
    ) -> tuple[InterpolationFit, Quadratic]:
        """Definition 10 or 11 for `vanilla`, else Definition 2; §5.2 with further points."""
        region, center, design = context.region, context.center, context.state.design
        points = context.history.x[design]
        axes = None if self._vanilla else stencil.axes_of(center, points[: self._size])
        axes = no_axes(len(center)) if self._linear else axes
        counts = [
            min(context.runs.site(design[place]).done, region.replications) for place in places
        ]
        steps = points[places] - center
        fit = InterpolationFit.at(steps, np.sqrt(counts), region.radius, axes)
        model = fit.model(rises.value, len(center))
        if axes is not None and self._carries:
            if region.hessian is not None:
                model = with_cross_terms(model, axes, np.array(region.hessian))
                if len(design) > self._size:
                    model = fit.corrected(model, steps, rises.value)
            region.hessian = model.hessian.tolist() if np.isfinite(model.hessian).all() else None
        return fit, model

    def _forecast(
        self,
        context: AstroContext,
        places: list[int],
        rises: Mean,
        fit: InterpolationFit,
        model: Quadratic,
        step: Array,
    ) -> Forecast:
        weights = np.zeros(len(context.state.design))
        weights[places] = fit.value_weights(step)
        own = sum(place < self._size for place in places) or len(places)
        shares = rises.combined(fit.gradient_weights(len(step))).shares
        error = Mean(rises.value[:own], rises.shares[:own]).error / own**0.5
        bowl = float(np.linalg.eigvalsh(model.hessian)[0]) * context.region.radius**2 / 2
        return Forecast(
            reduction=model.reduction(step),
            length=float(np.linalg.norm(step)),
            clarity=clarity(model, shares, step, *self._box(context)),
            error=error,
            deep=bowl > _DEEP * error > 0,
            weights=weights.tolist(),
        )

    def _contracts(self, context: AstroContext) -> bool:
        """Algorithm 6, step 9: build the model again if the radius is far beyond its gradient."""
        state, region, forecast = context.state, context.region, context.forecast
        region.critical = forecast.length < region.radius / 2
        reach = _LOCK_STEP * forecast.length
        if region.radius <= reach or forecast.clarity < SIGNIFICANT:
            return False
        state.ceiling = state.ceiling or region.radius
        region.radius = max(_CONTRACTION * reach, 0.1 * region.radius)
        state.stage, state.design, state.phase = None, [], "design"
        return True

    def _widens(self, context: AstroContext) -> bool:
        """Algorithm 6, step 11: take back what the loop contracted too far."""
        ceiling, context.state.ceiling = context.state.ceiling, None
        wanted = min(ceiling or 0.0, _INFLATION * context.forecast.length)
        if widens := wanted > context.region.radius:
            context.region.radius = wanted
        return widens

    def _update(self, context: AstroContext) -> bool:
        """Step 6; for `vanilla`, steps 6 to 10 of Algorithm 5 with §5.1.5."""
        forecast, radius = context.forecast, context.region.radius
        candidate = context.history.x[context.stage.rows[1]]
        places, rises = self._differences(context)
        gain, noise = self._gain(context, places, rises)
        # A model that stands out from its noise gets the benefit of the doubt.
        margin = noise if forecast.clarity > 1 else 0.0
        fair = gain + margin >= _FAIR * forecast.reduction > 0
        fair &= _CRITICALITY * forecast.length >= radius
        searches = fair or not self._vanilla
        direct = self._direct_search(context, places, rises, gain) if searches else None
        if forecast.next_radius is not None:
            x = direct if direct is not None or not fair else candidate
            outcome = "unsuccessful" if x is None else "shortened"
            return self._end_iteration(context, outcome, forecast.next_radius, x)
        if direct is not None:
            return self._end_iteration(context, "direct search", _EXPANSION * radius, direct)
        good, factor = gain >= _GOOD * forecast.reduction, self._balance(context, rises)
        if fair:
            factor = _EXPANSION if good and forecast.length >= radius / 2 else factor
            outcome = "very successful" if good else "successful"
            return self._end_iteration(context, outcome, factor * radius, candidate)
        context.region.critical = True
        if factor > 1:
            return self._end_iteration(context, "too flat", factor * radius, None)
        if abs(gain - forecast.reduction) < SIGNIFICANT * noise:
            return self._replicate_more(context, factor)
        return self._shorten(context, candidate)

    def _gain(
        self, context: AstroContext, places: list[int], rises: Mean | None
    ) -> tuple[float, float]:
        """Step 5: R̃, and the standard error of its difference from the model's reduction."""
        base, site = map(context.runs.site, context.stage.rows)
        rise = context.runs.difference(site, base, context.stage.count)
        if rise is None or context.is_penalized(site):
            return -math.inf, 0.0
        if rises is None or context.forecast.next_radius is not None:
            return -float(rise), 0.0
        return -float(rise), (
            rise - rises.combined(np.array(context.forecast.weights)[places])
        ).error

    def _direct_search(
        self, context: AstroContext, places: list[int], rises: Mean | None, gain: float
    ) -> Array | None:
        """X̂, if it beats the candidate's `gain` and the sufficient reduction αΔ²."""
        if rises is None:
            return None
        # A point's own error comes from few runs, so it is widened about as Student's t would.
        errors = np.hypot.reduce(rises.shares, axis=1) * (1 + 4 / context.region.replications)
        noise = SIGNIFICANT * np.minimum(errors, context.forecast.error)
        least = np.maximum(noise, max(_FAIR * context.forecast.reduction, gain))
        enough = (-rises.value > least) & (np.array(places) < self._size)
        best = places[int(np.where(enough, rises.value, np.inf).argmin())]
        return context.history.x[context.state.design[best]] if enough.any() else None

    def _balance(self, context: AstroContext, rises: Mean | None) -> float:
        """A factor on the radius, for what the ratio test cannot see through the noise.

        A design that shows only noise, or a plateau around the start, is too narrow. One far wider
        than the step and the noise require is biased by the terms that the model lacks.
        """
        region, forecast = context.region, context.forecast
        if rises is None:
            return 1.0
        spread = math.hypot(*rises.value)
        roomy = region.radius < min(self.max_radius, 4 * max(1.0, *map(abs, region.center)))
        plateau = not spread and not any(region.center) and region.iteration < 8
        if roomy and (spread < _FLAT * rises.error or plateau):
            return _EXPANSION
        return _SHRINKAGE if forecast.deep and forecast.length < _SHORT * region.radius else 1.0

    def _replicate_more(self, context: AstroContext, factor: float) -> bool:
        """Noise explains the failure, and a smaller region would only drown in it."""
        region, capped = context.region, context.region.replications >= 0.8 * self._limit(context)
        # Where the budget allows no more runs a point, a new radius gives new points.
        factor = 1.1 if capped and factor == 1 else factor
        goes_on = self._end_iteration(context, "too noisy", factor * region.radius, None)
        region.replications *= 2 if factor == 1 else 1
        return goes_on

    def _shorten(self, context: AstroContext, candidate: Array) -> bool:
        """The model is wrong, so the region shrinks. Half its step is tried: that is one point."""
        forecast, radius = context.forecast, context.region.radius
        radius = min(_SHRINKAGE * radius, max(2 * forecast.length, 0.3 * radius))
        if forecast.reduction > 0:
            forecast.next_radius, forecast.reduction = radius, forecast.reduction / 2
            if self._sample_candidate(context, (context.center + candidate) / 2):
                return True
        return self._end_iteration(context, "unsuccessful", radius, None)

    @property
    def _vanilla(self) -> bool:
        return self.options.variant == "vanilla"

    @property
    def _linear(self) -> bool:
        return self.options.model == "linear"

    @property
    def _may_carry(self) -> bool:
        return self.options.variant == "history" and self.task.dimension <= _CARRYING_DIMENSIONS

    @property
    def _carries(self) -> bool:
        return self._may_carry and self.options.hessian == "carried"

    @property
    def _size(self) -> int:
        """Design points besides the centre."""
        dimension = self.task.dimension
        if self._linear:
            return dimension
        return dimension * (dimension + 3) // 2 if self._vanilla else 2 * dimension

    def _points(self) -> int:
        return self._size + 1

    def _inflation(self, iteration: int) -> float:
        """Table 1: linear for `vanilla`, else logarithmic."""
        return math.pow(1 + iteration / 50, 1.001) if self._vanilla else math.log10(10 + iteration)

    def _draws_starts(self) -> bool:
        return self._vanilla
