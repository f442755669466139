"""A coarse model of the whole box, which says where else a minimum may be."""

import numpy as np
from scipy.spatial.distance import cdist

from leadline_solvers.auto import variances
from leadline_solvers.auto.observations import SURVEY, Observations
from leadline_solvers.auto.turn import Turn
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_MOST_POINTS = 160
_MOST_DESIGNED = 32
_CELL = 0.055
"""Local searches crowd their points; the model takes one from each cell of this width times √d."""
_ADDITIVE_UP_TO = 10


def box(turn: Turn) -> tuple[Array, Array]:
    """The bounds; an open side ends a few typical ranges beyond the start and the leader."""
    task, leader = turn.task, turn.state.leader
    x = task.start if leader is None else np.array(leader.center)
    room = np.maximum(np.abs(x), 1)
    lower = np.where(np.isinf(task.lower), np.minimum(x, 0) - room, task.lower)
    return lower, np.where(np.isinf(task.upper), np.maximum(x, 0) + room, task.upper)


class Map:
    """Coordinates run from 0 to 1 across the box; heights are 0 at best and typically 1."""

    def __init__(self, turn: Turn) -> None:
        self.turn, (self._lower, upper) = turn, box(turn)
        self._width = upper - self._lower
        self.window, values = self._thinned()
        self.u = self._unit(self.window.x)
        y = self._scores(values)
        self._mean = float(y.mean())
        common = turn.noisy and turn.task.common_random_numbers
        shared = (self.window.seed[:, None] == self.window.seed) * float(common)
        parts = np.array([*self._parts(self.u, self.u), shared])
        survey = turn.state.survey
        start = np.array(survey.variances or [0.1] * (len(parts) - 1) + [0.01, 0.01])
        noise = (1 / self.window.count)[None]
        self.fit = variances.fit(parts, noise, y - self._mean, start, variances.Rules(0.3), 4)
        survey.variances = np.maximum(self.fit.variances, 1e-6).tolist()
        self.heights = self._height(self._prior(self.u, self.u))

    def propose(self, wanted: int) -> Array:
        """Points with a low confidence bound, each allowing for those before it."""
        turn, known = self.turn, self.turn.known
        pending = self._unit(known.x[known.pending & (known.search == SURVEY)][-_MOST_DESIGNED:])
        u = np.vstack([pending, self._candidates()])
        across = self._prior(u, self.u)
        heights, factors = self._height(across), self.fit.whitener @ across.T
        spread = self._own_variance(u) - (factors**2).sum(axis=0)
        chosen = []
        for pick in range(len(pending) + min(wanted, _MOST_DESIGNED)):
            if pick >= len(pending):
                boldness = turn.rng.uniform(1.0, 3.0)
                pick = int(np.argmin(heights - boldness * np.sqrt(np.maximum(spread, 0))))
                chosen.append(pick)
            row = self._prior(u[pick][None], u)[0] - factors[:, pick] @ factors
            row /= np.sqrt(max(row[pick], 0) + self.fit.variances[-1] + 1e-9)
            factors, spread = np.vstack([factors, row]), spread - row**2
            heights[pick] = np.inf
        rest = turn.rng.random((wanted - len(chosen), u.shape[1]))
        return turn.task.clip(self._lower + self._width * np.vstack([u[chosen], rest]))

    def lowest(self) -> Array:
        start = self.turn.task.start
        level = np.ptp(self.heights) == 0 and self.turn.known.done[self.turn.known.at(start)].any()
        return start if level else np.asarray(self.window.x[np.argmin(self.heights)])

    def new_basin(self, taken: Array) -> tuple[Array, bool] | None:
        """The lowest point with a hill between it and the nearest lower one, and with no search
        near it; and whether it is the lowest of all."""
        order = np.argsort(self.heights, kind="stable")
        u, heights = self.u[order], self.heights[order]
        free = cdist(u, self._unit(taken)).min(axis=1) > 0.06
        free &= self.window.search[order] == SURVEY
        if free[0]:
            return self.window.x[order[0]], True
        for rank in np.flatnonzero(free[: len(u) * 2 // 3])[:20]:
            lower = u[cdist(u[rank][None], u[:rank]).argmin()]
            way = u[rank] + np.outer([0.15, 0.3, 0.5, 0.7], lower - u[rank])
            if self._height(self._prior(way, self.u)).max() > heights[rank]:
                return self.window.x[order[rank]], False
        return None

    def _unit(self, x: Array) -> Array:
        return np.asarray((x - self._lower) / self._width)

    def _thinned(self) -> tuple[Observations, Array]:
        known = self.turn.known[self.turn.known.done]
        # The latest point of a cell is the most refined, and has no lean toward lucky values.
        latest = np.arange(len(known))[::-1]
        cells = np.floor(self._unit(known.x[latest]) / (_CELL * np.sqrt(known.x.shape[1])))
        kept = latest[np.sort(np.unique(cells, axis=0, return_index=True)[1])]
        if len(kept) > _MOST_POINTS:
            lowest = np.argsort(known.mean[kept, 0], kind="stable")[: _MOST_POINTS // 4]
            priority = (known.search[kept] != SURVEY) + self.turn.rng.random(len(kept))
            priority[lowest] = -1
            kept = kept[np.argsort(priority, kind="stable")[:_MOST_POINTS]]
        return known[kept], self.turn.targets.values(known[kept], self.turn.history)

    def _scores(self, values: Array) -> Array:
        """Mostly ranks, which show a faint basin beside a deep one; broken constraints count."""
        surveyed = self.window.search == SURVEY
        heights = values[:, 0] - values[:, 0].min()
        spread = float(np.median(heights[surveyed] if surveyed.any() else heights))
        self.turn.state.survey.spread = spread
        excess = np.maximum(values[:, 1:], 0)
        sizes = np.median(np.abs(values[:, 1:]), axis=0) + 1e-9 * excess.max(axis=0) + 1e-300
        y = heights / (max(spread, 1e-9 * heights.max()) or 1.0) + 3 * (excess / sizes).sum(axis=1)
        ranks = np.searchsorted(np.sort(y), y) / len(y)
        return np.asarray(0.3 * np.where(y > 1, 1 + np.log(np.maximum(y, 1)), y) + 1.4 * ranks)

    def _candidates(self) -> Array:
        """Anywhere; around low points; and low points with one parameter drawn afresh."""
        rng, size, each = self.turn.rng, self.u.shape[1], 120
        ranked = self.u[np.argsort(self.heights, kind="stable")]
        low = ranked[(rng.random(each) ** 2 * len(ranked) / 3).astype(int)]
        around = low + rng.standard_normal((each, size)) * rng.uniform(0.03, 0.2, (each, 1))
        changed = ranked[(rng.random(each) ** 4 * len(ranked) / 6).astype(int)]
        changed[np.arange(each), rng.integers(size, size=each)] = rng.random(each)
        u = np.clip(np.vstack([rng.random((each, size)), around, changed]), 0, 1)
        for wanted in (self._safe, self._away, self._fresh):
            if (kept := wanted(u)).sum() > _MOST_DESIGNED:
                u = u[kept]
        return u

    def _safe(self, u: Array) -> Mask:
        """Nearer to a success than to a failure."""
        known = self.turn.known[np.flatnonzero(~self.turn.known.pending)[-500:]]
        if not known.failed.any():
            return np.ones(len(u), dtype=bool)
        return np.asarray(known.done[cdist(u, self._unit(known.x)).argmin(axis=1)])

    def _away(self, u: Array) -> Mask:
        """In most batches, well clear of the minima that are known."""
        state = self.turn.state
        found = [*state.survey.minima, *([state.leader.center] if state.leader else [])]
        if not found or self.turn.rng.random() > 0.75:
            return np.ones(len(u), dtype=bool)
        gaps = cdist(u, self._unit(np.array(found))).min(axis=1)
        return np.asarray(gaps > 0.13 * np.sqrt(u.shape[1]))

    def _fresh(self, u: Array) -> Mask:
        """Refining a point is a local search's job."""
        return np.asarray(cdist(u, self.u).min(axis=1) > 0.25 * len(self.u) ** (-1 / u.shape[1]))

    def _height(self, across: Array) -> Array:
        return np.asarray(self._mean + across @ self.fit.weights)

    def _own_variance(self, u: Array) -> Array:
        """The diagonal of `_prior`; only the trend's depends on the place."""
        inner = ((u - 0.5) ** 2).sum(axis=1) * (4 / u.shape[1])
        trend, *bumps = self.fit.variances[:-2]
        return np.asarray(self.fit.level + sum(bumps) + trend * (inner + inner**2))

    def _prior(self, u: Array, v: Array) -> Array:
        weighted = zip(self.fit.variances[:-2], self._parts(u, v), strict=True)
        return np.asarray(self.fit.level + sum(variance * part for variance, part in weighted))

    def _parts(self, u: Array, v: Array) -> list[Array]:
        """A quadratic trend, bumps of three widths, and sums of bumps in single parameters."""
        size = u.shape[1]
        inner = (u - 0.5) @ (v - 0.5).T * (4 / size)
        wide = np.exp(np.maximum(cdist(u, v, "sqeuclidean") * (-0.5 / (size * 0.3**2)), -10))
        middle = np.square(np.square(wide))
        parts = [inner + inner**2, wide, middle, np.square(np.square(middle)) * middle]
        if size <= _ADDITIVE_UP_TO:
            apart = (u.T[:, :, None] - v.T[:, None]) ** 2
            broad = np.exp(np.maximum(apart * (-0.5 / 0.15**2), -30))
            parts += [broad.mean(axis=0), np.square(np.square(np.square(broad))).mean(axis=0)]
        return parts
