"""Sums of squares from CUTEst (Gould, Orban and Toint), with the published measurements they fit.

Each function gives the residuals, and takes complex arguments so that a complex step gives exact
gradients.
"""

import numpy as np
from numpy import cos, exp, sin


def value(name, x):
    with np.errstate(all="ignore"):
        return np.sum(np.square(RESIDUALS[name](x)))


def gradient(name, x):
    return np.array([value(name, x + 1e-30j * axis).imag * 1e30 for axis in np.eye(len(x))])


def _engval2(x):
    a, b, c = x
    return [
        a**2 + b**2 + c**2 - 1,
        a**2 + b**2 + (c - 2) ** 2 - 1,
        a + b + c - 1,
        a + b - c + 1,
        a**3 + 3 * b**2 + (5 * c - a + 1) ** 2 - 36,
    ]


def _denschnd(x):
    a, b, c = x
    return [a**2 + b**3 - c**4, 2 * a * b * c, 2 * a * b - 3 * b * c + a * c]


def _denschnf(x):
    a, b = x
    return [2 * (a + b) ** 2 + (a - b) ** 2 - 8, 5 * a**2 + (b - 3) ** 2 - 9]


def _helix(x):
    """The angle is in (−π, π], as CUTEst has it."""
    a, b, c = x
    half_turns = 0 if a.real > 0 else 1 if b.real >= 0 else -1
    turns = 0.15915494 * (np.arctan(b / a) + np.pi * half_turns)
    return [10 * (c - 10 * turns), 10 * (np.sqrt(a**2 + b**2) - 1), c]


def _brownden(x):
    t = np.arange(1, 21) / 5
    return (x[0] + t * x[1] - exp(t)) ** 2 + (x[2] + x[3] * sin(t) - cos(t)) ** 2


def _biggs6(x):
    t = np.arange(1, 14) / 10
    data = exp(-t) - 5 * exp(-10 * t) + 3 * exp(-4 * t)
    return x[2] * exp(-t * x[0]) - x[3] * exp(-t * x[1]) + x[5] * exp(-t * x[4]) - data


def _numbers(text):
    return np.array(text.split(), float)


_KOWOSB = (
    _numbers("4 2 1 0.5 0.25 0.167 0.125 0.1 0.0833 0.0714 0.0624"),
    _numbers("0.1957 0.1947 0.1735 0.16 0.0844 0.0627 0.0456 0.0342 0.0323 0.0235 0.0246"),
)
_HIMMELBF = (
    _numbers("0 0.000428 0.001 0.00161 0.00209 0.00348 0.00525"),
    _numbers("7.391 11.18 16.44 16.2 22.2 24.02 31.32"),
)
_YFITU = _numbers("""
    21.158931 17.591719 14.046854 10.519732 7.0058392 3.5007293 0 -3.5007293 -7.0058392 -10.519732
    -14.046854 -17.591719 -21.158931 -24.753206 -28.379405 -32.042552 -35.747869""")
_PALMER = {
    "PALMER5C": (
        """0 1.570796 1.396263 1.308997 1.22173 1.125835 1.047198 0.872665 0.698132 0.523599
        0.349066 0.174533""",
        """83.57418 81.007654 18.983286 8.051067 2.044762 0 1.170451 10.479881 25.785001 44.126844
        62.822177 77.719674""",
    ),
    "PALMER6C": (
        """0 1.570796 1.396263 1.22173 1.047198 0.872665 0.785398 0.732789 0.698132 0.610865
        0.523599 0.349066 0.174533""",
        """10.678659 75.414511 41.513459 20.104735 7.432436 1.298082 0.1713 0 0.068203 0.774499
        2.070002 5.574556 9.026378""",
    ),
    "PALMER7C": (
        """0 0.139626 0.261799 0.436332 0.565245 0.512942 0.610865 0.785398 0.959931 1.134464
        1.308997 1.48353 1.658063""",
        """4.419446 3.564931 2.139067 0.404686 0 0.035152 0.146813 2.718058 9.474417 26.132221
        41.451561 72.283164 117.630959""",
    ),
    "PALMER8C": (
        """0 0.174533 0.314159 0.436332 0.514504 0.610865 0.785398 0.959931 1.134464 1.308997
        1.48353 1.570796""",
        """4.757534 3.121416 1.207606 0.131916 0 0.258514 3.380161 10.762813 23.745996 44.471864
        76.541947 97.874528""",
    ),
}


def _kowosb(x):
    u, data = _KOWOSB
    return x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3]) - data


def _himmelbf(x):
    a, b = _HIMMELBF
    return 100 * ((x[0] ** 2 + a * x[1] ** 2 + (a * x[2]) ** 2) / (b * (1 + a * x[3] ** 2)) - 1)


def _yfitu(x):
    share = np.arange(17) / 16
    return x[2] * np.tan(x[0] * (1 - share) + x[1] * share) - _YFITU


def _palmer(name):
    """A fit by even polynomials: Chebyshev's for PALMER5C, else the powers."""
    angles, data = map(_numbers, _PALMER[name])
    if name == "PALMER5C":
        terms = np.polynomial.chebyshev.chebvander(angles / angles[1], 10)[:, ::2]
    else:
        terms = angles[:, None] ** np.arange(0, 15, 2)
    return lambda x: terms @ x - data


RESIDUALS = {
    "BEALE": lambda x: x[0] * (1 - x[1] ** np.arange(1, 4)) - np.array([1.5, 2.25, 2.625]),
    "BIGGS6": _biggs6,
    "BROWNDEN": _brownden,
    "CUBE": lambda x: [x[0] - 1, 10 * (x[1] - x[0] ** 3)],
    "DENSCHNB": lambda x: [x[0] - 2, (x[0] - 2) * x[1], x[1] + 1],
    "DENSCHNC": lambda x: [x[0] ** 2 + x[1] ** 2 - 2, exp(x[0] - 1) + x[1] ** 3 - 2],
    "DENSCHND": _denschnd,
    "DENSCHNE": lambda x: [x[0], x[1] + x[1] ** 2, exp(x[2]) - 1],
    "DENSCHNF": _denschnf,
    "ENGVAL2": _engval2,
    "HELIX": _helix,
    "HIMMELBF": _himmelbf,
    "KOWOSB": _kowosb,
    "ROSENBR": lambda x: [x[0] - 1, 10 * (x[1] - x[0] ** 2)],
    "S308": lambda x: [x[0] ** 2 + x[1] ** 2 + x[0] * x[1], sin(x[0]), cos(x[1])],
    "SINEVAL": lambda x: [1000**0.5 * (x[1] - sin(x[0])), x[0] / 2],
    "YFITU": _yfitu,
    **{name: _palmer(name) for name in _PALMER},
}
