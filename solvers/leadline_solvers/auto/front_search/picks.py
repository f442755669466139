"""Ranks the candidates for the next runs."""

import numpy as np

from leadline_solvers.auto.front_search.improvement import Improvement
from leadline_solvers.auto.front_search.model import FrontModel
from leadline_solvers.auto.front_search.pool import Pool
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.fronts import selection
from leadline_solvers.fronts.hypervolume import Extent, nondominated
from leadline_solvers.space import Array

LIKELY = np.log(0.5)
_TINY = 1e-9


class Picks:
    """Runs in flight are believed to give the posterior's mean (Ginsbourger, Le Riche and Carraro,
    2010), so that those of a batch spread along the front."""

    def __init__(
        self, model: FrontModel, settings: FrontSettings, pool: Pool, front: Array, stated: Array
    ) -> None:
        """`front` are the values to improve on."""
        self._model, self._settings, self._pool, self._stated = model, settings, pool, stated
        most = settings.baseline[len(stated) - 2]
        self._front = front[selection.thinned(front, most)]
        self.planned: list[int] = []
        self._worth: Array = np.zeros(0)

    def aim(self, bold: bool, floorless: bool) -> Extent:
        """Begin a pick. A bold one counts gains far beyond the front's ends, where another piece of
        it may lie."""
        model, pool, values = self._model, self._pool, self._pool.values()
        planned, seen = self._latest(), values[: len(model.u)]
        if len(self._front):
            planned = [row for row in planned if pool.log_feasible[row] > LIKELY]
        front = np.vstack([self._front, values[planned]])
        # The first observations are all over the box, and the later ones along the front.
        early = seen[np.argsort(model.rows)[: self._settings.early * (model.u.shape[1] + 1)]]
        worst, usual = np.quantile(early - seen.min(axis=0), [1, 0.5], axis=0) + _TINY
        extent = Extent.of(seen, self._stated, worst)
        if len(self._front):
            extent = Extent.of(self._front, self._stated, self._settings.least_range * usual)
        if len(self._front) and bold:
            wider = self._settings.boldness * (extent.reference - extent.ideal)
            extent = Extent.of(self._front, self._stated, np.maximum(worst, wider))
        given = (front[nondominated(front)], np.where(floorless, -np.inf, model.floor))
        self._improvement = Improvement(model.objectives, *given, extent.reference)
        self._boldness, self._worth = self._settings.boldness if bold else 1.0, np.zeros(0)
        return extent

    def worth(self) -> Array:
        """Of each candidate: the logarithm of its expected gain, if it must also be feasible."""
        pool = self._pool
        if rows := list(range(len(self._worth), len(pool))):
            errors = pool.errors_after(self._latest(), rows)
            gains = self._improvement.expected(pool.heights[rows], self._boldness * errors)
            # A run where the noise exceeds the model's error teaches little (Huang et al., 2006).
            noise = np.array([one.noise for one in self._model.objectives])
            lessons = (1 - np.sqrt(noise / (noise + errors**2))).max(axis=1)
            worth = np.log(np.maximum(gains * lessons, 1e-300)) + pool.log_feasible[rows]
            self._worth = np.append(self._worth, worth)
        return self._worth

    def _latest(self) -> list[int]:
        return self.planned[-self._model.context.settings.most_designed :]
