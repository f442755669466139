"""Each fitted parameter's interval, from the measurements' error and the simulator's noise.

The residuals are taken to be linear in the parameters over that interval.
"""

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from leadline_solvers.calibration import differences, doubts, identifiability, measurements, nearby
from leadline_solvers.calibration.answer import (
    FitAnswer,
    FittedOutput,
    FittedParameter,
    Undetermined,
)
from leadline_solvers.calibration.convergence import Remainder, may_bind
from leadline_solvers.calibration.identifiability import Slopes, inverse_within
from leadline_solvers.calibration.linearization import Linearization, ordered_axes
from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import History, Mask
from leadline_solvers.problem import Problem
from leadline_solvers.residuals.misfit import Block
from leadline_solvers.space import Array, Space

_OPEN_RANGE = 10.0
"""A parameter with an open side counts as undetermined beyond so many times its size."""
_CORRELATED = 0.9
_NOT_CONVERGED = "the search has not converged, so more runs would move the answer"
_NOT_MEASURED = (
    "the study ended before it had measured the slopes at the answer, so the intervals are rough"
)


def assess(
    problem: Problem, space: Space, search: History, fresh: History, x: Array
) -> FitAnswer | None:
    """None unless the study is a calibration with a successful run."""
    if search.misfit is None or not search.done_count:
        return None
    domain = Domain(space, problem.known)
    found = None if search.noisy or fresh.noisy else differences.linearize(search, domain, x)
    found = found or nearby.linearize(search, fresh, domain, x, problem.common_random_numbers)
    if found:
        return _Assessment(problem, domain, search, found).answer(bool(search.noisy or fresh.noisy))
    count = sum(map(len, measurements.informative(search).values()))
    return FitAnswer(
        parameters={name: FittedParameter() for name in space.names},
        degrees_of_freedom=max(count - len(x), 0),
        notes=[]
        if domain.categorical.all()
        else ["too few runs lie near the answer for intervals"],
    )


class _Assessment:
    """Matrices are in the linearization's coordinates."""

    def __init__(
        self, problem: Problem, domain: Domain, search: History, found: Linearization
    ) -> None:
        self._problem, self._domain, self._space = problem, domain, domain.space
        self._search, self._found, self._slopes = search, found, Slopes.of(found)
        self._x, self._ranges, self._axes = found.x, found.ranges, ordered_axes(domain, found.x)
        self._names = [domain.space.names[axis] for axis in self._axes]
        self._blocks = measurements.informative(search)
        self._count = sum(map(len, self._blocks.values()))
        self._freedom = max(self._count - self._slopes.sloped.shape[1], 0)
        self._limited = may_bind(problem.limits, search)

    def answer(self, noisy: bool) -> FitAnswer:
        found, freedom = self._found, self._freedom
        error = measurements.assess(found, self._slopes, self._blocks)
        simulated, unfinished = self._from_simulator()
        total = simulated + (0 if error.covariance is None else error.covariance)
        factor = float(ndtri(0.975) if error.stated or freedom < 1 else stdtrit(freedom, 0.975))
        hidden = self._slopes.undetermined(found.noisy)
        wide = self._too_wide(total, factor, hidden)
        directions = hidden + wide
        halves = factor * np.sqrt(np.abs((simulated + error.wary).diagonal()))
        known = ~np.any([0 * self._ranges, *directions], axis=0)
        shown = known & (error.covariance is not None)
        parameters = {name: FittedParameter() for name in self._space.names}
        for index, name in enumerate(self._names):
            own = error.covariance if shown[index] else None
            parameters[name] = self._parameter(index, own, simulated, halves[index])
            parameters[name].determined = bool(known[index])
        # The way to a better fit may lead along a direction whose slope is hidden.
        unfinished |= bool(directions) and error.mismatch and found.cut_short
        notes = [_NOT_CONVERGED] if unfinished else []
        if not noisy and not found.measured:
            notes.append(_NOT_MEASURED)
        settled = found.measured and not (unfinished or error.mismatch or error.pattern)
        return FitAnswer(
            parameters=parameters,
            correlations=self._correlations(total, shown & (total.diagonal() > 0)),
            undetermined=[self._describe(one, settled, self._span(one)) for one in hidden]
            + [self._describe(one, settled, found.allowed) for one in wide],
            outputs=[_output(block, found.residuals[rows]) for block, rows in self._blocks.items()],
            degrees_of_freedom=freedom,
            notes=notes + error.notes + self._doubts(np.where(shown, halves, np.inf)),
        )

    def _from_simulator(self) -> tuple[Array, bool]:
        """The step that the search has yet to take, and what the model's errors move its end by;
        and whether the search is unfinished. Those errors grow with the step, as the slopes' errors
        and the curvature come into play."""
        found, slopes, origin = self._found, self._slopes, 0 * self._ranges
        left = Remainder(origin, 0.0)
        if not self._limited:
            left = Remainder.of(found, slopes, (self._space.lower, self._space.upper), self._domain)
        inverse = inverse_within(slopes.known, slopes.usable)
        if found.noisy:
            excess = left.gain + float(np.trace(inverse @ found.pull_errors(origin)))
            unfinished = excess > self._within_errors(found.total - left.gain)
        else:
            unfinished = left.matters(found, slopes)
        scatter = inverse @ found.pull_errors(left.step) @ inverse
        return scatter + np.outer(left.step, left.step), unfinished

    def _within_errors(self, least: float) -> float:
        """What a point may add to the `least` misfit, within the measurements' joint 95% region."""
        size = self._slopes.usable.shape[1]
        variance = max(least, 0.0) / max(self._count - size, 1)
        if all(block.weighted for block in self._blocks):
            variance = 1.0
        return float(chdtri(max(size, 1), 0.05)) * variance

    def _span(self, direction: Array) -> Array:
        """What a hidden direction stands for. Of several, none may borrow another's flatness."""
        flat = self._slopes.flat
        return flat if flat.shape[1] == 1 else direction[:, None]

    def _describe(self, direction: Array, settled: bool, among: Array) -> Undetermined:
        values = self._space.numbers(self._x)[self._axes]
        sure = settled and self._is_of_the_data(direction != 0, values, among)
        return identifiability.describe(self._names, direction * self._rates(), values, sure)

    def _is_of_the_data(self, parts: Mask, values: Array, among: Array) -> bool:
        """Whether the steepest slopes that the probes allow, `among` some directions, would still
        leave one of these parameters unknown. One that acts elsewhere may be on a plateau."""
        found, space = self._found, self._space
        if np.count_nonzero(parts) == 1 and doubts.has_acted(self._search, self._axes[parts][0]):
            return False
        least = self._slopes.least_variances(among)
        variance = max(found.variance, found.slight**2)
        errors = np.sqrt(least * variance) * np.abs(self._rates())
        widths = (space.numbers(space.upper) - space.numbers(space.lower))[self._axes]
        return bool((2 * errors >= np.minimum(np.abs(values), widths))[parts].any())

    def _too_wide(self, covariance: Array, factor: float, found: list[Array]) -> list[Array]:
        """The directions of parameters whose intervals exceed all that they could be."""
        space, axes = self._space, self._axes
        width = (space.upper - space.lower)[axes]
        sizes = np.maximum(1 + np.abs(self._x[axes]), self._ranges)
        width = np.where(np.isfinite(width), width, _OPEN_RANGE * sizes)
        errors = np.sqrt(np.abs(covariance.diagonal())) + 1e-300
        excess = factor * errors * self._ranges / width
        directions: list[Array] = []
        for index in np.argsort(-excess, kind="stable"):
            if excess[index] > 1 and not any(one[index] for one in [*found, *directions]):
                together = np.abs(covariance[index]) > _CORRELATED * errors * errors[index]
                directions.append(covariance[index] / errors[index] * (together & (excess > 0.1)))
        return directions

    def _parameter(
        self, index: int, measured: Array | None, simulated: Array, half: float
    ) -> FittedParameter:
        space, axis, x = self._space, self._axes[index], self._x
        at_bound = bool(x[axis] <= space.lower[axis] or x[axis] >= space.upper[axis])
        if measured is None:
            return FittedParameter(at_bound=at_bound)
        parts = np.sqrt(np.abs([measured[index, index], simulated[index, index]]))
        move = half * self._ranges[index] * (np.arange(len(x)) == axis)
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

    def _doubts(self, reach: Array) -> list[str]:
        """`reach` is half of each interval."""
        found, notes = self._found, []
        for block, rows in self._blocks.items():
            own = found.residuals[rows]
            if block.loss == "squares" and np.linalg.norm(own) > found.slight:
                notes.append(
                    doubts.outliers(block.name, own, self._freedom * len(own) / self._count)
                )
        if self._limited or not self._domain.known.equal.all():
            notes.append("the intervals take no account of the limits that constraints set")
        if self._domain.categorical.any():
            notes.append("the intervals hold for the recommended choices")
        # Under measured constraints a low run may break one.
        if self._freedom and np.linalg.norm(found.residuals) > found.slight and not self._limited:
            scaled = np.full(len(self._x), np.inf)
            scaled[self._axes] = reach * self._ranges
            limit = found.misfit.objective(doubts.as_good(found.total, self._freedom))
            notes.append(doubts.rival(self._space, self._search, self._x, scaled, limit))
        return [note for note in notes if note]


def _output(block: Block, residuals: Array) -> FittedOutput:
    rms = np.linalg.norm(residuals) / np.sqrt(max(len(residuals), 1))
    return FittedOutput(output=block.name, count=len(residuals), rms=float(rms))
