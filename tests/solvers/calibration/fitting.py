"""A decay with three parameters, and a calibration of any simulator in a line."""

import zlib

import numpy as np

from tests.solvers.bench import Bench, make_problem

TIMES = np.linspace(0, 4, 25)
TRUTH = np.array([3.0, 0.9, 0.5])
BOX = [(1.5, 0.1, 10.0), (2.0, 0.05, 10.0), (0.1, -2.0, 2.0)]


def decay(x):
    return x[0] * np.exp(-x[1] * TIMES) + x[2]


def draws(seed, x=(), size=len(TIMES)):  # noqa: B008
    """With x they are independent between points despite common seeds."""
    return np.random.default_rng([seed, zlib.crc32(repr(list(x)).encode())]).normal(size=size)


def measured(seed=0, sigma=0.05):
    return decay(TRUTH) + sigma * draws(seed)


def fitted(simulate=None, box=BOX, fit=None, restart=False, shuffle=None, **keys):
    """`simulate(x, seed)` returns the prediction, or outputs with it as `y`."""

    def outputs(x, seed):
        result = decay(x) if simulate is None else simulate(x, seed)
        return result if isinstance(result, dict) else {"y": result}

    if "objective" not in keys:
        keys["fit"] = [{"output": "y", **({"values": measured()} if fit is None else fit)}]
    bench = Bench(make_problem(box, **{"budget": 40, **keys}), outputs, shuffle, restart).finish()
    assert bench.driver.phase == "finished", bench.driver.reason()
    return bench
