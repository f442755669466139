"""Models whose constraints are expressions of the parameters: shares, orderings and budgets.

Models that name no author were made for this benchmark.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness.known import KnownLimits
from benchmarks.harness.problem import Problem, independent
from benchmarks.problems import engineering
from benchmarks.problems.several_minima import branin

_LINE = np.linspace(0, 1, 201)


def _total(weights, power=""):
    return " + ".join(f"{weight} * x{at}{power}" for at, weight in enumerate(weights))


def shares(count):
    return [{"expression": _total([1] * count), "equals": 1}]


def rising(count, least=0.0):
    return [{"expression": f"x{at + 1} - x{at}", "min": least} for at in range(count - 1)]


def at_most(expression, limit):
    return [{"expression": expression, "max": limit}]


def portfolio(x):
    rng = np.random.default_rng(2)
    loads, gains = rng.normal(size=(len(x), 3)), rng.uniform(0, 1, len(x))
    return np.sqrt(((x @ loads) ** 2).sum() + 0.5 * x @ x) - 1.5 * gains @ x


def blend(x):
    """A mixture's cubic model in Scheffé's form."""
    a, b, c, d = x
    return -(3 * a + 4 * b + 2 * c + d + 9 * a * c + 5 * b * d - 4 * a * b + 40 * a * b * c)


def knots(x):
    """The error of a broken line through a curve."""
    places = np.concatenate([[0], x, [1]])
    curve = np.sin(9 * _LINE**2) + np.sqrt(_LINE)
    line = np.interp(_LINE, places, np.sin(9 * places**2) + np.sqrt(places))
    return np.sqrt(np.mean((curve - line) ** 2))


def quantizer(x):
    """The distortion of a skewed signal at these levels."""
    signal = np.linspace(0, 1, 2001) ** 3
    return np.sqrt(np.mean(np.abs(signal[:, None] - x).min(axis=1) ** 2))


def compressor(x):
    """The work of stages between these pressures, each less efficient than the last."""
    ratios = np.append(x, 60) / np.append(1, x)
    return (ratios**0.286 - 1) @ (1 + 0.12 * np.arange(len(ratios)))


def advertising(x):
    return -np.array([5, 3, 8, 2, 6, 1, 4]) @ (1 - np.exp(-x * [0.5, 1.2, 0.2, 0.4, 0.7, 0.3, 0.9]))


def hs71(x):
    """Hock and Schittkowski's (1981) problem 71."""
    return x[0] * x[3] * x[:3].sum() + x[2]


def hs76(x):
    """Their problem 76."""
    a, b, c, d = x
    return a**2 + b**2 / 2 + c**2 + d**2 / 2 - a * c + c * d - a - 3 * b + c - d


def rosenbrock(x):
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def direction(x):
    rng = np.random.default_rng(5)
    return np.sin(x @ rng.normal(size=len(x))) + ((x @ rng.normal(size=(len(x), 2))) ** 2).sum() / 4


def inspections(x):
    """The mean time for which a Weibull failure goes unseen between inspections at these times."""
    ages, times = 10 * _LINE, np.append(x, 10)
    density = ages**1.5 * np.exp(-((ages / 4) ** 2.5))
    failed = np.interp(times, ages, np.cumsum(density) / density.sum())
    return times @ np.diff(failed, prepend=0)


def gearbox(x):
    """The time to accelerate through gears of these ratios."""
    speeds = 1 + 44 * _LINE[:, None] / x
    pull = (np.exp(-(((speeds - 9) / 5) ** 2)) + 0.02) / x
    return np.mean(1 / (pull**6).sum(axis=1) ** (1 / 6))


def traffic_light(x):
    """Webster's (1958) delay for the green shares of five phases, made finite when saturated."""
    flows = np.array([0.12, 0.22, 0.06, 0.16, 0.09])
    use = flows / x
    queue = np.minimum(use, 0.95) ** 2 / (1 - np.minimum(use, 0.95)) + 60 * np.maximum(
        use - 0.95, 0
    )
    return 45 * flows @ ((1 - x) ** 2 / (1 - flows)) + queue.sum()


def tank(x):
    """The cost of an open tank's walls, floor and seams."""
    a, b, c = x
    return 3 * a * b + 2 * c * (a + 2.5 * b) + 0.6 * (a + b + c) ** 1.5


def redundancy(x):
    return -np.log1p(-(np.array([0.3, 0.2, 0.45, 0.1, 0.35, 0.25, 0.15, 0.4]) ** x)).sum()


@dataclass(frozen=True)
class Model:
    function: Callable
    start: list
    lower: list | float
    upper: list | float
    known: list
    best: float
    """The least of many local searches from spread starts."""
    noise: float = 0.0
    """As a share of the gap."""

    def problem(self):
        start, limits = np.array(self.start, float), KnownLimits(self.known)
        lower, upper = (np.full(len(start), end, float) for end in (self.lower, self.upper))
        assert limits.hold(start)
        deviation = self.noise * (self.function(start) - self.best)
        return Problem(
            name=f"known/{self.function.__name__}-{len(start)}/{self.noise:g}",
            start=start,
            budget=min(20 * (len(start) + 1), 140),
            simulate=lambda x, seed: self.function(x) + independent(x, seed).gauss(0, deviation),
            true_value=lambda x: self.function(x) if limits.hold(x) else np.inf,
            best=self.best,
            lower=lower,
            upper=upper,
            noise=deviation or None,
            known=tuple(self.known),
        )


_HS71 = [
    {"expression": "x0 * x1 * x2 * x3", "min": 25},
    {"expression": _total([1] * 4, "**2"), "equals": 40},
]
_HS76 = at_most(_total([1, 2, 1, 1]), 5) + at_most(_total([3, 1, 2, -1]), 4)
_HS76 += [{"expression": "x1 + 4 * x2", "min": 1.5}]
_SPHERE = [{"expression": _total([1] * 5, "**2"), "equals": 1}]

TUNED = [
    Model(portfolio, [0.125] * 8, 0, 1, shares(8), -0.5410367),
    Model(blend, [0.25] * 4, 0, 1, shares(4), -5.200998, 0.02),
    Model(knots, [0.1, 0.2, 0.3, 0.4, 0.5], 0, 1, rising(5, 0.01), 0.06669829),
    Model(quantizer, [0.3, 0.4, 0.5, 0.6, 0.7, 0.8], 0, 1, rising(6), 0.04157853, 0.01),
    Model(compressor, [12, 24, 36, 48], 1, 60, rising(4), 1.561905),
    Model(advertising, [1] * 7, 0, 10, at_most(_total([1] * 7), 10), -16.82813, 0.02),
    Model(hs71, [4, 2, 2, 4], 1, 5, _HS71, 17.01402),
    Model(hs76, [0.5] * 4, 0, 4, _HS76, -4.681818),
    Model(rosenbrock, [-0.5, 0.5, 0, 0], -2, 2, at_most(_total([1] * 4, "**2"), 1.5), 0.3701056),
    Model(direction, [1, 0, 0, 0, 0], -1, 1, _SPHERE, -1, 0.01),
    Model(
        branin, [6, 9], [-5, 0], [10, 15], at_most("(x0 - 2.5)**2 + (x1 - 7.5)**2", 50), -15.06602
    ),
    Model(engineering.hartmann, [0.3] * 6, 0, 1, at_most(_total([1] * 6), 1.8), -3.123307),
]
HELD_OUT = [
    Model(inspections, [0.5, 1, 1.5, 2, 8, 9], 0, 10, rising(6, 0.1), 4.067174),
    Model(gearbox, [1, 1.5, 2, 2.5, 3], 0.5, 7, rising(5, 0.2), 2.623281, 0.01),
    Model(traffic_light, [0.2] * 5, 0.05, 0.6, shares(5), 26.07916, 0.01),
    Model(tank, [1, 2, 6], 0.5, 8, [{"expression": "x0 * x1 * x2", "equals": 12}], 60.53609),
    Model(
        redundancy,
        [1.5] * 8,
        1,
        8,
        at_most(_total([1, 2, 1, 3, 2, 1, 2, 1], "**1.3"), 45),
        0.227928,
    ),
    Model(
        engineering.antenna_array,
        [0.9] * 8,
        0,
        1.2,
        [{"expression": f"x{at} - x{at + 1}", "min": 0} for at in range(7)],
        -40.35184,
        0.02,
    ),
]
