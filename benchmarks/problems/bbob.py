"""COCO's noiseless functions (Hansen, Finck, Ros and Auger, 2009), from coco-experiment."""

import numpy as np

from benchmarks.harness.problem import Problem

FUNCTIONS = range(1, 25)
ILL_CONDITIONED = range(10, 15)
DIMENSIONS = (3, 5, 10)
TARGETS = np.logspace(2, -8, 51)
"""COCO's own: distances from the least value, five to a decade."""
NEAR_TARGETS = TARGETS[:26]
"""Those down to 10⁻³, which suit a budget of 60d runs."""


def problems(instances, functions=FUNCTIONS, dimensions=DIMENSIONS):
    return [problem(f, d, i) for i in instances for d in dimensions for f in functions]


def problem(function, dimension, instance):
    """It starts at the centre of ±5, has 60d runs, and is scored by the best run so far. Its gap
    is 1, which makes a tolerance an absolute target."""
    import cocoex

    bare = cocoex.BareProblem("bbob", function, dimension, instance)
    best = bare.best_value()
    return Problem(
        name=f"bbob/f{function}-{dimension}/{instance}",
        start=np.zeros(dimension),
        budget=60 * dimension,
        simulate=lambda x, seed: float(bare(x)),
        true_value=lambda x: float(bare(x)),
        best=best,
        lower=np.full(dimension, -5.0),
        upper=np.full(dimension, 5.0),
        gap=1.0,
        by_best_run=True,
    )


def function_of(problem):
    return int(problem.name.removeprefix("bbob/f").split("-")[0])
