"""ASTRO: Algorithm 4 and §3.6 of Shashaani's dissertation (Purdue, 2016).

docs/solvers/astro.md lists the departures.
"""

import math
from typing import Literal

import numpy as np

from leadline_solvers.astro.replications import Mean
from leadline_solvers.astro.sampling import clarity
from leadline_solvers.astro.search import SIGNIFICANT, SearchOptions, TrustRegionSearch, Turn
from leadline_solvers.astro.state import Forecast, Search
from leadline_solvers.history import History
from leadline_solvers.kernels import quasi_newton
from leadline_solvers.kernels.quadratic import Quadratic
from leadline_solvers.kernels.subproblem import minimize_in_region
from leadline_solvers.solver import Allowance, Step, Support
from leadline_solvers.space import Array

_GOOD, _POOR, _ACCEPTED = 0.6, 0.1, 0.01
"""η₁, η₂ and η₃"""
_SHRINKAGE, _EXPANSION = 0.5, 2.0
"""γ₁ and γ₂"""
_DRIFT = 0.01
_INFORMATIVE = 2.0

_NO_GRADIENT = (
    "solver 'astro' needs gradients, and the simulator gave none: return "
    "\"gradient\" with a finite number for each free parameter, or use 'astro-df'"
)


class AstroOptions(SearchOptions):
    hessian: Literal["bfgs", "sr1"] = "bfgs"
    """The quasi-Newton update of the model's curvature."""


class Astro(TrustRegionSearch[AstroOptions]):
    """Adaptive sampling trust-region optimization, for simulators that return gradients."""

    options_type = AstroOptions
    gradients = True
    fewest_iterations = 12

    @classmethod
    def support(cls, options: AstroOptions) -> Support:
        return Support(needs_gradients=True)

    def step(self, state: Search, history: History, allowance: Allowance) -> Step[Search]:
        if state.phase == "settle" and not history.pending_count:
            own = slice(state.first_row, None)
            if history.done[own].any() and not np.isfinite(history.gradient[own]).any():
                return Step(state, failure=_NO_GRADIENT)
        return super().step(state, history, allowance)

    def _design(self, turn: Turn) -> bool:
        """Step 2: sample the centre by (3.5)."""
        return self._sample_design(turn, [turn.center])

    def _model(self, turn: Turn) -> bool:
        """Steps 3 to 5: build the model, minimize it, and sample the candidate."""
        region, center = turn.state.region, turn.center
        site, size = turn.runs.site(turn.stage.rows[0]), len(center)
        slope = turn.runs.mean(site, turn.history.gradient) or Mean(
            np.zeros(size), np.zeros((size, 1))
        )
        hessian = np.array(region.hessian) if region.hessian else np.zeros((size, size))
        model = Quadratic(0.0, slope.value, hessian)
        box = (self.task.lower - center, self.task.upper - center)
        step = minimize_in_region(model, region.radius, *box)
        turn.state.forecast = forecast = Forecast(
            reduction=model.reduction(step),
            length=float(np.linalg.norm(step)),
            clarity=clarity(model, slope.shares, step, *box),
            error=slope.error,
        )
        if turn.history.noisy:
            # Where the centre's runs were more than the rule needed, the count may fall again.
            held, tolerance = turn.runs.held(site), turn.stage.tolerance
            needed = held * min(slope.error / tolerance, 1.0) ** 2 if tolerance else 0.0
            region.replications = max(turn.stage.count, min(math.ceil(needed), turn.stage.most))
        return self._sample_candidate(
            turn, self.task.clip(center + step * (forecast.reduction > 0))
        )

    def _update(self, turn: Turn) -> bool:
        """Steps 6 to 13."""
        runs, forecast, radius = turn.runs, turn.forecast, turn.state.region.radius
        base, site = (runs.site(row) for row in turn.stage.rows)
        candidate = turn.history.x[turn.stage.rows[1]]
        rise = runs.difference(site, base, turn.stage.count)
        change = runs.difference(site, base, turn.stage.count, turn.history.gradient)
        if site is base:
            stays = forecast.clarity < SIGNIFICANT
            return self._end_iteration(turn, "no step", radius * (1 if stays else 0.1), None)
        shrunk = _SHRINKAGE * min(radius, forecast.length)
        if rise is None or change is None:
            return self._end_iteration(turn, "unsuccessful", shrunk, None)
        step = candidate - turn.center
        slope = runs.mean(base, turn.history.gradient)
        assert slope is not None
        rise = _sharpened(rise, slope, change, step)
        self._learn_curvature(turn, step, change)
        ratio = -float(rise) / forecast.reduction
        misfit = rise - slope.combined(step)
        noisy = abs(float(rise) + forecast.reduction) < SIGNIFICANT * misfit.error
        if ratio < _POOR:
            radius = radius if noisy else shrunk
        elif ratio > _GOOD and forecast.length >= 0.99 * radius:
            radius *= _EXPANSION
        if ratio > _ACCEPTED:
            return self._end_iteration(turn, "successful", radius, candidate)
        return self._end_iteration(turn, "too noisy" if noisy else "unsuccessful", radius, None)

    def _learn_curvature(self, turn: Turn, step: Array, change: Mean) -> None:
        """(3.20) or (3.21), after failed steps too, unless noise could explain the surprise."""
        region = turn.state.region
        hessian = np.array(region.hessian) if region.hessian else None
        surprise = change.value - (0.0 if hessian is None else hessian @ step)
        if math.hypot(*surprise) <= _INFORMATIVE * change.error:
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
        return math.pow(1 + _DRIFT * iteration, 1.001)

    def _draws_starts(self) -> bool:
        return True


def _sharpened(rise: Mean, slope: Mean, change: Mean, step: Array) -> Mean:
    """The rise by the trapezoid rule on the gradients, where the values are too noisy to object."""
    trapezoid = slope.combined(step) - change.combined(-step / 2)
    agrees = abs(float(trapezoid) - float(rise)) < SIGNIFICANT * rise.error
    return trapezoid if agrees and 2 * trapezoid.error < rise.error else rise
