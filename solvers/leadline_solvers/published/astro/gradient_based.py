"""ASTRO: Algorithm 4 and §3.6 of Shashaani's dissertation (Purdue, 2016).

docs/solvers/astro.md lists the departures; `published/gradient_based.py` has none of them.
"""

import math

import numpy as np

from leadline_core.validation import StudyError
from leadline_solvers.history import History
from leadline_solvers.published.astro.context import AstroContext
from leadline_solvers.published.astro.design.models import clarity
from leadline_solvers.published.astro.listings.gradient_based import PublishedAstro
from leadline_solvers.published.astro.options import AstroOptions
from leadline_solvers.published.astro.replications import TRIES, Mean
from leadline_solvers.published.astro.search import SIGNIFICANT, TrustRegionSearch
from leadline_solvers.published.astro.state import Forecast, Search
from leadline_solvers.solver import Allowance, Step, Support, Task
from leadline_solvers.space import Array
from leadline_solvers.trust_region import quasi_newton
from leadline_solvers.trust_region.quadratic import Quadratic
from leadline_solvers.trust_region.subproblem import minimize_in_region

_GOOD, _POOR, _ACCEPTED = 0.6, 0.1, 0.01
"""η₁, η₂ and η₃"""
_SHRINKAGE, _EXPANSION = 0.5, 2.0
"""γ₁ and γ₂"""
_WILD = -5.0
"""A step with a lower success ratio met a wall, which says nothing of the curvature here."""

_NO_GRADIENT = (
    "solver 'astro' needs gradients, and the simulator gave none: return "
    "\"gradient\" with a finite number for each free parameter, or use 'astro-df'"
)
_NO_EXPRESSION = (
    "solver 'astro' does not support an objective's expression, since the simulator's gradient is "
    "not that of the expression; compute both in the simulator, or use 'auto' or 'astro-df'"
)


class Astro(TrustRegionSearch[AstroOptions]):
    """Adaptive sampling trust-region optimization, for simulators that return gradients."""

    options_type = AstroOptions
    name = "astro"
    gradients = True
    fewest_iterations = 12

    def __init__(self, task: Task, options: AstroOptions) -> None:
        if task.objective.expression is not None:
            raise StudyError.at("objective.expression", _NO_EXPRESSION)
        super().__init__(task, options)

    @classmethod
    def support(cls, options: AstroOptions) -> Support:
        return Support(needs_gradients=True)

    def step(self, state: Search, history: History, allowance: Allowance) -> Step[Search]:
        if _lacks_gradients(state, history):
            return Step(state, failure=_NO_GRADIENT)
        return super().step(state, history, allowance)

    def _listing(self) -> PublishedAstro:
        return PublishedAstro(self.task, self.options, self.max_radius)

    def _design(self, context: AstroContext) -> bool:
        """Step 2: sample the centre by (3.5)."""
        return self._sample_design(context, [context.center])

    def _model(self, context: AstroContext) -> bool:
        """Steps 3 to 5: build the model, minimize it, and sample the candidate."""
        region, stage, size = context.region, context.stage, self.task.dimension
        site = context.runs.site(stage.rows[0])
        slope = context.runs.mean(site, context.history.gradient)
        if slope is None:
            context.state.forecast = Forecast(reduction=0, length=0, clarity=math.inf, error=0)
            return self._end_iteration(context, "unsuccessful", 0.0, None)
        model = Quadratic(0.0, slope.value, np.array(region.hessian or np.zeros((size, size))))
        step = minimize_in_region(model, region.radius, *self._box(context))
        context.state.forecast = Forecast(
            reduction=model.reduction(step),
            length=float(np.linalg.norm(step)),
            clarity=clarity(model, slope.shares, step, *self._box(context)),
            error=slope.error,
        )
        # The centre may hold more runs than (3.5) needs now; the candidate gets only those needed.
        share = min(slope.error / stage.tolerance, 1.0) ** 2 if stage.tolerance else 0.0
        needed = min(math.ceil(share * context.runs.held(site)), stage.most)
        region.replications = max(stage.count, needed)
        return self._sample_candidate(
            context, context.center + step * (context.forecast.reduction > 0)
        )

    def _update(self, context: AstroContext) -> bool:
        """Steps 6 to 13."""
        runs, forecast, radius = context.runs, context.forecast, context.region.radius
        base, site = (runs.site(row) for row in context.stage.rows)
        candidate = context.history.x[context.stage.rows[1]]
        rise = runs.difference(site, base, context.stage.count)
        change = runs.difference(site, base, context.stage.count, context.history.gradient)
        if site is base:
            stays = forecast.clarity < SIGNIFICANT
            return self._end_iteration(context, "no step", radius * (1 if stays else 0.1), None)
        shrunk = _SHRINKAGE * min(radius, forecast.length)
        if rise is None or change is None:
            return self._end_iteration(context, "unsuccessful", shrunk, None)
        step = candidate - context.center
        slope = runs.mean(base, context.history.gradient)
        assert slope is not None
        rise = _sharpened(rise, slope, change, step)
        ratio = -float(rise) / forecast.reduction
        if ratio > _WILD:
            self._learn_curvature(context, step, change)
        misfit = rise - slope.combined(step)
        noisy = abs(float(rise) + forecast.reduction) < SIGNIFICANT * misfit.error
        if ratio < _POOR:
            radius = radius if noisy else shrunk
        elif ratio > _GOOD and forecast.length >= 0.99 * radius:
            radius *= _EXPANSION
        if ratio > _ACCEPTED:
            return self._end_iteration(context, "successful", radius, candidate)
        return self._end_iteration(context, "too noisy" if noisy else "unsuccessful", radius, None)

    def _learn_curvature(self, context: AstroContext, step: Array, change: Mean) -> None:
        """(3.20) or (3.21), after failed steps too, unless noise could explain the surprise."""
        region = context.region
        hessian = np.array(region.hessian) if region.hessian else None
        surprise = change.value - (0.0 if hessian is None else hessian @ step)
        if math.hypot(*surprise) <= change.error:
            return
        if hessian is None:
            hessian = quasi_newton.first_guess(step, change.value)
        if hessian is not None:
            update = quasi_newton.bfgs if self.options.hessian == "bfgs" else quasi_newton.sr1
            hessian = update(hessian, step, change.value)
            region.hessian = hessian.tolist() if np.isfinite(hessian).all() else None

    def _points(self) -> int:
        return 1

    def _inflation(self, iteration: int) -> float:
        return math.pow(1 + iteration / 100, 1.001)

    def _draws_starts(self) -> bool:
        return True


def _lacks_gradients(state: Search, history: History) -> bool:
    """Whether this solver's first runs have none; imported ones may have stood in at the start."""
    if history.pending_count or state.phase == "open" or state.region.iteration or state.pilots:
        return False
    own = slice(state.first_row, None)
    enough = history.done[own].sum() >= (1 if state.phase == "settle" else TRIES)
    return bool(enough and not np.isfinite(history.gradient[own]).any())


def _sharpened(rise: Mean, slope: Mean, change: Mean, step: Array) -> Mean:
    """The rise by the trapezoid rule on the gradients, where the values are too noisy to object."""
    trapezoid = slope.combined(step) - change.combined(-step / 2)
    agrees = abs(float(trapezoid) - float(rise)) < SIGNIFICANT * rise.error
    return trapezoid if agrees and 2 * trapezoid.error < rise.error else rise
