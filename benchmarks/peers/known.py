"""Peers under known constraints. They may run outside them, which leadline may not."""

import warnings
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.harness.contestant import Contestant, ours
from benchmarks.harness.known import KnownLimits
from benchmarks.peers.sample_average import SampleAverage


def told(method, replications=1):
    """SciPy's COBYQA or COBYLA, given the constraints. Each run that is better than the last counts
    as a recommendation once it is projected onto them."""

    def solve(oracle, seed):
        limits, unit = KnownLimits(oracle.known), (oracle.upper - oracle.lower) / 4
        lowest = np.inf
        measure = SampleAverage(replace(oracle, recommend=lambda x: None), seed, replications)

        def point(z):
            return oracle.start + z * unit

        def value(z):
            nonlocal lowest
            found = measure(x := np.clip(point(z), oracle.lower, oracle.upper))[0]
            near = limits.project(x, oracle.lower, oracle.upper, oracle.start)
            if found < lowest and np.abs((near - x) / unit).max() < 1e-3:
                lowest = found
                oracle.recommend(near)
            return found

        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            minimize(
                value,
                np.zeros(len(unit)),
                method=method,
                bounds=Bounds(
                    *((end - oracle.start) / unit for end in (oracle.lower, oracle.upper))
                ),
                constraints=limits.for_scipy(point),
                tol=1e-8,
                options={"maxiter" if method == "COBYLA" else "maxfev": 2 * oracle.budget},
            )

    return Contestant(f"{method} (n={replications})", solve)


def projected(contestant, name):
    """The contestant sees a box, and each of its points is projected onto the constraints."""

    def solve(oracle, seed):
        limits = KnownLimits(oracle.known)

        def inside(x):
            return limits.project(np.array(x, float), oracle.lower, oracle.upper, oracle.start)

        boxed = replace(
            oracle,
            known=(),
            simulate=lambda x, run_seed: oracle.simulate(inside(x), run_seed),
            recommend=lambda x, *more, **rule: oracle.recommend(inside(x), *more, **rule),
        )
        contestant.solve(boxed, seed)

    return Contestant(name, solve)


def first_release():
    """To measure it, put the packages of release 0.1.0 first on PYTHONPATH."""

    def solve(oracle, seed):
        if find_spec("leadline_solvers.domain"):
            raise SystemExit(first_release.__doc__)
        ours("auto").solve(oracle, seed)

    return projected(Contestant("", solve), "0.1.0, projected")
