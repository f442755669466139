"""A second local search stays in its own basin, and leads once it is lower.

How often one begins in the deepest of several wells is a rate: `auto-ablation` measures it.
"""

import numpy as np

from leadline_solvers.auto import racing
from leadline_solvers.auto.local_search import models
from tests.solvers.bench import Bench, assert_mostly_below, make_problem

SHALLOW = np.array([0.3, 0.7, 0.3, 0.7, 0.3, 0.65])
DEEP = np.array([0.75, 0.3, 0.7, 0.25, 0.7, 0.3])
START = SHALLOW + 0.05


def shallow_well(x, seed=0):
    return -0.7 / (1 + np.sum((x - SHALLOW) ** 2) / 0.3**2) ** 2


def wells(x, seed=0):
    """The deep one fills under 0.4% of the box, so the global search seldom sees it."""
    return min(shallow_well(x), np.sum((x - DEEP) ** 2) / 0.3**2 - 1)


def search(simulate, seed):
    problem = make_problem([(float(x), 0.0, 1.0) for x in START], budget=400, seed=seed)
    return Bench(problem, simulate)


def test_a_challenger_begins_far_from_the_leader_and_sees_none_of_its_runs(monkeypatch):
    bench, seen = search(shallow_well, seed=1), []
    start, usable = racing.start, models.usable

    def in_a_smooth_well(context, model):
        # A leader may take its last digits for roughness. A challenger then begins at the leader.
        if context.state.leader:
            context.state.leader.smooths = False
        return start(context, model)

    def watched(context, region, coordinates):
        known, distances = usable(context, region, coordinates)
        if region is not (leader := context.state.leader):
            assert leader.number not in known.search
            seen.append(np.linalg.norm(np.subtract(region.center, leader.center)))
        return known, distances

    monkeypatch.setattr(racing, "start", in_a_smooth_well)
    monkeypatch.setattr(models, "usable", watched)
    while len(seen) < 5:
        assert bench.advance() == "search"
        bench.deliver()
    assert seen[0] > 0.2


def test_a_challenger_on_the_slope_of_a_deeper_well_takes_the_lead(monkeypatch):
    start, slope = racing.start, DEEP + 0.09
    assert wells(slope) > wells(SHALLOW) + 0.2

    def on_the_slope(context, model):
        if race := start(context, model):
            race.challenger.center = ((slope - START) / context.ranges).tolist()
        return race

    def depth(seed):
        bench = search(wells, seed)
        while bench.advance() == "search":
            bench.deliver()
            if len(bench.runs) > 50 and wells(bench.x) < -0.99:
                break
        return wells(bench.x)

    monkeypatch.setattr(racing, "start", on_the_slope)
    assert_mostly_below(depth, -0.99)
