"""Classic functions with several minima, in boxes whose centres are not the answer."""

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.harness.problem import Problem, independent

_HARTMANN_WIDTHS = np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]])
_HARTMANN_CENTERS = 1e-4 * np.array(
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]
)
_SHEKEL_CENTERS = np.array([[4] * 4, [1] * 4, [8] * 4, [6] * 4, [3, 7, 3, 7]])
_WELL_CENTERS = np.random.default_rng(1).uniform(0.1, 0.9, (8, 4))
_WELL_AXES = 2.5 * np.eye(4) + np.random.default_rng(2).standard_normal((8, 4, 4))


def branin(x):
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    # The tilt of Forrester, Sóbester and Keane leaves one of the three minima the lowest.
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x[0]) + 10 + 5 * x[0]


def camel(x):
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def log_goldstein_price(x):
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return np.log((1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second))


def hartmann(x):
    depths = np.array([1, 1.2, 3, 3.2])
    return -depths @ np.exp(-(_HARTMANN_WIDTHS * (x - _HARTMANN_CENTERS) ** 2).sum(axis=1))


def shekel(x):
    widths = np.array([0.1, 0.2, 0.2, 0.4, 0.4])
    return -(1 / (((x - _SHEKEL_CENTERS) ** 2).sum(axis=1) + widths)).sum()


def schwefel(x):
    return -x @ np.sin(np.sqrt(np.abs(x)))


def styblinski_tang(x):
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


def rastrigin(x):
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()


def ackley(x):
    return -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.cos(2 * np.pi * x).mean())


def levy(x):
    w = (x + 3) / 4
    middle = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + middle + last


def michalewicz(x):
    return -np.sin(x) @ np.sin(np.arange(1, len(x) + 1) * x**2 / np.pi) ** 20


def griewank(x):
    return x @ x / 200 + 1 - np.cos(x / np.sqrt(np.arange(1, len(x) + 1))).prod()


def eggholder(x):
    a, b = x[0], x[1] + 47
    return -b * np.sin(np.sqrt(abs(b + a / 2))) - a * np.sin(np.sqrt(abs(a - b)))


def peaks(x):
    a, b = x
    ridges = 10 * (a / 5 - a**3 - b**5) * np.exp(-(a**2) - b**2)
    hill = 3 * (1 - a) ** 2 * np.exp(-(a**2) - (b + 1) ** 2)
    return hill - ridges - np.exp(-((a + 1) ** 2) - b**2) / 3


def alpine(x):
    return -(np.sqrt(x) * np.sin(x)).prod()


def cosine_mixture(x):
    return x @ x - 0.1 * np.cos(5 * np.pi * x).sum()


def drop_wave(x):
    return -(1 + np.cos(12 * np.linalg.norm(x))) / (x @ x / 2 + 2)


def wells(x):
    """Eight tilted Gaussian wells, of which the first is the deepest."""
    squares = (np.einsum("kij,kj->ki", _WELL_AXES, x - _WELL_CENTERS) ** 2).sum(axis=1)
    return -(np.linspace(1, 0.4, 8) * np.exp(-squares)).max()


# The function, its start, its box, and a point in the lowest basin.
_TABLE = [
    (branin, [8, 10], ([-5, 0], [10, 15]), [-3.7, 13.6]),
    (hartmann, [0.3, 0.2, 0.2], (0, 1), [0.11, 0.56, 0.85]),
    (log_goldstein_price, [1.2, 1.2], (-2, 2), [0, -1]),
    (schwefel, [-150, 100], (-500, 500), [421] * 2),
    (styblinski_tang, [2, 1, 3.5, 0.5], (-5, 5), [-2.9] * 4),
    (levy, [-7, 6, -4], (-10, 10), [1] * 3),
    (rastrigin, [3.2, -2.3], (-4, 6.24), [0] * 2),
    (shekel, [7, 2, 6, 3], (0, 10), [4] * 4),
    (michalewicz, [1, 2.5], (0, np.pi), [2.2, 1.57]),
    (ackley, [12, -7, 9], (-12, 20), [0] * 3),
    (camel, [1.8, 1], ([-2.2, -1.2], [3, 2]), [0.09, -0.71]),
    (griewank, [20, -12], (-20, 35), [0] * 2),
]
_HELD_OUT = [
    (eggholder, [-100, 150], (-512, 512), [512, 404.2]),
    (peaks, [-2, 2], (-3, 3), [0.23, -1.63]),
    (alpine, [2, 5, 3], (0, 10), [7.9] * 3),
    (cosine_mixture, [0.8, -0.5, 1.1, 0.3], (-0.7, 1.3), [0] * 4),
    (drop_wave, [1.8, -0.9], (-1.4, 2.6), [0] * 2),
    (wells, [0.1, 0.9, 0.9, 0.1], (0, 1), _WELL_CENTERS[0]),
]


def problems(level=0.01, budget=100, held_out=False):
    """Noise of `level` times the start's gap; `budget` counts d + 1 runs."""
    return [_problem(*row, level, budget) for row in (_HELD_OUT if held_out else _TABLE)]


def distant_wells():
    """Five wells in 4 to 8 parameters, with the start in the second deepest. Half have noise."""
    return [_distant_wells(index, size) for index, size in enumerate((4, 5, 6, 6, 8, 8))]


def _distant_wells(index, size):
    centers = np.random.default_rng(index).uniform(0.15, 0.85, (5, size))
    widths = np.array([0.22, 0.3, 0.3, 0.25, 0.25]) * np.sqrt(size / 6)
    depths = np.array([1, 0.7, 0.6, 0.55, 0.5])

    def five_wells(x):
        return -(depths / (1 + ((x - centers) ** 2).sum(axis=1) / widths**2) ** 2).max()

    return _problem(five_wells, centers[1] + 0.1, (0, 1), centers[0], 0.01 * (index % 2), 200)


def _problem(function, start, box, near, level, budget):
    start = np.array(start, float)
    lower, upper = (np.broadcast_to(end, start.shape).astype(float) for end in box)
    bounds = Bounds(lower, upper)
    best = float(minimize(function, near, method="Nelder-Mead", bounds=bounds, tol=1e-10).fun)
    deviation = level * (function(start) - best)
    return Problem(
        name=f"several-minima/{function.__name__}-{len(start)}/{level:g}",
        start=start,
        budget=budget * (len(start) + 1),
        simulate=lambda x, seed: float(function(x)) + independent(x, seed).gauss(0, deviation),
        true_value=function,
        best=best,
        lower=lower,
        upper=upper,
        noise=deviation,
    )
