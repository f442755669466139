"""Samples as a search leaves them, with no search: some spread out, and a crowd at the answer."""

import numpy as np

from leadline_solvers.analysis import Record, analyze
from leadline_solvers.domain.domain import Domain
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.space import Space
from tests.solvers.bench import make_problem, vector

UNIT = (0.5, 0, 1)


def bowl(x, seed=None):
    """Its third parameter has no effect."""
    return 10 * (x[0] - 0.3) ** 2 + 2 * (x[1] - 0.6) ** 2


def sampled(problem, simulate, answer, points=30, repeats=1, seed=0):
    """Every point is run on the same `repeats` seeds, and the answer on three times as many."""
    space, rng, judge = Space(problem.parameters), np.random.default_rng(seed), problem.judge
    domain, best = Domain(space, problem.known), dict(zip(problem.parameters, answer, strict=True))
    spreads = np.geomspace(0.1, 0.001, points // 3)[:, None]
    crowd = space.point(best) + spreads * rng.standard_normal((len(spreads), len(space.names)))
    x = np.vstack([0 * crowd[:1], domain.uniform(rng, points - len(crowd)), crowd])
    runs = [(space.parameters(one), repeats) for one in domain.admit(x)] + [(best, 3 * repeats)]
    records = []
    for parameters, count in runs:
        for own in range(1000 * seed, 1000 * seed + count):
            result = simulate(vector(parameters), own)
            outputs = None if result is None else judge(parameters, result).outputs
            records.append(Record(parameters, own, outputs))
    return Recommendation(parameters=best), records


def analyzed(parameters, simulate, answer, *, tolerance=None, keys=None, **design):
    problem = make_problem(parameters, **(keys or {}))
    found = analyze(problem, *sampled(problem, simulate, answer, **design), tolerance=tolerance)
    # NaN would come back as null, and a wrong type would not come back at all.
    assert type(found).model_validate_json(found.model_dump_json()) == found
    return found


def each(analysis, key):
    return [getattr(one, key) for one in analysis.parameters.values()]
