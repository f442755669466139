"""SciPy's DIRECT on sample averages."""

from scipy import optimize

from benchmarks.harness.contestant import Contestant
from benchmarks.peers.sample_average import SampleAverage


def direct(replications=1, locally_biased=True):
    def solve(oracle, seed):
        measure = SampleAverage(oracle, seed, replications)
        optimize.direct(
            lambda x: measure(x)[0],
            optimize.Bounds(oracle.lower, oracle.upper),
            maxfun=measure.evaluations,
            maxiter=10**5,
            locally_biased=locally_biased,
            vol_tol=0,
            len_tol=0,
        )

    return Contestant(f"DIRECT{'-L' if locally_biased else ''} (n={replications})", solve)
