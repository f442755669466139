"""What a deterministic peer sees of a noisy problem: measures of n replications at each point."""

import random

import numpy as np

from leadline_solvers.measures import terms
from leadline_solvers.problem import Constraint, Objective

FEASIBLE = 1.5e-8
"""SciPy's own tolerance; its methods often converge from outside."""
MARGIN = 2.3
"""The standard errors by which `auto` wants a noisy constraint to hold."""
_ROUNDING_ERROR = 1e-9


class SampleAverage:
    """Gives the objective and the constraints (≤ 0 holds), and keeps the standing recommendation.

    That is the best point that looks feasible, or else the one that looks least infeasible. Every
    point gets the same n seeds, as it does from our solvers.
    """

    feasible = FEASIBLE

    def __init__(self, oracle, seed, replications):
        self._oracle = oracle
        objective = Objective(minimize="objective", **oracle.objective)
        constraints = [Constraint(**table) for table in oracle.constraints]
        self._terms = terms(objective, constraints)
        self._outputs = list(dict.fromkeys(term.quantity.output for term in self._terms))
        self._seeds = random.Random(seed).sample(range(1, 2**31), replications)
        self._known = {}
        self._best = (np.inf, np.inf)
        self.constraint_count = len(self._terms) - 1
        self.evaluations = oracle.budget // replications
        # The unit that our own solvers take: the box's width, else the size of the start.
        room = np.minimum(oracle.start - oracle.lower, oracle.upper - oracle.start)
        width, size = oracle.upper - oracle.lower, np.abs(oracle.start)
        open_unit = np.where(np.isfinite(room) & (room > 0), room, np.where(size > 0, size, 1.0))
        self.unit = np.where(np.isfinite(width), width, open_unit)

    def __call__(self, x):
        """One value a term, NaN if no run succeeded. A point asked for twice is paid for once."""
        x = np.clip(x, self._oracle.lower, self._oracle.upper)
        if x.tobytes() not in self._known:
            values = self._known[x.tobytes()] = self._measure(x)
            rank = (float((np.maximum(values[1:] - self.feasible, 0) ** 2).sum()), values[0])
            if not np.isnan(values).any() and rank < self._best:
                self._best = rank
                self._oracle.recommend(x)
        return self._known[x.tobytes()]

    def sample(self, x):
        """(n, outputs)"""
        results = (self._oracle.simulate(x, seed) for seed in self._seeds)
        named = (r if isinstance(r, dict) else {"objective": r} for r in results)
        return np.array([[result[name] for name in self._outputs] for result in named], float)

    def _measure(self, x):
        rows = self.sample(x)
        rows = rows[np.isfinite(rows).all(axis=1)]
        return np.array([t.estimate(rows).value if len(rows) else np.nan for t in self._terms])


class WithMargin(SampleAverage):
    """Each constraint is tightened by `MARGIN` standard errors: by the true ones where the noise
    is the same everywhere, and else by those of the point's own replications."""

    def _measure(self, x):
        rows = self.sample(x)
        spread = self._oracle.constraint_noise or rows[:, 1:].std(axis=0, ddof=1)
        margins = MARGIN * np.array([0, *spread]) / np.sqrt(len(rows))
        return np.array([term.estimate(rows).value for term in self._terms]) + margins


class AtOwnScale(SampleAverage):
    """With the unit that a careful user would give a peer: the size of the start, or 1 where that
    is a rounding error. Bounds only limit it."""

    def __init__(self, oracle, seed, replications):
        super().__init__(oracle, seed, replications)
        size, width = np.abs(oracle.start), oracle.upper - oracle.lower
        size = np.where(size > _ROUNDING_ERROR, size, 1.0)
        self.unit = np.where(np.isfinite(width), np.minimum(width, 2 * size), size)
