"""Each fitted parameter's interval, from the measurements' error and the simulator's noise.

The residuals are taken to be linear in the parameters over that interval, and the measurements'
errors to be independent of each other.
"""

import numpy as np
from scipy.linalg import null_space
from scipy.special import chdtri, stdtrit

from leadline_solvers.calibration import identifiability
from leadline_solvers.calibration.answer import FitAnswer, FittedOutput, FittedParameter
from leadline_solvers.calibration.kriging import Points
from leadline_solvers.calibration.linearization import Linearization, linearize
from leadline_solvers.calibration.misfit import Block
from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import History
from leadline_solvers.problem import Problem
from leadline_solvers.space import Array, Space

_SURPRISE = 1e-3
"""A misfit that the stated errors reach less often than this shows them to be too small."""
_OPEN_RANGE = 10.0
"""A parameter with an open side counts as undetermined beyond so many times its size."""
_CORRELATED = 0.9
_MOSTLY = 0.7
"""A direction that noise hides leaves those parameters undetermined that owe it this share of their
variance. The others' intervals allow for it."""


def assess(
    problem: Problem, space: Space, search: History, fresh: History, x: Array
) -> FitAnswer | None:
    """None unless the study is a calibration with a successful run."""
    if search.misfit is None or not search.done_count:
        return None
    domain = Domain(space, problem.known)
    found = linearize(search, fresh, x, ~domain.categorical, problem.common_random_numbers)
    if found is not None:
        assessment = _Assessment(problem, domain, found, x)
        if not assessment.lacks_runs:
            return assessment.answer()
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

    def answer(self) -> FitAnswer:
        model, origin, size = self._model, self._origin, len(self._origin)
        found, errors = (
            model.expansion(origin),
            model.components.layout.errors(Points.truth(origin[None]), origin),
        )
        square = found.gauss_newton / 2
        doubt = model.components.covariance(errors, model.weights(origin))[:size, :size]
        sloped, flat = identifiability.split(square, doubt, self._allowed)
        known_square, usable = square, sloped
        if model.noisy:
            known_square, usable = identifiability.without_noise(
                square, doubt, np.hstack([sloped, flat])
            )
        inverse = _inverse(known_square, usable)
        residuals = model.residuals(origin)
        freedom = len(residuals) - sloped.shape[1]
        measured = self._from_measurements(residuals, usable, square, known_square)
        levels = model.components.variances(errors)[size] * model.weights(origin) ** 2
        forces = (found.slopes * levels) @ found.slopes.T
        forces += model.components.covariance(errors, found.pull**2)[:size, :size]
        left = self._step_left(found.gradient / 2, known_square, sloped)
        simulated = inverse @ forces @ inverse + np.outer(left, left)
        total = simulated + (0 if measured is None else measured)
        gain, exact = -found.gradient @ left / 2, not model.noisy
        beyond_error = left**2 > (0.1 if exact else 4) * np.abs(total.diagonal() - left**2)
        if beyond_error.any() and gain > 1e-3 * found.total and np.abs(left).max() > 1e-4:
            self._notes.append("the search has not converged, so more runs would move the answer")
        stated = all(block.weighted for block in model.misfit.blocks) and not self._notes
        factor = 1.959964 if stated or freedom < 1 else float(stdtrit(freedom, 0.975))
        directions = identifiability.simplest(flat, square, doubt) if flat.size else []
        if model.noisy and flat.size:
            hidden = _inverse(known_square, flat).diagonal() > _MOSTLY * inverse.diagonal()
            directions = [one * hidden for one in directions if (one * hidden).any()]
        directions += self._too_wide(total, factor, directions)
        known = ~np.any([np.zeros(size), *directions], axis=0)
        shown = known & (measured is not None)
        parameters = {name: FittedParameter() for name in self._space.names}
        for index, name in enumerate(self._names):
            parameters[name] = self._parameter(
                index, measured if shown[index] else None, simulated, factor
            )
            parameters[name].determined = bool(known[index])
        self._note_doubts(residuals)
        values, rates = self._space.numbers(self._x)[self._axes], self._rates()
        return FitAnswer(
            parameters=parameters,
            correlations=self._correlations(total, shown & (total.diagonal() > 0)),
            undetermined=[
                identifiability.describe(self._names, one * rates, values, model.noisy)
                for one in directions
            ],
            outputs=[_output(block, residuals[block.span]) for block in model.misfit.blocks],
            degrees_of_freedom=freedom,
            notes=self._notes,
        )

    def _from_measurements(
        self, residuals: Array, sloped: Array, square: Array, known_square: Array
    ) -> Array | None:
        """Huber's sandwich, with one variance for each fit. For squares it is σ²(JᵀJ)⁻¹."""
        model = self._model
        jacobian = model.components.slopes(self._origin)[:, : model.size] @ model.basis
        parts = [
            jacobian[:, block.span] @ jacobian[:, block.span].T for block in model.misfit.blocks
        ]
        if model.noisy:
            shrink = known_square @ _inverse(square, sloped)
            parts = [(shrink @ part + part @ shrink.T) / 2 for part in parts]
        plain, bread, meat = _inverse(sum(parts, 0 * square), sloped), 0 * square, 0 * square
        own_noise = 1 - model.estimate(self._origin)[0] / (
            float(model.misfit.total(residuals)) + 1e-300
        )
        weights, bends = model.misfit.weights(residuals), model.misfit.curvatures(residuals)
        for block, part in zip(model.misfit.blocks, parts, strict=True):
            own = residuals[block.span]
            freedom, bend = len(own) - float(np.trace(plain @ part)), 1.0
            squares = float(own @ own) * (np.pi / 2 if block.loss == "absolute" else 1.0)
            if block.loss not in ("squares", "absolute"):
                bend = max(float(bends[block.span].mean()), float(weights[block.span].mean()) / 4)
                correction = 1 + (1 - freedom / len(own)) * float(bends[block.span].var()) / bend**2
                squares = float(((weights * residuals)[block.span] ** 2).sum()) * correction**2
            variance = self._variance(block, squares * float(np.clip(1 - own_noise, 0, 1)), freedom)
            if variance is None:
                return None
            bread, meat = bread + bend * part, meat + variance / model.scale**2 * part
        inverse = _inverse(bread, sloped)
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
            "sigma, so sigma is too small or the simulator cannot match the data; "
            "the intervals are widened"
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
        step = -_inverse(square, sloped) @ pull
        return np.asarray(np.clip(step, (lower - x) / self._ranges, (upper - x) / self._ranges))

    def _too_wide(self, covariance: Array, factor: float, found: list[Array]) -> list[Array]:
        """The directions of parameters whose intervals exceed all that they could be."""
        space, axes = self._space, self._axes
        width = (space.upper - space.lower)[axes]
        width = np.where(np.isfinite(width), width, _OPEN_RANGE * (1 + np.abs(self._x[axes])))
        errors = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
        excess, directions = factor * errors * self._ranges / width, []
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

    def _correlations(self, covariance: Array, shown: Array) -> dict[str, dict[str, float]]:
        names, own = (
            [n for n, one in zip(self._names, shown, strict=True) if one],
            covariance[np.ix_(shown, shown)],
        )
        errors = np.sqrt(own.diagonal())
        rows = np.round(np.clip((own + own.T) / 2 / errors / errors[:, None], -1, 1), 5).tolist()
        return {
            name: dict(zip(names, row, strict=True)) for name, row in zip(names, rows, strict=True)
        }

    def _note_doubts(self, residuals: Array) -> None:
        measured = {fit.output for fit in self._problem.fit if fit.values is not None}
        largest = np.abs(self._model.window.residuals).max()
        for block in self._model.misfit.blocks:
            own = residuals[block.span]
            if block.name in measured and len(own) >= 12 and np.abs(own).max() > 1e-4 * largest:
                alike = float(np.mean(np.sign(own[1:]) * np.sign(own[:-1])))
                if alike > max(3 / np.sqrt(len(own)), 0.2):
                    self._notes.append(
                        f"neighbouring residuals of '{block.name}' are alike, so the simulator "
                        "misses something or the errors are not independent; "
                        "the intervals may be too narrow"
                    )
        if self._problem.limits or not self._domain.known.equal.all():
            self._notes.append("the intervals take no account of the limits that constraints set")
        if self._domain.categorical.any():
            self._notes.append("the intervals hold for the recommended choices")


def _inverse(matrix: Array, directions: Array) -> Array:
    """Within the span of the directions."""
    inner = directions.T @ matrix @ directions
    sizes = np.sqrt(np.abs(inner.diagonal())) + 1e-300
    scaled = directions / sizes
    return (
        np.asarray(
            scaled @ np.linalg.pinv(inner / sizes / sizes[:, None], hermitian=True) @ scaled.T
        )
        if inner.size
        else 0 * matrix
    )


def _output(block: Block, residuals: Array) -> FittedOutput:
    return FittedOutput(
        output=block.name, count=len(residuals), rms=float(np.sqrt(np.mean(residuals**2)))
    )
