"""The problems behind Tables 3.3 (ASTRO) and 5.1 (ASTRO-DF) of Shashaani's dissertation (2016).

Each start has all coordinates equal, and is the one that gives the table's initial value. Values,
and each entry of a gradient, carry standard normal noise that is independent between points.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from benchmarks.harness.problem import Problem, independent
from benchmarks.problems import cutest_squares

BUDGET = 20_000


@dataclass(frozen=True)
class Row:
    name: str
    dimension: int
    least: float
    """f* as Table 3.2 has it, right or wrong."""
    start: float
    initial: float
    gap: float
    """The table's mean gap at 20,000 runs."""


# Name, dimension, f*; then start, initial value and gap for Table 3.3, and the same for Table 5.1.
_TABLES = """
CUBE      2 0        16 1664640225        2.32     16 1664640225    2.73
DENSCHNB  2 0        16 50661             0.00    -16 83493         0.06
DENSCHNC  2 3.646    16 10713258316706.26 3.62    -16 17053704      3.55
DENSCHNF  2 0       -16 6825024           0.00    -16 6825024       0.03
ROSENBR   2 0       -16 7398689           0.10    -16 7398689       0.54
S308      2 0       -16 589825            0.79    -16 589825        0.85
SINEVAL   2 0       -16 265359.79         28.80   -16 265359.79     29.53
BEALE     2 0        16 4309937474.20     0.31    -16 4314111706.20 0.58
DENSCHND  3 0.0002  -16 4880138240        0.08    -16 4880138240    54.36
DENSCHNE  3 0       -16 57857             1.01    -16 57857         1.05
ENGVAL2   3 0        16 83047445          8.56    -16 1654165       59.99
YFITU     3 0       -16 7532.36           389.44  -16 7532.36       644.23
BROWNDEN  4 85822.2 -16 1109286386.27     45.03   -16 1109286386.27 1404.82
HELIX     3 0       -16 62036.77          0.79    -16 62036.77      0.79
HIMMELBF  4 318.57  -16 18223594.79       16268.06 -16 18223594.79  22230.95
KOWOSB    4 0.0003  -16 373.13            0.09    -16 373.13        1.83
BIGGS6    6 0.0057   16 11.40             4.04     16 11.40         8.84
PALMER5C  6 2.128    16 17604.47          0.01     16 17604.47      0.19
PALMER6C  8 0.0164    6 32357294.58       606.61   16 234351624.62  5660.21
PALMER7C  8 0.602     6 130070963.92      890.27  -16 955015340.28  5434.76
PALMER8C  8 0.1598    6 37881644.22       623.06   16 276298016.54  5047.68
"""


def rows(gradients):
    """Table 3.3 with `gradients`, else Table 5.1."""
    lines = (line.split() for line in _TABLES.strip().splitlines())
    return [
        Row(name, int(size), float(least), *map(float, figures[:3] if gradients else figures[3:]))
        for name, size, least, *figures in lines
    ]


def problem(row, gradients):
    start = np.full(row.dimension, row.start)

    def true_value(x):
        value = float(cutest_squares.value(row.name, x))
        return value if math.isfinite(value) else math.inf

    @lru_cache(maxsize=256)
    def exact(key):
        x = np.frombuffer(key)
        return true_value(x), cutest_squares.gradient(row.name, x).tolist() if gradients else None

    def simulate(x, seed):
        (value, slopes), noise = exact(x.tobytes()), independent(x, seed)
        value += noise.gauss(0, 1)
        if not gradients:
            return value
        return {"objective": value, "gradient": [slope + noise.gauss(0, 1) for slope in slopes]}

    if not math.isclose(true_value(start), row.initial, rel_tol=1e-7, abs_tol=0.005):
        raise ValueError(f"{row.name} starts at {true_value(start)}, not at {row.initial}")
    name = f"{row.name} from {row.start:g}{' with gradients' if gradients else ''}"
    return Problem(name, start, BUDGET, simulate, true_value, best=row.least)


def stochastic_rosenbrock(budget=5000):
    """Kim and Zhang's (2010): 100 (x₂ − ξx₁²)² + (ξx₁ − 1)², with ξ ~ N(1, variance 0.1).

    ξ is the model's own input, so common seeds share it, as in Ha and Shashaani's experiment.
    """

    def simulate(x, seed):
        xi = independent([], seed).gauss(1, 0.1**0.5)
        return float(100 * (x[1] - xi * x[0] ** 2) ** 2 + (xi * x[0] - 1) ** 2)

    def true_value(x):
        return 100 * (x[1] - x[0] ** 2) ** 2 + (x[0] - 1) ** 2 + 10 * x[0] ** 4 + 0.1 * x[0] ** 2

    start = np.array([-1.2, 1.0])
    return Problem("stochastic Rosenbrock", start, budget, simulate, true_value, best=0.57749)
