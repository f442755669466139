"""Py-BOBYQA on sample averages, with its restarts for noise."""

import warnings

import numpy as np

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import SampleAverage

_FULL_UP_TO = 6
"""Beyond this many parameters a full quadratic's first model takes too much of the budget."""


def bobyqa(replications=1, full=False):
    """It interpolates 2d + 1 points, or with `full` as many as a small quadratic has terms."""

    def solve(oracle, seed):
        import pybobyqa

        measure = SampleAverage(oracle, seed, replications)
        unit, size = measure.unit, len(oracle.start)
        lower = np.maximum((oracle.lower - oracle.start) / unit, -1e20)
        upper = np.minimum((oracle.upper - oracle.start) / unit, 1e20)
        np.random.seed(seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pybobyqa.solve(
                lambda z: np.nan_to_num(measure(oracle.start + z * unit)[0], nan=1e100),
                np.zeros(size),
                bounds=(lower, upper),
                npt=(size + 1) * (size + 2) // 2 if full and size <= _FULL_UP_TO else 2 * size + 1,
                rhobeg=0.3,
                maxfun=measure.evaluations,
                objfun_has_noise=True,
                do_logging=False,
            )

    return Contestant(f"Py-BOBYQA (n={replications}{', full' if full else ''})", solve)
