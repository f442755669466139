"""Each fitted parameter's interval, from the measurements' error and the simulator's noise.

The residuals are taken to be linear in the parameters over that interval, and the measurements'
errors to be independent of each other.
"""

from itertools import compress

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtri, ndtri, stdtrit

from leadline_solvers.calibration import doubts, identifiability
from leadline_solvers.calibration.answer import (
    FitAnswer,
    FittedOutput,
    FittedParameter,
    Undetermined,
)
from leadline_solvers.calibration.identifiability import Slopes, inverse_within
from leadline_solvers.calibration.kriging import Points
from leadline_solvers.calibration.linearization import Linearization, linearize
from leadline_solvers.calibration.misfit import Block
from leadline_solvers.calibration.regression import Expansion
from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import History, Mask
from leadline_solvers.problem import Problem
from leadline_solvers.space import Array, Space

_SURPRISE = 1e-3
"""A misfit that the stated errors reach less often than this shows them to be too small."""
_OPEN_RANGE = 10.0
"""A parameter with an open side counts as undetermined beyond so many times its size."""
_CORRELATED = 0.9
_UNFINISHED = 0.1
"""Without noise, a search has not converged if the square of its next step is this share of a
parameter's variance,"""
_REAL_GAIN = 1e-3
"""and that step would gain this share of the misfit."""
_NOT_CONVERGED = "the search has not converged, so more runs would move the answer"
_SLIGHT = 1e-4
"""A step or a residual below this share of those in the model may be a rounding error."""


def assess(
    problem: Problem, space: Space, search: History, fresh: History, x: Array
) -> FitAnswer | None:
    """None unless the study is a calibration with a successful run."""
    if search.misfit is None or not search.done_count:
        return None
    domain = Domain(space, problem.known)
    for wide in (False, True):
        found = linearize(
            search, fresh, x, ~domain.categorical, problem.common_random_numbers, wide
        )
        if found is None:
            break
        assessment = _Assessment(problem, domain, found, x)
        if not assessment.lacks_runs:
            return assessment.answer(search)
    return FitAnswer(
        parameters={name: FittedParameter() for name in space.names},
        degrees_of_freedom=max(search.misfit.blocks[-1].span.stop - len(x), 0),
        notes=[]
        if domain.categorical.all()
        else ["too few runs lie near the answer for intervals"],
    )


class _Assessment:
    """Matrices are in the model's coordinates and units."""

    def __init__(self, problem: Problem, domain: Domain, found: Linearization, x: Array) -> None:
        self._problem, self._domain, self._space, self._x = problem, domain, domain.space, x
        self._axes, self._ranges = np.flatnonzero(~domain.categorical), found.ranges
        self._model, self._origin = found.model, np.zeros(len(found.ranges))
        self._names = [domain.space.names[axis] for axis in self._axes]
        self._exact = found.exact
        self._notes: list[str] = []
        self._allowed = np.eye(len(self._axes))
        if domain.known.equal.any():
            self._allowed = null_space(
                domain.known.slopes(x[None])[0][domain.known.equal][:, self._axes] * self._ranges
            )
        blind = self._model.components.layout.blind
        self.lacks_runs = (
            bool(np.abs(blind.T @ self._allowed).max(initial=0) > 0.3) or not self._allowed.size
        )

    def answer(self, search: History) -> FitAnswer:
        model, slopes = self._model, Slopes.of(self._model, self._allowed)
        residuals = model.residuals(self._origin) if self._exact is None else self._exact
        freedom = len(residuals) - slopes.sloped.shape[1]
        measured = self._from_measurements(residuals, slopes)
        simulated = self._from_simulator(slopes, measured)
        total = simulated + (0 if measured is None else measured)
        stated = all(block.weighted for block in model.misfit.blocks) and not self._notes
        factor = float(ndtri(0.975) if stated or freedom < 1 else stdtrit(freedom, 0.975))
        directions = slopes.undetermined(model.noisy)
        directions += self._too_wide(total, factor, directions)
        known = ~np.any([self._origin, *directions], axis=0)
        shown = known & (measured is not None)
        parameters = {name: FittedParameter() for name in self._space.names}
        for index, name in enumerate(self._names):
            own = measured if shown[index] else None
            parameters[name] = self._parameter(index, own, simulated, factor)
            parameters[name].determined = bool(known[index])
        settled = not model.noisy and not self._notes
        self._note_doubts(residuals, freedom)
        self._note_faint(slopes, shown)
        reach = np.where(shown, factor * np.sqrt(np.abs(total.diagonal())), np.inf)
        self._note_rival(search, residuals, reach, freedom)
        return FitAnswer(
            parameters=parameters,
            correlations=self._correlations(total, shown & (total.diagonal() > 0)),
            undetermined=[self._describe(one, slopes, settled) for one in directions],
            outputs=[_output(block, residuals[block.span]) for block in model.misfit.blocks],
            degrees_of_freedom=freedom,
            notes=self._notes,
        )

    def _from_simulator(self, slopes: Slopes, measured: Array | None) -> Array:
        """The step that the search has yet to take, and what the model's errors move its end by.
        Those errors grow with the step, as the slopes' errors and the curvature come into play."""
        found = self._model.expansion(self._origin)
        left = self._step_left(found.gradient / 2, slopes.known, slopes.usable)
        gain = max(float(-found.gradient @ left - left @ slopes.known @ left), 0.0)
        scatter = self._scatter(self._origin, found, slopes)
        if self._model.noisy:
            excess = gain + float(np.trace(slopes.known @ scatter))
            unfinished = excess > self._within_errors(found.total - gain, slopes.usable.shape[1])
        else:
            variances = np.abs((scatter + (0 if measured is None else measured)).diagonal())
            moves = (left**2 > _UNFINISHED * variances).any() and np.abs(left).max() > _SLIGHT
            unfinished = bool(moves) and gain > _REAL_GAIN * found.total
        if unfinished:
            self._notes.append(_NOT_CONVERGED)
        return np.asarray(self._scatter(left, found, slopes) + np.outer(left, left))

    def _scatter(self, s: Array, found: Expansion, slopes: Slopes) -> Array:
        """The covariance of a minimum at s, from the model's errors in level and in slope there."""
        model, size = self._model, len(s)
        errors = model.components.layout.errors(Points.truth(s[None]), s)
        levels = model.components.variances(errors)[size] * model.weights(self._origin) ** 2
        forces = (found.slopes * levels) @ found.slopes.T
        forces += model.components.covariance(errors, found.pull**2)[:size, :size]
        inverse = inverse_within(slopes.known, slopes.usable)
        return np.asarray(inverse @ forces @ inverse)

    def _within_errors(self, least: float, size: int) -> float:
        """What a point may add to the `least` misfit, within the measurements' joint 95% region."""
        model = self._model
        variance = max(least, 0.0) / max(model.window.residuals.shape[1] - size, 1)
        if all(block.weighted for block in model.misfit.blocks):
            variance = model.scale**-2
        return float(chdtri(max(size, 1), 0.05)) * variance

    def _describe(self, direction: Array, slopes: Slopes, settled: bool) -> Undetermined:
        sure = settled and identifiability.is_level(direction, slopes.square)
        values = self._space.numbers(self._x)[self._axes]
        return identifiability.describe(self._names, direction * self._rates(), values, sure)

    def _from_measurements(self, residuals: Array, slopes: Slopes) -> Array | None:
        """Huber's sandwich, with one variance for each fit. For squares it is σ²(JᵀJ)⁻¹."""
        model, sloped, square = self._model, slopes.usable, slopes.square
        jacobian = model.components.slopes(self._origin)[:, : model.size] @ model.basis
        parts = [
            jacobian[:, block.span] @ jacobian[:, block.span].T for block in model.misfit.blocks
        ]
        if model.noisy:
            shrink = slopes.known @ inverse_within(square, sloped)
            parts = [(shrink @ part + part @ shrink.T) / 2 for part in parts]
        plain, bread, meat = inverse_within(sum(parts, 0 * square), sloped), 0 * square, 0 * square
        real_share = 1.0
        if self._exact is None:
            total = float(model.misfit.total(residuals)) + 1e-300
            real_share = float(np.clip(model.estimate(self._origin)[0] / total, 0, 1))
        weights, bends = model.misfit.weights(residuals), model.misfit.curvatures(residuals)
        for block, part in zip(model.misfit.blocks, parts, strict=True):
            own = residuals[block.span]
            freedom, bend = len(own) - float(np.trace(plain @ part)), 1.0
            squares = float(own @ own) * (np.pi / 2 if block.loss == "absolute" else 1.0)
            if block.loss not in ("squares", "absolute"):
                bend = max(float(bends[block.span].mean()), float(weights[block.span].mean()) / 4)
                correction = 1 + (1 - freedom / len(own)) * float(bends[block.span].var()) / bend**2
                squares = float(((weights * residuals)[block.span] ** 2).sum()) * correction**2
            variance = self._variance(block, squares * real_share, freedom)
            if variance is None:
                return None
            bread, meat = bread + bend * part, meat + variance / model.scale**2 * part
        inverse = inverse_within(bread, sloped)
        return np.asarray(inverse @ meat @ inverse)

    def _variance(self, block: Block, squares: float, freedom: float) -> float | None:
        """Of one fit's weighted measurements: as stated, unless the residuals show more."""
        if freedom < 0.5:
            if not block.weighted:
                self._notes.append(
                    f"'{block.name}' has too few measurements to show their error; "
                    "intervals need its `sigma`"
                )
            return 1.0 if block.weighted else None
        if not block.weighted or block.loss != "squares":
            return squares / freedom
        if squares <= chdtri(freedom, _SURPRISE):
            return 1.0
        self._notes.append(
            f"the residuals of '{block.name}' are {np.sqrt(squares / freedom):.3g} times its "
            "sigma, so sigma is too small, the simulator cannot match the data, or the search has "
            "not found the best fit; the intervals are widened"
        )
        return squares / freedom

    def _step_left(self, pull: Array, square: Array, sloped: Array) -> Array:
        """The Gauss-Newton step of the parameters that are free to take it."""
        space, axes, problem = self._space, self._axes, self._problem
        if problem.limits or not self._domain.known.equal.all():
            return np.zeros(len(pull))
        x, lower, upper = self._x[axes], space.lower[axes], space.upper[axes]
        held = (
            self._domain.discrete[axes] | ((x <= lower) & (pull > 0)) | ((x >= upper) & (pull < 0))
        )
        if held.any() and sloped.size:
            sloped = sloped @ null_space(sloped[held])
        step = -inverse_within(square, sloped) @ pull
        return np.asarray(np.clip(step, (lower - x) / self._ranges, (upper - x) / self._ranges))

    def _too_wide(self, covariance: Array, factor: float, found: list[Array]) -> list[Array]:
        """The directions of parameters whose intervals exceed all that they could be."""
        space, axes = self._space, self._axes
        width = (space.upper - space.lower)[axes]
        width = np.where(np.isfinite(width), width, _OPEN_RANGE * (1 + np.abs(self._x[axes])))
        errors = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
        excess = factor * errors * self._ranges / width
        directions: list[Array] = []
        for index in np.argsort(-excess, kind="stable"):
            if excess[index] > 1 and not any(one[index] for one in [*found, *directions]):
                together = np.abs(covariance[index]) > _CORRELATED * errors * errors[index]
                directions.append(covariance[index] / errors[index] * (together & (excess > 0.1)))
        return directions

    def _parameter(
        self, index: int, measured: Array | None, simulated: Array, factor: float
    ) -> FittedParameter:
        space, axis, x = self._space, self._axes[index], self._x
        at_bound = bool(x[axis] <= space.lower[axis] or x[axis] >= space.upper[axis])
        if measured is None:
            return FittedParameter(at_bound=at_bound)
        parts = np.sqrt(np.abs([measured[index, index], simulated[index, index]]))
        move = factor * np.hypot(*parts) * self._ranges[index] * (np.arange(len(x)) == axis)
        low, high = space.numbers(np.array([x - move, x + move]))[:, axis].tolist()
        first, second = (parts * self._rates()[index]).tolist()
        return FittedParameter(
            interval=(low, high),
            standard_error=float(np.hypot(first, second)),
            from_measurements=first,
            from_simulator=second,
            at_bound=at_bound,
        )

    def _rates(self) -> Array:
        """How much of the user's units one of the model's is."""
        slopes = self._space.gradient(self._space.parameters(self._x), np.ones(len(self._x)))
        return np.asarray(slopes[self._axes] * self._ranges)

    def _correlations(self, covariance: Array, shown: Mask) -> dict[str, dict[str, float]]:
        names, own = (
            [n for n, one in zip(self._names, shown, strict=True) if one],
            covariance[np.ix_(shown, shown)],
        )
        errors = np.sqrt(own.diagonal())
        rows = np.round(np.clip((own + own.T) / 2 / errors / errors[:, None], -1, 1), 5).tolist()
        return {
            name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)
        }

    def _note_doubts(self, residuals: Array, freedom: int) -> None:
        measured = {fit.output for fit in self._problem.fit if fit.values is not None}
        largest = np.abs(self._model.window.residuals).max()
        for block in self._model.misfit.blocks:
            own = residuals[block.span]
            if np.abs(own).max() <= _SLIGHT * largest:
                continue
            pattern = doubts.alike(block.name, own) if block.name in measured else None
            share = freedom * len(own) / len(residuals)
            wild = doubts.outliers(block.name, own, share) if block.loss == "squares" else None
            self._notes += filter(None, [pattern, wild])
        if self._problem.limits or not self._domain.known.equal.all():
            self._notes.append("the intervals take no account of the limits that constraints set")
        if self._domain.categorical.any():
            self._notes.append("the intervals hold for the recommended choices")

    def _note_faint(self, slopes: Slopes, shown: Mask) -> None:
        """With noise the intervals allow for the slopes' errors, which are then better known."""
        if not self._model.noisy and (faint := slopes.faint(self._allowed) & shown).any():
            self._notes.append(
                "the runs barely show that the data determine "
                f"{' and '.join(compress(self._names, faint))}; the intervals may be far too narrow"
            )

    def _note_rival(self, search: History, residuals: Array, reach: Array, freedom: int) -> None:
        """`reach` is half of each interval. Under measured constraints a low run may break one."""
        misfit, total = self._model.misfit, float(self._model.misfit.total(residuals))
        matched = np.abs(residuals).max() <= _SLIGHT * np.abs(self._model.window.residuals).max()
        if freedom < 1 or matched or self._problem.limits:
            return
        scaled = np.full(len(self._x), np.inf)
        scaled[self._axes] = reach * self._ranges
        limit = misfit.objective(doubts.as_good(total, freedom))
        self._notes += filter(None, [doubts.rival(self._space, search, self._x, scaled, limit)])


def _output(block: Block, residuals: Array) -> FittedOutput:
    return FittedOutput(
        output=block.name, count=len(residuals), rms=float(np.sqrt(np.mean(residuals**2)))
    )
