"""Contestants for problems whose one call returns a whole evaluation: (N, outputs).

A trial has up to half a million runs, and passing each through the driver would take most of a
benchmark's time. The solver and the peers are unchanged; no run is kept for a confirmation.
"""

import time

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import MARGIN, SampleAverage
from leadline_solvers import registry
from leadline_solvers.history import Site
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Allowance
from leadline_solvers.space import Space


class BatchAverage(SampleAverage):
    """For a peer built with one replication."""

    def sample(self, x):
        return self._oracle.simulate(x, self._seeds[0])


class BatchAverageWithMargin(BatchAverage):
    """Each constraint is tightened by `MARGIN` standard errors of its own measure."""

    def _measure(self, x):
        rows = self.sample(x)
        objective, *limits = (term.estimate(rows) for term in self._terms)
        return np.array([objective.value, *(c.value + MARGIN * c.standard_error for c in limits)])


class BatchHistory:
    """What `snowpac` reads of a `History`, filled a request at a time."""

    noisy, pending_count, failed_count = True, 0, 0

    def __init__(self, budget, dimension, outputs):
        self.values = np.empty((budget, outputs))
        self.points = np.empty((0, dimension))
        self.sites, self._site, self._count = [], np.empty(budget, np.intp), 0

    def __len__(self):
        return self._count

    @property
    def site(self):
        return self._site[: self._count]

    def at(self, x):
        return [*self.sites, Site()][self._find(x)]

    def settled(self, site):
        return np.array(site.rows)

    def add(self, x, values):
        index, first, self._count = self._find(x), self._count, self._count + len(values)
        if index == len(self.sites):
            self.sites.append(Site())
            self.points = np.vstack([self.points, x])
        self.sites[index].rows += range(first, self._count)
        self.values[first : self._count], self._site[first : self._count] = values, index

    def _find(self, x):
        return next(iter(np.flatnonzero((self.points == x).all(axis=1))), len(self.sites))


def snowpac(name, replications, watch=None, **options):
    """`watch(step, seconds)` sees each decision and its CPU time."""

    def solve(oracle, seed):
        study = Problem(
            budget=oracle.budget * replications,
            seed=seed,
            parameters={f"x{i}": {"start": x} for i, x in enumerate(oracle.start.tolist())},
            objective={"minimize": "objective", **oracle.objective},
            constraints=list(oracle.constraints),
            solver={"name": "snowpac", "replications": replications, **options},
        )
        space, solver = Space(study.parameters), registry.build(study)
        history = BatchHistory(study.budget, len(oracle.start), len(study.outputs))
        state = solver.start()

        def place(x):
            return np.array(list(space.parameters(x).values()))

        while True:
            allowance = Allowance(study.budget - len(history), study.budget, 1, ordered=True)
            began = time.process_time()
            step = solver.step(state, history, allowance)
            if step.incumbent:
                seconds = time.process_time() - began
                oracle.recommend(place(step.incumbent.x))
                if watch:
                    watch(step, seconds)
            if step.stop or not step.requests:
                return
            state = step.state
            for request in step.requests:
                assert request.count == replications
                history.add(request.x, oracle.simulate(place(request.x), seed << 32 | len(history)))

    return Contestant(name, solve, peer=False)
