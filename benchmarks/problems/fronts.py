"""Published problems with two and three objectives. Every third one is held out from tuning.

Each function takes points (n, d) and returns the objectives, all minimized, and then the
constraints, which hold at 0 and below.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.harness.problem import independent


@dataclass(frozen=True)
class FrontProblem:
    name: str
    function: Callable
    objectives: int
    box: list[tuple[float, float]]
    budget: int = 100
    noise: tuple[float, ...] | None = None
    """The standard deviation of each output. Common seeds do not cancel it."""

    @property
    def ends(self):
        return np.array(self.box, float).T

    def start(self, seed):
        """Anywhere, since the middle of a test problem's box is often on its front."""
        return np.random.default_rng([zlib.crc32(self.name.encode()), seed]).uniform(*self.ends)

    def truth(self, x):
        return np.column_stack(self.function(np.atleast_2d(np.asarray(x, float))))

    def simulate(self, x, seed):
        values, draws = self.truth(x)[0], independent(x, seed)
        return values + [draws.gauss(0, size) for size in self.noise] if self.noise else values


def _zdt(shape):
    """Zitzler, Deb and Thiele (2000)."""

    def function(x):
        f, g = x[:, 0], 1 + 9 * x[:, 1:].mean(axis=1)
        return f, g * shape(f, f / g)

    return function


zdt1 = _zdt(lambda f, r: 1 - np.sqrt(r))
zdt2 = _zdt(lambda f, r: 1 - r**2)
zdt3 = _zdt(lambda f, r: 1 - np.sqrt(r) - r * np.sin(10 * np.pi * f))


def dtlz2(x):
    """Deb, Thiele, Laumanns and Zitzler (2005), with the optimum moved off the middle."""
    (a, b), size = x[:, :2].T * np.pi / 2, 1 + ((x[:, 2:] - 0.35) ** 2).sum(axis=1)
    return size * np.cos(a) * np.cos(b), size * np.cos(a) * np.sin(b), size * np.sin(a)


def dtlz7(x):
    f, g = x[:, :2], 2 + 9 * x[:, 2:].mean(axis=1)
    return *f.T, 3 * g - (f * (1 + np.sin(3 * np.pi * f))).sum(axis=1)


def branin_currin(x):
    a, b = x.T
    u, v = 15 * a - 5, 15 * b
    branin = (v - 5.1 * u**2 / (4 * np.pi**2) + 5 * u / np.pi - 6) ** 2
    branin += 10 * (1 - 1 / (8 * np.pi)) * np.cos(u) + 10
    ratio = np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)
    return branin, -np.expm1(-0.5 / np.maximum(b, 1e-12)) * ratio


def kursawe(x):
    near = -10 * np.exp(-0.2 * np.hypot(x[:, :-1], x[:, 1:]))
    return near.sum(axis=1), (np.abs(x) ** 0.8 + 5 * np.sin(x**3)).sum(axis=1)


def fonseca(x):
    """Fonseca and Fleming (1995)."""
    shift = x.shape[1] ** -0.5
    return [-np.expm1(-((x + side * shift) ** 2).sum(axis=1)) for side in (-1, 1)]


def poloni(x):
    def waves(a, b):
        first = 0.5 * np.sin(a) - 2 * np.cos(a) + np.sin(b) - 1.5 * np.cos(b)
        return np.array([first, 1.5 * np.sin(a) - np.cos(a) + 2 * np.sin(b) - 0.5 * np.cos(b)])

    a, b = x.T
    return 1 + ((waves(1, 2)[:, None] - waves(a, b)) ** 2).sum(axis=0), (a + 3) ** 2 + (b + 1) ** 2


def osyczka(x):
    """Osyczka and Kundu (1995)."""
    a, b, c, d, e, f = x.T
    first = 25 * (a - 2) ** 2 + (b - 2) ** 2 + (c - 1) ** 2 + (d - 4) ** 2 + (e - 1) ** 2
    straight = 2 - a - b, a + b - 6, b - a - 2, a - 3 * b - 2
    return -first, (x**2).sum(axis=1), *straight, (c - 3) ** 2 + d - 4, 4 - (e - 3) ** 2 - f


def tanaka(x):
    a, b = x.T
    wavy = 1 + 0.1 * np.cos(16 * np.arctan2(a, b)) - a**2 - b**2
    return a, b, wavy, (a - 0.5) ** 2 + (b - 0.5) ** 2 - 0.5


def srinivas(x):
    """Srinivas and Deb (1994)."""
    a, b = x.T
    return 2 + (a - 2) ** 2 + (b - 1) ** 2, 9 * a - (b - 1) ** 2, a**2 + b**2 - 225, a - 3 * b + 10


def welded_beam(x):
    """Cost against deflection (Deb and Sundar, 2006)."""
    weld, length, height, width = x.T
    radius = np.hypot(length, weld + height) / 2
    moment = np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, twist = 6000 / (np.sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / moment
    shear = np.sqrt(direct**2 + twist**2 + direct * twist * length / radius)
    buckling = 64746.022 * (1 - 0.0282346 * height) * height * width**3
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    limits = shear - 13600, 504000 / (width * height**2) - 30000, weld - width, 6000 - buckling
    return cost, 2.1952 / (width * height**3), *limits


def truss(x):
    """The four-bar truss: volume against displacement (Cheng and Li, 1999)."""
    root = np.sqrt(2)
    return 200 * x @ [2, root, root, 1], 0.01 / x @ [2, 2 * root, -2 * root, 2]


def crash(x):
    """A car's mass, deceleration and intrusion (Liao, Li, Yang, Zhang and Li, 2008)."""
    a, b, c, d, e = x.T
    mass = 1640.2823 + x @ [2.3573285, 2.3220035, 4.5688768, 7.7213633, 4.4559504]
    pulse = 6.5856 + x[:, :4] @ [1.15, -1.0427, 0.9738, 0.8364] - 0.3695 * a * d + 0.0861 * a * e
    pulse += 0.3628 * b * d - 0.1106 * a**2 - 0.3437 * c**2 + 0.1764 * d**2
    toe = -0.0551 + x[:, :3] @ [0.0181, 0.1024, 0.0421] - 0.0073 * a * b + 0.024 * b * c
    toe += -0.0118 * b * d - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b**2 + 0.0109 * d**2
    return mass, pulse, toe


_UNIT, _ROOT = [(0, 1)], 2**0.5
_OSYCZKA = [(0, 10), (0, 10), (1, 5), (0, 6), (1, 5), (0, 10)]

PROBLEMS = [
    FrontProblem("zdt1", zdt1, 2, _UNIT * 8),
    FrontProblem("branin-currin", branin_currin, 2, _UNIT * 2),
    FrontProblem("zdt2", zdt2, 2, _UNIT * 6),
    FrontProblem("zdt3", zdt3, 2, _UNIT * 5),
    FrontProblem("osyczka", osyczka, 2, _OSYCZKA),
    FrontProblem("tanaka", tanaka, 2, [(0, np.pi)] * 2),
    FrontProblem("dtlz2", dtlz2, 3, _UNIT * 5),
    FrontProblem("welded beam", welded_beam, 2, [(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)]),
    FrontProblem("crash", crash, 3, [(1, 3)] * 5),
    FrontProblem("noisy fonseca", fonseca, 2, [(-2, 2)] * 3, 150, (0.03, 0.03)),
    FrontProblem("kursawe", kursawe, 2, [(-5, 5)] * 3, 200),
    FrontProblem(
        "noisy truss", truss, 2, [(1, 3), (_ROOT, 3), (_ROOT, 3), (1, 3)], 100, (50, 1e-3)
    ),
    FrontProblem("noisy srinivas", srinivas, 2, [(-20, 20)] * 2, 100, (8, 8, 5, 1)),
    FrontProblem("poloni", poloni, 2, [(-np.pi, np.pi)] * 2),
    FrontProblem("dtlz7", dtlz7, 3, _UNIT * 5),
]
HELD_OUT = PROBLEMS[2::3]
TUNING = [problem for problem in PROBLEMS if problem not in HELD_OUT]
