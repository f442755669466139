"""CMA-ES (pycma), with one seed a generation; it recommends the mean of its distribution."""

import random

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import SampleAverage


def cma_es(population=1):
    """`population` multiplies the default. A search that ends starts again with twice as many."""

    def solve(oracle, seed):
        seeds, best = random.Random(seed), np.inf
        size = population * (4 + int(3 * np.log(len(oracle.start))))
        while True:
            strategy, point = start_strategy(oracle, seeds.randrange(1, 2**31), size)
            level = np.inf
            while not strategy.stop():
                generation, run_seed = strategy.ask(), seeds.randrange(1, 2**31)
                values = np.array([oracle.simulate(point(z), run_seed) for z in generation])
                values = np.where(np.isfinite(values), values, 1e300)
                strategy.tell(generation, values.tolist())
                if (level := np.median(values)) <= best:
                    oracle.recommend(point(strategy.result.xfavorite))
            best, size = min(best, level), 2 * size

    return Contestant(f"CMA-ES (population ×{population})", solve)


def start_strategy(oracle, seed, size):
    """The strategy, and the map from its coordinates to the problem's."""
    import cma

    unit = SampleAverage(oracle, seed, 1).unit
    lower, upper = (oracle.lower - oracle.start) / unit, (oracle.upper - oracle.start) / unit
    # pycma needs two coordinates, so a single parameter gets an idle companion.
    idle = max(2 - len(unit), 0)
    options = {"popsize": size, "seed": seed, "verbose": -9}
    if np.isfinite([lower, upper]).any():
        options["bounds"] = [[*lower, *[-1] * idle], [*upper, *[1] * idle]]
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(unit) + idle), 0.3, options)
    return strategy, lambda z: oracle.start + unit * z[: len(unit)]
