"""Functions whose importances, ranges and binding limits are known.

The analysis was tuned on `DEVELOPMENT`. `HELD_OUT` is only for scoring it.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Case:
    """Functions take one array for each parameter. A choice is given as a number."""

    name: str
    parameters: list
    """Each (min, max), (min, max, start) or a table of the study file."""
    objective: Callable
    constraint: Callable | None = None
    """Measured, and at most 0."""
    noise: float = 0.0
    kind: str = "independent"
    """Or "common" to all points of a seed, or "relative" to the value."""
    fails: Callable | None = None
    gains: dict = field(default_factory=dict)
    """By name, each limit that binds at the optimum, and its multiplier."""
    best: float | None = None
    keys: dict = field(default_factory=dict)
    """Further keys of the study file."""
    risk: Callable | None = None
    """The noise's deviation, for a study that minimizes the mean plus two of them."""

    def tables(self):
        named = ("min", "max", "start")
        return {
            f"x{i}": one if isinstance(one, dict) else dict(zip(named, one, strict=False))
            for i, one in enumerate(self.parameters)
        }

    def truth(self, x):
        return self.objective(*x) + (2 * self.risk(*x) if self.risk else 0)

    def feasible(self, x):
        holds = np.ones(np.shape(x[0]), dtype=bool)
        if self.constraint:
            holds &= self.constraint(*x) <= 1e-9
        return holds & ~np.asarray(self.fails(*x)) if self.fails else holds

    def simulate(self, x, seed):
        if self.fails and self.fails(*x):
            return None
        shared = np.random.default_rng(seed).standard_normal(2)
        own = np.random.default_rng([seed, zlib.crc32(np.array(x).tobytes())]).standard_normal(2)
        draw = shared + 0.1 * own if self.kind == "common" else own
        value = float(self.objective(*x))
        size = self.risk(*x) if self.risk else self.noise
        outputs = {"y": float(value + size * draw[0] * (value if self.kind == "relative" else 1))}
        if self.constraint:
            outputs["c"] = float(self.constraint(*x) + self.noise * draw[1] / 4)
        return outputs


def bowl(a, b, c, *_):
    return 10 * (a - 0.3) ** 2 + 3 * (b - 0.7) ** 2 + 0.5 * (c - 0.4) ** 2


def branin(a, b, *_):
    valley = b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def ishigami(a, b, c):
    return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2


def rosenbrock(*x):
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


def sobol_g(*x):
    weights = (0, 1, 4.5, 99)
    return np.prod(
        [(abs(4 * v - 1.6) + w + 0.2) / (1 + w) for v, w in zip(x, weights, strict=True)], axis=0
    )


def hartmann(a, b, c, *_):
    widths = [(3, 10, 30), (0.1, 10, 35), (3, 10, 30), (0.1, 10, 35)]
    places = [(0.3689, 0.117, 0.2673), (0.4699, 0.4387, 0.747), (0.1091, 0.8732, 0.5547)]
    places.append((0.0381, 0.5743, 0.8828))
    return -sum(
        depth * np.exp(-sum(k * (v - p) ** 2 for k, v, p in zip(w, (a, b, c), at, strict=True)))
        for depth, w, at in zip((1, 1.2, 3, 3.2), widths, places, strict=True)
    )


def ladder(*x):
    return sum(3.0**-i * (v - 0.2 - 0.07 * i) ** 2 for i, v in enumerate(x[:6]))


def shop(speed, staff, tool, _):
    return 4 * (speed - 0.6) ** 2 + 6 / staff + 0.3 * staff + 0.4 * (tool == 1) + 1.5 * (tool == 3)


def camel(a, b, *_):
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def beale(a, b, *_):
    return sum((level - a + a * b**power) ** 2 for power, level in enumerate((1.5, 2.25, 2.625), 1))


def friedman(a, b, c, d, e, _):
    return 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e


def coupled(*x):
    steps = sum(2.0**-i * (b - 0.6 * a - 0.2) ** 2 for i, (a, b) in enumerate(pairwise(x[:5])))
    return 100 + 4 * (x[0] - 0.8) ** 2 + 3 * steps


def reactor(heat, hours, _):
    """The yield of B in A → B → C, negated."""
    first, second = np.exp(12 - 4200 / heat), np.exp(19 - 7400 / heat) + 0.05
    return first / (first - second) * (np.exp(-first * hours) - np.exp(-second * hours))


def depot(vans, stock, route, _):
    return 5 * vans + 160 / vans + 30 * np.abs(stock - 0.35) ** 1.5 + 4 * (route - 2) ** 2


UNIT = (0.0, 1.0)
LOG = {"min": 1e-4, "max": 1e2, "scale": "log"}
LIMITED = {"constraints": [{"output": "c", "max": 0}]}
STAFF = {"type": "integer", "min": 1, "max": 12}

DEVELOPMENT = [
    Case("bowl", [UNIT] * 4, bowl),
    Case("noisy bowl", [UNIT] * 4, bowl, noise=0.1),
    Case(
        "tilted valley",
        [(-2, 2, -1)] * 4,
        lambda a, b, c, d: 8 * (a + b / 2 - 1) ** 2 + (a - b) ** 2 + np.log(np.cosh(2 * c - 1)),
    ),
    Case("Branin", [(-5, 10), (0, 15), UNIT], branin),
    Case("common seeds", [UNIT] * 4, bowl, noise=1.0, kind="common"),
    Case("noisy Branin", [(-5, 10), (0, 15), UNIT], branin, noise=2.0),
    Case("Ishigami", [(-np.pi, np.pi, 1.0)] * 3, ishigami),
    Case("Rosenbrock", [(-2, 2, -1.2)] * 4, rosenbrock),
    Case("Hartmann", [UNIT] * 4, hartmann),
    Case("Sobol's g", [(0, 1, 0.8)] * 4, sobol_g),
    Case(
        "decades",
        [(-1, 1)] * 4,
        lambda a, b, c, d: np.exp(8 * (a - 0.4) ** 2 + 3 * (b + 0.3) ** 2 + (c - 0.5) ** 2),
    ),
    Case(
        "relative noise",
        [(-2, 2)] * 3,
        lambda a, b, c: 1 + 20 * (a - 1) ** 4 + 4 * (b + 1) ** 2,
        noise=0.1,
        kind="relative",
    ),
    Case(
        "log scales",
        [LOG, LOG, UNIT],
        lambda a, b, c: np.log(a / 3) ** 2 + 0.2 * np.log(b / 0.002) ** 2,
    ),
    Case(
        "wide box",
        [(-1e6, 1e6, 3.0)] * 3,
        lambda a, b, c: 10 * np.hypot(1, a - 1) + np.hypot(1, b + 2),
    ),
    Case(
        "kinks",
        [UNIT] * 4,
        lambda a, b, c, d: np.maximum(4 * abs(a - 0.3), abs(a + b - 1)) + 0.3 * abs(c - 0.8),
    ),
    Case(
        "at a bound",
        [UNIT] * 4,
        lambda a, b, c, d: 5 * (a + 0.2) ** 2 + np.cosh(2 * b - 1.4) - 0.5 * c,
        gains={"x0": 2.0, "x2": 0.5},
        best=0.7,
    ),
    Case(
        "constrained",
        [(0, 2)] * 3,
        lambda a, b, c: 3 * a + b,
        lambda a, b, c: 0.25 - a * b,
        keys=LIMITED,
        gains={"c": 12**0.5},
        best=3**0.5,
    ),
    Case(
        "noisy constraint",
        [UNIT] * 4,
        bowl,
        lambda a, b, c, d: a + b - 0.6,
        noise=0.04,
        keys=LIMITED,
        gains={"c": 24 / 13},
        best=4.8 / 13,
    ),
    Case(
        "failures",
        [UNIT] * 4,
        lambda a, b, c, d: bowl(a, b, 0.4),
        fails=lambda a, b, c, d: (c > 0.75) | (a > 0.9),
    ),
    Case("mixed", [UNIT, STAFF, {"choices": [0, 1, 2, 3]}, UNIT], shop),
    Case("noisy mixed", [UNIT, STAFF, {"choices": [3, 2, 1, 0]}, STAFF], shop, noise=0.1),
    Case("ten parameters", [UNIT] * 10, ladder),
    Case(
        "risk",
        [UNIT] * 3,
        lambda a, b, c: 6 * (a - 0.3) ** 2 + (b - 0.8) ** 2,
        risk=lambda a, b, c: 0.05 + 0.3 * b,
        keys={"objective": {"minimize": "y", "measure": "mean_std", "weight": 2}},
    ),
    Case("noisy eight", [UNIT] * 8, ladder, noise=0.01),
    Case(
        "known limit",
        [UNIT] * 4,
        bowl,
        keys={"constraints": [{"expression": "x0 + x1", "max": 0.8}]},
        gains={"x0 + x1": 12 / 13},
        best=1.2 / 13,
    ),
    Case(
        "noisy ripples",
        [(-3, 3, 2)] * 3,
        lambda a, b, c: a * a - 2 * np.cos(3 * a) + 0.3 * (b - 1) ** 2,
        noise=0.3,
    ),
    Case(
        "slack and bound",
        [(0.5, 3)] * 3,
        lambda a, b, c: 4 / a + a + np.exp(b) / 3,
        lambda a, b, c: a * b - 5,
        keys=LIMITED,
        gains={"x1": np.exp(0.5) / 3},
        best=4 + np.exp(0.5) / 3,
    ),
    Case(
        "noisy bound",
        [UNIT] * 3,
        lambda a, b, c: 3 * a + 4 * (b - 0.6) ** 2,
        noise=0.1,
        gains={"x0": 3.0},
        best=0.0,
    ),
    Case("pure noise", [UNIT] * 3, lambda a, b, c: 0 * a, noise=1.0),
    Case(
        "chained valley",
        [(-2, 2, -1)] * 5,
        lambda a, b, c, d, e: rosenbrock(a, b) / 10 + (c - a) ** 2 + 0.1 * d**4,
    ),
]

HELD_OUT = [
    Case("camel", [(-2, 2, 1.5), (-1, 1), UNIT], camel),
    Case("noisy camel", [(-2, 2, 1.5), (-1, 1), UNIT], camel, noise=0.1),
    Case("Beale", [(-4, 4, 1), (-2, 2, -1), UNIT], beale),
    Case("noisy Friedman", [UNIT] * 6, friedman, noise=0.5),
    Case("coupled", [UNIT] * 7, coupled),
    Case("reactor", [(300, 400, 320), (0.1, 10), UNIT], reactor),
    Case(
        "reactor with common seeds",
        [(300, 400, 320), (0.1, 10), UNIT],
        reactor,
        noise=0.05,
        kind="common",
    ),
    Case(
        "lot size",
        [LOG, (0, 5), (0, 5), UNIT],
        lambda a, b, c, d: (
            2 + np.hypot(1, np.log(a)) + np.exp(-2 * b) + b / 4 + 0.02 * (c - 1) ** 2
        ),
        noise=0.03,
        kind="relative",
    ),
    Case(
        "can",
        [(0.2, 2), (0.2, 3), UNIT],
        lambda r, h, c: r * r + r * h,
        lambda r, h, c: 0.25 - r * r * h,
        keys=LIMITED,
        gains={"c": 2.0},
        best=0.75,
    ),
    Case(
        "shared budget",
        [(0.05, 3, 0.3)] * 4,
        lambda a, b, c, d: 9 / a + 4 / b + 1 / c,
        keys={"constraints": [{"expression": "x0 + x1 + x2", "max": 3}]},
        gains={"x0 + x1 + x2": 4.0},
        best=12.0,
    ),
    Case("mixed depot", [STAFF, UNIT, {"choices": [0, 1, 2, 4]}, UNIT], depot, noise=1.0),
    Case(
        "noisy edge",
        [UNIT] * 4,
        lambda a, b, c, d: np.exp(2 - 2 * a) + 3 * np.sin(2 * b - 0.8) ** 2 + 0.6 * (c - 0.3) ** 2,
        noise=0.05,
        gains={"x0": 2.0},
        best=1.0,
    ),
]
