"""What the Bayesian optimizers share: their opening, and their rules for an answer.

Points are in the unit cube. A row of outputs is the objective, then the constraints (≤ 0 holds).
"""

import warnings

import numpy as np
from scipy.stats import qmc

from benchmarks.peers.sample_average import MARGIN

_CANDIDATES, _ROUNDS = 128, 3


class Runs:
    """Runs the simulator, and recommends by each rule that a user might follow."""

    def __init__(self, oracle, seed):
        self._oracle, self._width = oracle, oracle.upper - oracle.lower
        self._rng = np.random.default_rng(seed)
        self._minimizer = self.start = (oracle.start - oracle.lower) / self._width
        self._limits = oracle.constraint_noise or (0.0,) * len(oracle.constraints)
        self.noise = np.array([oracle.noise or 0.0, *self._limits])
        self.points, self.outputs = np.empty((0, len(self.start))), np.empty((0, len(self.noise)))

    def opening(self, count):
        """The start, then scrambled Sobol points."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [self.start, *qmc.Sobol(len(self.start), seed=self._rng).random(count - 1)]

    def candidates(self, count):
        """Starts for an acquisition's search: half of them anywhere, half near the answer."""
        anywhere = self._rng.random((count - count // 2, len(self.start)))
        return np.vstack([anywhere, self._near(self._minimizer, count // 2)])

    def run(self, point):
        result = self._oracle.simulate(self._place(point), int(self._rng.integers(1, 2**31)))
        named = result if isinstance(result, dict) else {"objective": result}
        excess = [named[limit["output"]] - limit["max"] for limit in self._oracle.constraints]
        self.points = np.vstack([self.points, point])
        self.outputs = np.vstack([self.outputs, [named["objective"], *excess]])
        self._oracle.recommend(self._place(self.points[_best(self.outputs, 0 * self.noise)]))
        if any(self._limits):
            safe = self.points[_best(self.outputs, self.noise)]
            self._oracle.recommend(self._place(safe), rule="best run, with the margin")
        return self.outputs[-1]

    def recommend_by(self, posterior):
        """`posterior(points)` gives the outputs' means and standard deviations, each (n, outputs).

        One rule takes the run of lowest mean, and one searches around it for a lower mean.
        """
        best = self.points[_best(*posterior(self.points))]
        self._oracle.recommend(self._place(best), rule="run of best posterior mean")
        for _ in range(_ROUNDS):
            points = np.vstack([best, self._minimizer, self._near(best, _CANDIDATES)])
            best = self._minimizer = points[_best(*posterior(points))]
        self._oracle.recommend(self._place(best), rule="best posterior mean")

    def _near(self, point, count):
        scales = 10 ** self._rng.uniform(-3, -0.7, (count, 1))
        return np.clip(point + scales * self._rng.standard_normal((count, len(point))), 0, 1)

    def _place(self, point):
        return self._oracle.lower + self._width * point


def _best(means, errors):
    """The lowest row that holds by the margin, or else the one that comes nearest to it."""
    excess = np.maximum(means + MARGIN * errors, 0)[:, 1:].sum(axis=1)
    return np.lexsort((means[:, 0], excess))[0]
