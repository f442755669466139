"""ASTRO-DF, in its three variants.

`history` and `refined` are Algorithm 1 of Ha and Shashaani, "Towards Greener Stochastic
Derivative-Free Optimization with Trust Regions and Adaptive Sampling" (2023). `vanilla` is
Algorithms 5 and 6 of Shashaani's dissertation (Purdue, 2016). docs/solvers/astro-df.md lists the
departures.
"""

import math
from typing import Literal

import numpy as np

from leadline_solvers.astro import poised, stencil
from leadline_solvers.astro.models import Fit
from leadline_solvers.astro.replications import Mean
from leadline_solvers.astro.sampling import clarity
from leadline_solvers.astro.search import SIGNIFICANT, SearchOptions, TrustRegionSearch, Turn
from leadline_solvers.astro.state import Forecast
from leadline_solvers.kernels.quadratic import Quadratic
from leadline_solvers.kernels.subproblem import minimize_in_region
from leadline_solvers.solver import Support
from leadline_solvers.space import Array

_FAIR, _GOOD = 0.1, 0.5
"""η₁ and η₂"""
_EXPANSION, _SHRINKAGE = 1.5, 0.75
"""γ₁ and γ₂"""
_CRITICALITY = 1000.0
"""μ of Algorithm 1. The model's gradient is measured by the length of the step it leads to."""
_LOCK_STEP, _INFLATION, _CONTRACTION = 20.0, 5.0, 0.9
"""μ, β and w of Algorithm 6, for the same measure."""
_VANILLA_DIMENSIONS = 20
_MEMORY = 20
"""Points are reused from about this many iterations back."""
_NEAR = 2.0
_FASTEST = 0.3
_EDGE = 0.5
_DRIFT = 0.02


class AstroDFOptions(SearchOptions):
    variant: Literal["history", "refined", "vanilla"] = "history"
    """A rotated stencil that reuses a point, the coordinate stencil, or a full quadratic."""
    model: Literal["interpolation", "regression"] = "interpolation"
    """Regression also fits the other stored points in the trust region."""


class AstroDF(TrustRegionSearch[AstroDFOptions]):
    """Adaptive sampling trust-region optimization without derivatives."""

    options_type = AstroDFOptions
    gradients = False
    fewest_iterations = 8

    @classmethod
    def support(cls, options: AstroDFOptions) -> Support:
        vanilla = options.variant == "vanilla"
        return Support(max_dimension=_VANILLA_DIMENSIONS) if vanilla else Support()

    def _design(self, turn: Turn) -> bool:
        """Steps 2 and 3. After a failure that noise explains, the same points get more runs."""
        if turn.state.design:
            points = turn.history.x[turn.state.design[: self._points() - 1]]
        elif self._vanilla:
            points = self._poised_set(turn)
        else:
            points = self._stencil(turn)
        return self._sample_design(turn, [turn.center, *self.task.clip(points)])

    def _stencil(self, turn: Turn) -> Array:
        """Algorithm 2, PickDesignSet; `refined` never reuses a point."""
        region = (turn.center, turn.state.region.radius, self.task.lower, self.task.upper)
        if self.options.variant == "history":
            stored = turn.history.x[self._stored(turn)]
            for row in stencil.farthest_first(*region, stored)[:3]:
                if (points := stencil.rotated(*region, stored[row])) is not None:
                    return points
        return stencil.coordinate(*region)

    def _poised_set(self, turn: Turn) -> Array:
        """Algorithm 6, step 3."""
        region, center, stored = turn.state.region, turn.center, turn.history.x[self._stored(turn)]
        lower, upper, old = (
            (x - center) / region.radius for x in (self.task.lower, self.task.upper, stored)
        )
        steps, reused = poised.select(lower, upper, old, region.critical)
        points = center + region.radius * steps
        points[list(reused)] = stored[list(reused.values())]
        return points

    def _stored(self, turn: Turn) -> list[int]:
        """A row of each recent point in the trust region that has a value, the latest last."""
        history = turn.history
        first = max(len(history.sites) - max(_MEMORY * self._points(), 200), 0)
        points = history.points[first:]
        distances = np.linalg.norm(points - turn.center, axis=1) / turn.state.region.radius
        inside = (distances > 0) & (distances <= 1 + 1e-6)
        near = np.flatnonzero(inside & (self.task.clip(points) == points).all(axis=1))
        sites = (history.sites[first + index] for index in near)
        return [site.rows[0] for site in sites if site.done and not turn.runs.keeps_failing(site)]

    def _model(self, turn: Turn) -> bool:
        """Steps 3 and 4: fit the model, and minimize it in the trust region."""
        state, region, center = turn.state, turn.state.region, turn.center
        state.design, region.replications = turn.stage.rows[1:], turn.stage.count
        if self.options.model == "regression":
            state.design += self._neighbours(turn)
        step = self._propose(turn)
        if self._vanilla and self._contracts(turn):
            return self._goes_on(turn)
        if turn.forecast.reduction <= 0:
            step = np.zeros_like(center)
        return self._sample_candidate(turn, self.task.clip(center + step))

    def _neighbours(self, turn: Turn) -> list[int]:
        """§5.2: the other stored points in the trust region, with the runs they have."""
        taken = set(turn.history.site[turn.state.design].tolist())
        rows = [row for row in self._stored(turn) if turn.history.site[row] not in taken]
        return [row for row in rows if not turn.runs.site(row).pending][-4 * self._points() :]

    def _propose(self, turn: Turn) -> Array:
        """The model's step; its forecast goes into the state."""
        state, center, radius = turn.state, turn.center, turn.state.region.radius
        dimension, points = len(center), turn.history.x[state.design]
        places, rises = self._differences(turn)
        if rises is None:
            state.forecast = Forecast(reduction=0, length=0, clarity=math.inf, error=0)
            return np.zeros(dimension)
        axes = None if self._vanilla else stencil.axes_of(center, points[: 2 * dimension])
        counts = [turn.runs.site(state.design[place]).done for place in places]
        weights = np.sqrt(np.minimum(counts, state.region.replications))
        fit = Fit.at(points[places] - center, weights, radius, axes)
        model = fit.model(rises.value, dimension)
        box = (self.task.lower - center, self.task.upper - center)
        step = minimize_in_region(model, radius, *box)
        if state.ceiling is not None and np.linalg.norm(step) * _LOCK_STEP >= radius:
            step = self._widened(turn, model, step)
        value_weights = np.zeros(len(points))
        value_weights[places] = fit.value_weights(step)
        own = sum(place < self._points() - 1 for place in places) or len(places)
        noise = rises.combined(fit.gradient_weights(dimension)).shares
        state.forecast = Forecast(
            reduction=model.reduction(step),
            length=float(np.linalg.norm(step)),
            clarity=clarity(model, noise, step, *box),
            error=Mean(rises.value[:own], rises.shares[:own]).error / own**0.5,
            weights=value_weights.tolist(),
        )
        return step

    def _differences(self, turn: Turn) -> tuple[list[int], Mean | None]:
        """The places in the design that have a value, and those values less the centre's."""
        runs, count = turn.runs, turn.state.region.replications
        base = turn.history.at(turn.center)
        found = [runs.difference(runs.site(row), base, count) for row in turn.state.design]
        means = [mean for mean in found if mean is not None]
        places = [place for place, mean in enumerate(found) if mean is not None]
        return places, Mean.stack(means) if means else None

    def _contracts(self, turn: Turn) -> bool:
        """Algorithm 6, step 9: build the model again if the radius is far beyond its gradient."""
        state, region, forecast = turn.state, turn.state.region, turn.forecast
        region.critical = forecast.length < _EDGE * region.radius
        reach = _LOCK_STEP * forecast.length
        if region.radius <= reach or forecast.clarity < SIGNIFICANT or forecast.reduction <= 0:
            return False
        state.ceiling = state.ceiling or region.radius
        region.radius = max(_CONTRACTION * reach, 0.1 * region.radius)
        state.stage, state.design, state.phase = None, [], "design"
        return True

    def _widened(self, turn: Turn, model: Quadratic, step: Array) -> Array:
        """Algorithm 6, step 11: take back what the loop contracted too far."""
        state, center = turn.state, turn.center
        wanted = max(_INFLATION * float(np.linalg.norm(step)), state.region.radius)
        state.region.radius, state.ceiling = min(state.ceiling or wanted, wanted), None
        box = (self.task.lower - center, self.task.upper - center)
        return minimize_in_region(model, state.region.radius, *box)

    def _update(self, turn: Turn) -> bool:
        """Steps 5 and 6; for `vanilla`, steps 5 to 10 of Algorithm 5 with §5.1.5."""
        runs, forecast, radius = turn.runs, turn.forecast, turn.state.region.radius
        base, site = (runs.site(row) for row in turn.stage.rows)
        rise = runs.difference(site, base, turn.stage.count)
        gain = -math.inf if rise is None else -float(rise)
        places, rises = self._differences(turn)
        direct_gain, direct = self._best_design_point(turn, places, rises)
        fair = gain >= _FAIR * forecast.reduction > 0 and _CRITICALITY * forecast.length >= radius
        if direct_gain > max(gain, 0) and (fair or not self._vanilla):
            return self._end_iteration(turn, "direct search", _EXPANSION * radius, direct)
        if fair:
            good = gain >= _GOOD * forecast.reduction
            grows = good and forecast.length >= _EDGE * radius
            outcome = "very successful" if good else "successful"
            candidate = turn.history.x[turn.stage.rows[1]]
            return self._end_iteration(
                turn, outcome, radius * (_EXPANSION if grows else 1), candidate
            )
        return self._end_iteration(turn, *self._after_failure(turn, rise, places, rises), None)

    def _best_design_point(
        self, turn: Turn, places: list[int], rises: Mean | None
    ) -> tuple[float, Array | None]:
        """R̂ and X̂, of the points that meet the sufficient reduction αΔ²."""
        if rises is None:
            return -math.inf, None
        forecast = turn.forecast
        least = max(SIGNIFICANT * forecast.error, _FAIR * forecast.reduction)
        own = np.array(places) < self._points() - 1
        gains = np.where(own & (-rises.value > least), -rises.value, -np.inf)
        best = int(gains.argmax())
        return float(gains[best]), turn.history.x[turn.state.design[places[best]]]

    def _after_failure(
        self, turn: Turn, rise: Mean | None, places: list[int], rises: Mean | None
    ) -> tuple[str, float]:
        """The outcome and the next radius. Only a misfit beyond the noise shrinks the region."""
        forecast, region = turn.forecast, turn.state.region
        radius, region.critical = region.radius, True
        if rise is None or rises is None:
            return "unsuccessful", min(_SHRINKAGE * radius, max(forecast.length, radius / 2))
        roomy = radius < min(self.max_radius, 4 * max(1, np.abs(turn.center).max()))
        spread = float(np.abs(rises.value).max())
        if roomy and (
            spread < SIGNIFICANT * forecast.error or (not spread and self._unmoved(turn))
        ):
            return "too flat", radius * _EXPANSION**2
        misfit = rise - rises.combined(np.array(forecast.weights)[places])
        if abs(float(misfit)) < SIGNIFICANT * misfit.error:
            return "too noisy", radius
        return "unsuccessful", min(
            _SHRINKAGE * radius, max(_NEAR * forecast.length, _FASTEST * radius)
        )

    def _unmoved(self, turn: Turn) -> bool:
        """Whether the search is still on a plateau around its start."""
        region = turn.state.region
        return not any(region.center) and region.radius >= self._radius and region.iteration < 8

    @property
    def _vanilla(self) -> bool:
        return self.options.variant == "vanilla"

    def _points(self) -> int:
        dimension = self.task.dimension
        return (dimension + 1) * (dimension + 2) // 2 if self._vanilla else 2 * dimension + 1

    def _inflation(self, iteration: int) -> float:
        """Table 1: linear for `vanilla`, else logarithmic."""
        return (1 + _DRIFT * iteration) ** 1.001 if self._vanilla else math.log10(10 + iteration)

    def _draws_starts(self) -> bool:
        return self._vanilla
