"""Small studies, each kind with the one trait that a part of the global model is for."""

import numpy as np

from benchmarks.problems.engineering import Model

SIZES = (2, 3, 4, 5, 6)


def decades():
    """Rates that act by their ratios, in a box of three decades."""

    def model(size):
        best = np.random.default_rng(size).uniform(-3.5, 0, size)

        def rates(x):
            misses = np.log(x) - best
            return misses @ misses + misses.sum() ** 2

        return Model(rates, [2.0] * size, 0.01, 10, 0.0)

    return [model(size).problem() for size in SIZES]


def penalized():
    """A bowl, with a large constant in place of a value in about half of the box."""

    def model(size):
        best = np.random.default_rng(size).uniform(-0.4, 0.4, size)

        def penalty(x):
            z = x - best
            return 1e6 if z.sum() > 0.1 else np.logspace(0, 1, size) @ np.log1p(z**2)

        return Model(penalty, [-0.7] * size, -1, 1, 0.0)

    return [model(size).problem() for size in SIZES]
