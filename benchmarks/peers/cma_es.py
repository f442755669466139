"""CMA-ES (pycma), with one seed a generation; it recommends the mean of its distribution."""

import random
import warnings

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import SampleAverage


def cma_es(population=1, average=SampleAverage):
    """`population` multiplies the default. A search that ends starts again with twice as many."""
    return Contestant(f"CMA-ES (population ×{population})", _restarts(population, average=average))


def sep_cma_es(step):
    """With a diagonal covariance (Ros and Hansen, 2008). `step` is the first, in units."""
    return Contestant(f"sep-CMA-ES (σ={step:g})", _restarts(1, step=step, CMA_diagonal=True))


def lq_cma_es():
    """With a linear or quadratic surrogate (Hansen, 2019), for a problem scored by its best run.

    Its first step is a fifth of the box, and restarts double the population. It may run outside
    the box, since clipped points spoil its surrogate.
    """

    def solve(oracle, seed):
        import cma

        def objective(x):
            return oracle.simulate(x, seed)

        step = float(np.mean(oracle.upper - oracle.lower)) / 5
        options = {"seed": seed, "verbose": -9, "verb_log": 0}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cma.fmin_lq_surr2(objective, oracle.start, step, options, restarts=9)

    return Contestant("lq-CMA-ES", solve, leaves_box=True)


def _restarts(population, **settings):
    def solve(oracle, seed):
        seeds, best = random.Random(seed), np.inf
        size = population * (4 + int(3 * np.log(len(oracle.start))))
        while True:
            strategy, point = start_strategy(oracle, seeds.randrange(1, 2**31), size, **settings)
            level = np.inf
            while not strategy.stop():
                generation, run_seed = strategy.ask(), seeds.randrange(1, 2**31)
                values = np.array([oracle.simulate(point(z), run_seed) for z in generation])
                values = np.where(np.isfinite(values), values, 1e300)
                strategy.tell(generation, values.tolist())
                if (level := np.median(values)) <= best:
                    oracle.recommend(point(strategy.result.xfavorite))
            best, size = min(best, level), 2 * size

    return solve


def start_strategy(oracle, seed, size, average=SampleAverage, step=0.3, **options):
    """The strategy, and the map from its coordinates to the problem's."""
    import cma

    unit = average(oracle, seed, 1).unit
    lower, upper = (oracle.lower - oracle.start) / unit, (oracle.upper - oracle.start) / unit
    # pycma needs two coordinates, so a single parameter gets an idle companion.
    idle = max(2 - len(unit), 0)
    options |= {"popsize": size, "seed": seed, "verbose": -9}
    if np.isfinite([lower, upper]).any():
        options["bounds"] = [[*lower, *[-1] * idle], [*upper, *[1] * idle]]
    strategy = cma.CMAEvolutionStrategy(np.zeros(len(unit) + idle), step, options)
    return strategy, lambda z: oracle.start + unit * z[: len(unit)]
