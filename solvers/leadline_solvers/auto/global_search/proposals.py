"""Where the global search runs next."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.auto.global_search.model import GlobalModel
from leadline_solvers.gp.acquisition import (
    log_expected_improvement,
    log_probability_below,
)
from leadline_solvers.gp.posterior import Marginals
from leadline_solvers.space import Array


@dataclass(frozen=True)
class Aim:
    """What one pick is after."""

    reach: float = 1.0
    """How far from the best point it may lie."""
    ambition: float = 0.0
    """How far below that point's height its target is."""
    other_choice: bool = False
    """It must differ from that point in a category."""


class Proposals:
    """A pool of candidates, and the posterior there as it will be once the runs in flight are in.

    Those runs are believed to give the posterior's mean (Ginsbourger, Le Riche and Carraro, 2010).
    """

    def __init__(
        self, model: GlobalModel, best: Array, level: float | None, pending: Array
    ) -> None:
        """`level` is the height at `best`, or None while no point is feasible."""
        self._model, self._best, self._level = model, best, level
        self._settings, self._rng = model.context.settings, model.context.rng
        self._posterior = model.objective.estimate.posterior
        self._u, self._flying = np.vstack([pending, best]), len(pending)
        self._pool, self._log_feasible = self._assess(self._u)
        self._planned: list[int] = []
        self._whitener, self._factors = np.zeros((0, 0)), np.zeros((0, len(self._u)))
        """Of the planned points' covariance; and that times their covariance with the pool."""
        for index in range(len(pending)):
            self._plan(index)

    def add(self, u: Array) -> None:
        if not len(u := self._new(self._model.box.admit(u))):
            return
        new, log_feasible = self._assess(u)
        factors = np.zeros((0, len(u)))
        if self._planned:
            factors = self._whitener @ self._posterior.between(self._pool[self._planned], new)
        self._u, self._pool = np.vstack([self._u, u]), self._pool.joined(new)
        self._factors = np.hstack([self._factors, factors])
        self._log_feasible = np.append(self._log_feasible, log_feasible)

    def seed(self) -> None:
        """Anywhere; near and far around low points; and those with one parameter drawn afresh."""
        model, rng, settings = self._model, self._rng, self._settings
        count, size = settings.candidates, len(self._best)
        ranked = np.vstack([self._best, model.u[np.argsort(model.heights, kind="stable")]])
        low = ranked[(rng.random(2 * count) ** settings.elitism * len(ranked) / 2).astype(int)]
        changed, anywhere = low[:count].copy(), model.box.anywhere(rng, count)
        changed[np.arange(count), rng.integers(size, size=count)] = rng.uniform(-0.5, 0.5, count)
        if model.objective.fit.logarithmic:
            anywhere[::2] = model.box.from_logarithmic(anywhere[::2])
        varied = model.box.mirrored(np.vstack([changed, self._around(low[count:], 1.0)]))
        self.add(np.vstack([anywhere, varied]))
        if domain := model.context.domain:
            listed, near = domain.points, domain.neighbours(model.box.point(self._best))
            few = listed is not None and len(listed) <= settings.refinements * count
            self.add(model.box.unit(listed if few and listed is not None else near))

    def take(self, aim: Aim, refine: float) -> tuple[Array, float]:
        """The candidate that is expected to get farthest below the aim's target; and how far, in
        the objective's units. `refine` is the share of the usual effort that goes to finding it."""
        settings = self._settings
        reach = np.maximum(aim.reach, self._model.box.steps(self._best))
        for attempt in range(int(settings.refinements * refine)):
            leaders = self._u[np.argsort(-self._worth(aim, reach), kind="stable")[: settings.elite]]
            parents = leaders[np.arange(settings.candidates) % len(leaders)]
            # Differences between good candidates follow the ridges that constraints make.
            along = (self._rng.permutation(parents) - parents) * self._rng.normal(
                size=(len(parents), 1)
            )
            along[::2], along[:, self._model.box.categorical] = 0, 0
            moved = self._around(parents, 0.5**attempt) + along
            moved = np.clip(moved, self._best - reach, self._best + reach)
            self.add(self._model.box.mirrored(moved))
        worth = self._worth(aim, reach)
        index = int(np.argmax(worth))
        objective, level = self._model.objective, self._level
        gain = np.inf
        if level is not None:
            gain = float(objective.value(level) - objective.value(level - np.exp(worth[index])))
        self._plan(index)
        return self._u[index], gain

    def widest_gap(self) -> Array:
        """For the case that the model errs."""
        u, taken = self._u, np.vstack([self._model.u, self._u[self._planned]])
        gaps = self._model.box.loneliness(u, taken)
        index = int(np.argmax(gaps * np.exp(self._log_feasible)))
        self._plan(index)
        return np.asarray(u[index])

    def _worth(self, aim: Aim, reach: Array) -> Array:
        worth = self._log_feasible.copy()
        if self._level is not None:
            error = self._errors()
            worth += log_expected_improvement(self._pool.mean, error, self._level - aim.ambition)
            # A run where the noise exceeds the model's error teaches little (Huang et al., 2006).
            noise = self._model.objective.noise * self._settings.noise_discount
            worth += np.log1p(-np.sqrt(noise / (noise + error**2)) * (1 - 1e-9))
        if aim.ambition:
            # A point on the boundary tells of less ground around it.
            depths = np.clip((0.5 - np.abs(self._u)) / self._settings.near[0], 0, 1)
            depths[:, self._model.box.categorical] = 1
            worth += self._settings.boundary_discount * np.log((1 + depths) / 2).sum(axis=1)
        outside = np.array((np.abs(self._u - self._best) > reach + 1e-12).any(axis=1))
        outside[self._flying] |= self._model.context.domain is not None
        outside[self._planned] = True
        if aim.other_choice:
            outside |= (np.abs(self._u - self._best)[:, self._model.box.categorical] < 1e-9).all(
                axis=1
            )
        return np.asarray(np.where(outside, -np.inf, worth))

    def _errors(self) -> Array:
        variances = self._pool.variance - (self._factors**2).sum(axis=0)
        return np.asarray(np.sqrt(np.maximum(variances, 1e-14)))

    def _around(self, u: Array, width: float) -> Array:
        """Each move takes some of the parameters, in proportion to their length scales."""
        rng, settings, size = self._rng, self._settings, u.shape[1]
        lengths = np.exp(self._model.objective.estimate.logs[:size] / 2)
        shortest, longest = settings.moves
        steps = width * shortest * (longest / shortest) ** rng.random((len(u), 1))
        moved = rng.random(u.shape) < np.maximum(rng.random((len(u), 1)), 2 / size)
        moves = moved * steps * lengths / np.median(lengths) * rng.normal(size=u.shape)
        if (domain := self._model.context.domain) and domain.discrete.any():
            # A move that is short for its grid still takes a whole step, now and then.
            jumps = (rng.random(u.shape) < 1 / max(size, 2)) & domain.discrete
            whole = self._model.box.steps(self._best) * rng.choice([-1, 1], u.shape)
            moves = np.where(jumps & (np.abs(moves) < np.abs(whole)), whole, moves)
            for axis, count in domain.choices.items():
                other = rng.integers(count, size=len(u)) / (count - 1) - 0.5
                moves[:, axis] = jumps[:, axis] * (other - u[:, axis])
        return np.asarray(u + moves)

    def _new(self, u: Array) -> Array:
        """Without the points of a grid that have run on the present seeds."""
        context = self._model.context
        if not (context.domain and context.domain.countable):
            return u
        points, seeds = context.domain.snap(self._model.box.point(u)), context.state.explorer.seeds
        return np.asarray(u[[context.is_new(x, seeds) for x in points]])

    def _assess(self, u: Array) -> tuple[Marginals, Array]:
        """The objective's posterior, and the log probability that all constraints hold."""
        log_feasible = np.zeros(len(u))
        for one, limit in self._model.limits:
            log_feasible += log_probability_below(*one.predict(u), limit)
        return self._posterior.marginals(self._model.objective.axes(u)), log_feasible

    def _plan(self, index: int) -> None:
        """A rank-one update of the factors."""
        own = self._factors[:, index]
        row = self._posterior.between(self._pool[[index]], self._pool)[0] - own @ self._factors
        # Rounding must not leave a covariance larger than the variances allow.
        errors = self._errors()
        row = np.clip(row, -errors * errors[index], errors * errors[index])
        least = self._model.objective.noise + 1e-6 * self._pool.variance[index]
        pivot = np.sqrt(errors[index] ** 2 + least)
        self._factors = np.vstack([self._factors, row / pivot])
        last = np.append(-own @ self._whitener, 1) / pivot
        self._whitener = np.vstack([np.pad(self._whitener, ((0, 0), (0, 1))), last])
        self._planned.append(index)
        if self._log_feasible[index] > np.log(1 / 2):
            believed = float(self._pool.mean[index])
            self._level = believed if self._level is None else min(believed, self._level)
