"""SciPy's Nelder-Mead, adapted to the dimension and restarted from its answer until the end."""

import random
import warnings

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import AtOwnScale

_FIRST_STEP = 0.25


def nelder_mead():
    def solve(oracle, seed):
        measure, rng = AtOwnScale(oracle, seed, 1), random.Random(seed)
        x, steps = oracle.start, _FIRST_STEP * measure.unit
        # Points asked for twice are free, so the budget alone might not end this loop.
        for _ in range(oracle.budget):
            inward = np.where(x + steps <= oracle.upper, steps, -steps)
            options = {"initial_simplex": np.vstack([x, x + np.diag(inward)]), "adaptive": True}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                x = minimize(
                    lambda point: np.nan_to_num(measure(point)[0], nan=np.inf),
                    x,
                    method="Nelder-Mead",
                    bounds=Bounds(oracle.lower, oracle.upper),
                    options=options | {"xatol": 1e-6 * steps.min(), "fatol": np.inf},
                ).x
            steps = _FIRST_STEP * measure.unit * rng.uniform(0.2, 2)

    return Contestant("Nelder-Mead", solve)
