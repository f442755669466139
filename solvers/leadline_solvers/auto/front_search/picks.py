"""Ranks the candidates for the next runs."""

import numpy as np

from leadline_solvers.auto.front_search.improvement import Improvement
from leadline_solvers.auto.front_search.model import FrontModel
from leadline_solvers.auto.front_search.pool import Pool
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.fronts import selection
from leadline_solvers.fronts.hypervolume import Extent, nondominated
from leadline_solvers.space import Array

_LIKELY = np.log(0.5)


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

    def aim(self, bold: bool) -> Extent:
        """Begin a pick. A bold one counts gains out to the objectives' worst values so far."""
        pool, planned = self._pool, self.planned[-self._model.context.settings.most_designed :]
        values = pool.values()
        if len(self._front):
            planned = [row for row in planned if pool.log_feasible[row] > _LIKELY]
        front = np.vstack([self._front, values[planned]])
        front = front[nondominated(front)]
        seen = values[: len(self._model.u)]
        # The first observations are all over the box, and the later ones along the front.
        early = seen[np.argsort(self._model.rows)[: 4 * (self._model.context.dimension + 1)]]
        spread = np.maximum(
            np.quantile(early, 0.9 if bold else 0.5, axis=0) - seen.min(axis=0), 1e-9
        )
        least = spread * (1 if bold or not len(self._front) else self._settings.least_range)
        extent = Extent.of(self._front if len(self._front) else seen, self._stated, least)
        floor = np.where(bold, -np.inf, self._model.floor)
        self._improvement = Improvement(self._model.objectives, front, floor, extent.reference)
        self._boldness, self._worth = self._settings.boldness if bold else 1.0, np.zeros(0)
        return extent

    def worth(self) -> Array:
        """Of each candidate: the logarithm of its expected gain, if it must also be feasible."""
        pool, context = self._pool, self._model.context
        if rows := list(range(len(self._worth), len(pool))):
            errors = pool.errors_after(self.planned[-context.settings.most_designed :], rows)
            gains = self._improvement.expected(pool.heights[rows], self._boldness * errors)
            # A run where the noise exceeds the model's error teaches little (Huang et al., 2006).
            noise = np.array([one.noise for one in self._model.objectives])
            lessons = (1 - np.sqrt(noise / (noise + errors**2))).max(axis=1)
            worth = np.log(np.maximum(gains * lessons, 1e-300)) + pool.log_feasible[rows]
            self._worth = np.append(self._worth, worth)
        return self._worth
