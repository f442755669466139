"""SciPy's COBYLA and COBYQA on sample averages."""

import warnings

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import SampleAverage, WithMargin


def cobyla(replications=1, average=SampleAverage):
    return _contestant("COBYLA", replications, average)


def cobyqa(replications=1, average=SampleAverage):
    return _contestant("COBYQA", replications, average)


def _contestant(method, replications, average):
    def solve(oracle, seed):
        measure = average(oracle, seed, replications)
        # The default first radius is 1, which would span a whole box.
        boxed = np.isfinite(oracle.upper - oracle.lower)
        unit = measure.unit * np.where(boxed, 0.25, 1.0)

        def values(z):
            return measure(oracle.start + z * unit)

        limits = NonlinearConstraint(lambda z: values(z)[1:], -np.inf, 0.0)
        cap = "maxiter" if method == "COBYLA" else "maxfev"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = minimize(
                lambda z: values(z)[0],
                np.zeros(len(unit)),
                method=method,
                bounds=Bounds(
                    (oracle.lower - oracle.start) / unit, (oracle.upper - oracle.start) / unit
                ),
                constraints=[limits] if measure.constraint_count else [],
                tol=1e-8,
                options={cap: max(measure.evaluations, len(unit) + 2)},
            )
        oracle.recommend(oracle.start + result.x * unit)

    margin = ", margin" if average is WithMargin else ""
    return Contestant(f"{method} (n={replications}{margin})", solve)
