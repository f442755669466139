"""A Gaussian process of the residuals over the whole box, and the points where they may vanish.

Signed residuals are smoother than their squares, and two runs on either side of a match show where
it lies, which their misfits cannot.
"""

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.least_squares.neighbourhood import residuals_of
from leadline_solvers.auto.least_squares.state import Descent, LeastSquares
from leadline_solvers.auto.least_squares.stencil import first_ranges
from leadline_solvers.auto.observations import Observations
from leadline_solvers.gp.kernels import matern52
from leadline_solvers.gp.posterior import inverse_factor
from leadline_solvers.space import Array


class Region:
    """The unit cube, laid over the box with ever coarser steps away from the leader. A box that
    is open or far too wide is covered a little further after each fruitless restart."""

    def __init__(self, context: StepContext, state: LeastSquares, leader: Descent) -> None:
        settings, self._center = context.settings.least_squares, np.array(leader.center)
        sizes = np.maximum(
            first_ranges(context, self._center), first_ranges(context, context.start)
        )
        sizes = np.minimum(sizes, settings.longest_range * np.array(leader.ranges))
        width = context.upper - context.lower
        meant = width < settings.ordinary_box * sizes
        self._sizes = np.where(meant, np.maximum(sizes, width / 4), sizes)
        reach = np.where(meant, np.inf, np.arcsinh(2.0 ** min(1 + state.fruitless, 10)))
        self._low = np.maximum(self._bent(context.lower), -reach)
        self._width = np.minimum(self._bent(context.upper), reach) - self._low

    def unit(self, x: Array) -> Array:
        return np.asarray((self._bent(x) - self._low) / self._width)

    def point(self, u: Array) -> Array:
        return np.asarray(self._center + self._sizes * np.sinh(self._low + self._width * u))

    def _bent(self, x: Array) -> Array:
        return np.asarray(np.arcsinh((x - self._center) / self._sizes))


class _Model:
    """All residuals share one kernel, so their norm needs only the runs' inner products."""

    def __init__(self, u: Array, residuals: Array, lengths: tuple[float, ...]) -> None:
        norms = np.linalg.norm(residuals, axis=1) + 1e-300
        usual = float(np.quantile(norms, 0.6))
        # Far from any match, only the direction in which the residuals lie is of interest.
        tamed = residuals / np.maximum(norms, usual)[:, None]
        self._u, self._gram, fits = u, tamed @ tamed.T, []
        for length in lengths:
            self._length = length * np.sqrt(u.shape[1])
            whitener = inverse_factor(self._kernel(u) + 1e-4 * np.eye(len(u)))
            variance = float(((whitener @ self._gram) * whitener).sum()) / len(u) + 1e-300
            evidence = np.log(whitener.diagonal()).sum() - len(u) * np.log(variance) / 2
            fits.append((evidence, self._length, variance, whitener))
        _, self._length, self._variance, self._whitener = max(fits, key=lambda fit: fit[0])

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The norm of the predicted residuals, and of their standard errors."""
        white = self._kernel(u) @ self._whitener.T
        weights = white @ self._whitener
        squares = ((weights @ self._gram) * weights).sum(axis=1)
        variances = self._variance * (2 - (white**2).sum(axis=1))
        return np.sqrt(np.maximum(squares, 0)), np.sqrt(np.maximum(variances, 0))

    def _kernel(self, u: Array) -> Array:
        return 1 + matern52(cdist(u, self._u, "sqeuclidean") / self._length**2)[0]


def propose(context: StepContext, state: LeastSquares, leader: Descent, count: int) -> list[Array]:
    """Points with a low bound on the residuals' norm, each well apart from all that have run."""
    settings, known, rng = context.settings.least_squares, context.known, context.rng
    region, size = Region(context, state, leader), context.dimension
    fitted = _spread_out(known[known.done], region, settings.global_points, settings.apart / 4)
    model = _Model(region.unit(fitted.x), residuals_of(context, fitted), settings.global_lengths)

    def scored(u: Array) -> tuple[Array, Array]:
        x = context.clip(region.point(1 - np.abs(1 - np.abs(u))))
        x = x if context.task.domain is None else context.task.domain.admit(x)
        norm, error = model.predict(region.unit(x))
        return x, norm - settings.optimism * error if settings.global_model else rng.random(len(x))

    x, scores = scored(rng.random((settings.global_candidates, size)))
    around = np.repeat(
        region.unit(x[np.argsort(scores)[:10]]), settings.global_candidates // 10, axis=0
    )
    more, their_scores = scored(around + settings.apart * rng.standard_normal(around.shape))
    x = np.vstack([x, more])[np.argsort(np.append(scores, their_scores), kind="stable")]
    distances = cdist(region.unit(x), region.unit(known.x))
    gaps = distances.min(axis=1)
    chosen: list[Array] = []
    gaps *= np.where(context.failed_by_place(known)[distances.argmin(axis=1)], 0.3, 1.0)
    while len(chosen) < count and gaps.any():
        chosen.append(x[np.argmax(gaps >= min(settings.apart * np.sqrt(size), gaps.max() / 2))])
        gaps = np.minimum(gaps, np.linalg.norm(region.unit(x) - region.unit(chosen[-1]), axis=1))
    return chosen


def _spread_out(done: Observations, region: Region, most: int, least: float) -> Observations:
    """The lowest, and then always the farthest from those taken."""
    u, taken = region.unit(done.x), [int(np.argmin(done.mean[:, 0]))]
    gaps = np.linalg.norm(u - u[taken[0]], axis=1)
    while len(taken) < most and gaps.max() > least:
        taken.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(u - u[taken[-1]], axis=1))
    return done[np.array(taken)]
