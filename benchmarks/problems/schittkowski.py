"""The constrained problems of Menhorn, Augustin, Bungartz and Marzouk (2022), §5.

They are the paper's example (29), and eight problems from the collections of Hock and Schittkowski
(1981) and Schittkowski (1987), with uniform noise on ±1 added to every output.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from benchmarks.harness.problem import Problem, independent

LEVEL = 0.95
EVALUATIONS = 250
FORMULATIONS = ("mean", "quantile", "cvar")
"""(30): means; (31): a quantile of each constraint; (32): the objective's CVaR."""


def _tp29(x):
    return [-x[0] * x[1] * x[2], x[0] ** 2 + 2 * x[1] ** 2 + 4 * x[2] ** 2 - 48]


def _tp43(x):
    squares = [[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]]
    slopes = [[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]]
    return np.dot(squares, x**2) + np.dot(slopes, x) - [0, 8, 10, 5]


def _tp100(x):
    a, b, c, d, e, f, g = x
    first = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
    return [
        first + 10 * e**6 + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    ]


def _tp113(x):
    a, b, c, d, e, f, g, h, i, j = x
    rest = np.dot([1, 4, 1, 2, 5, 7, 2, 1], (x[2:] - [10, 5, 3, 1, 0, 11, 10, 7]) ** 2)
    return [
        a**2 + b**2 + a * b - 14 * a - 16 * b + rest + 45,
        4 * a + 5 * b - 3 * g + 9 * h - 105,
        10 * a - 8 * b - 17 * g + 2 * h,
        -8 * a + 2 * b + 5 * i - 2 * j - 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
        (a - 8) ** 2 / 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
    ]


def _tp227(x):
    return [(x[0] - 2) ** 2 + (x[1] - 1) ** 2, x[0] ** 2 - x[1], x[1] ** 2 - x[0]]


def _tp228(x):
    return [x[0] ** 2 + x[1], x[0] + x[1] - 1, x[0] ** 2 + x[1] ** 2 - 9]


_FIT_268 = np.array(
    [
        [-74, 80, 18, -11, -4, -51],
        [14, -69, 21, 28, 0, 61],
        [66, -72, -5, 7, 1, 56],
        [-12, 66, -30, -23, 3, -69],
        [3, 8, -7, -4, 1, -10],
        [4, -12, 4, 4, 0, 12],
    ]
)
_LIMITS_268 = np.array(
    [
        [1, 1, 1, 1, 1, -5],
        [-10, -10, 3, -5, -4, 20],
        [8, -1, 2, 5, -3, -40],
        [-8, 1, -2, -5, 3, 11],
        [4, 2, -3, 5, -1, -30],
    ]
)


def _tp268(x):
    affine = np.append(x, 1)
    return [((_FIT_268 @ affine) ** 2).sum(), *(_LIMITS_268 @ affine)]


_GAINS_285 = [486, 640, 758, 776, 477, 707, 175, 619, 627, 614, 475, 377, 524, 468, 529]
_WEIGHTS_285 = np.array(
    [
        [100, 100, 10, 5, 10, 0, 0, 25, 0, 10, 55, 5, 45, 20, 0],
        [90, 100, 10, 35, 20, 5, 0, 35, 55, 25, 20, 0, 40, 25, 10],
        [70, 50, 0, 55, 25, 100, 40, 50, 0, 30, 60, 10, 30, 0, 40],
        [50, 0, 0, 65, 35, 100, 35, 60, 0, 15, 0, 75, 35, 30, 65],
        [50, 10, 70, 60, 45, 45, 0, 35, 65, 5, 75, 100, 75, 10, 0],
        [40, 0, 50, 95, 50, 35, 10, 60, 0, 45, 15, 20, 0, 5, 5],
        [30, 60, 30, 90, 0, 30, 5, 25, 0, 70, 20, 25, 70, 15, 15],
        [20, 30, 40, 25, 40, 25, 15, 10, 80, 20, 30, 30, 5, 65, 20],
        [10, 70, 10, 35, 25, 65, 0, 30, 0, 0, 25, 0, 15, 50, 55],
        [5, 10, 100, 5, 20, 5, 10, 35, 95, 70, 20, 10, 35, 10, 30],
    ]
)
_LIMITS_285 = [385, 470, 560, 565, 645, 430, 485, 455, 390, 460]


def _tp285(x):
    return [-np.dot(_GAINS_285, x), *(_WEIGHTS_285 @ x**2 - _LIMITS_285)]


_PROBLEMS = {
    # The function, the start and the published minimum.
    29: (_tp29, [1, 1, 1], -16 * 2**0.5),
    43: (_tp43, [0, 0, 0, 0], -44),
    100: (_tp100, [1, 2, 0, 4, 0, 1, 1], 680.6300573),
    113: (_tp113, [2, 3, 5, 5, 1, 2, 7, 3, 6, 10], 24.3062091),
    227: (_tp227, [0.5, 0.5], 1),
    228: (_tp228, [0, 0], -3),
    268: (_tp268, [1] * 5, 0),
    285: (_tp285, [0] * 15, -8252),
}


@dataclass(frozen=True)
class Case:
    """A problem in one formulation. Outputs come as the objective, then constraints held at ≤ 0."""

    name: str
    formulation: str
    start: np.ndarray
    truth: Callable
    """x to the exact measures."""
    draw: Callable
    """(x, rng, n) to (n, outputs)."""

    @cached_property
    def outputs(self):
        return ["objective", *(f"c{i}" for i in range(1, len(self.truth(self.start))))]

    @cached_property
    def best(self):
        """The exact minimum; None where no point is feasible."""
        size = max(abs(self.truth(self.start)[0]), 100)
        limits = {"type": "ineq", "fun": lambda x: -self.truth(x)[1:]}
        found = minimize(
            lambda x: self.truth(x)[0] / size,
            self.start,
            method="SLSQP",
            jac="3-point",
            constraints=limits,
            options={"ftol": 1e-14, "maxiter": 500},
        )
        values = self.truth(found.x)
        return float(values[0]) if values[1:].max() < 1e-5 else None

    def error(self, x):
        """The paper's test: the objective's relative error or the worst violation, if greater."""
        if self.best is None:
            return np.inf
        values = self.truth(x)
        return max(abs(values[0] - self.best) / max(1, abs(self.best)), values[1:].max())

    def problem(self, replications=200, evaluations=EVALUATIONS, tolerance=1e-2):
        """For the harness: a point counts as feasible up to `tolerance`."""

        def simulate(x, seed):
            rng = np.random.default_rng(independent(x, seed).getrandbits(64))
            return dict(zip(self.outputs, self.draw(x, rng, 1)[0].tolist(), strict=True))

        def true_value(x):
            values = self.truth(x)
            return values[0] if values[1:].max() <= tolerance else np.inf

        measure = {"measure": self.formulation, "level": LEVEL}
        limit = {"max": 0.0} | (measure if self.formulation == "quantile" else {})
        return Problem(
            name=f"{self.name} {self.formulation}",
            start=self.start,
            budget=replications * evaluations,
            simulate=simulate,
            true_value=true_value,
            best=self.best,
            constraints=tuple({"output": name} | limit for name in self.outputs[1:]),
            objective=measure if self.formulation == "cvar" else None,
        )

    def scored_by_error(self, replications, evaluations=EVALUATIONS):
        """The problem with `error` for its true value."""
        problem = self.problem(replications, evaluations)
        return replace(problem, name=f"{problem.name} error", true_value=self.error, best=0.0)

    def in_batches(self, replications):
        """Scored by `error`; one call is a whole evaluation, and returns (N, outputs)."""

        def simulate(x, seed):
            rng = np.random.default_rng(independent(x, seed).getrandbits(64))
            return self.draw(x, rng, replications)

        problem = self.scored_by_error(1)
        return replace(problem, name=f"{problem.name} N={replications}", simulate=simulate)

    def noiseless(self):
        problem = self.scored_by_error(1)
        return replace(
            problem,
            name=f"{problem.name} noiseless",
            simulate=lambda x, seed: dict(zip(self.outputs, self.truth(x).tolist(), strict=True)),
        )


def case(number, formulation):
    function, start, _ = _PROBLEMS[number]
    start = np.array(start, float)
    shift = np.zeros(len(function(start)))
    if formulation == "quantile":
        shift[1:] = 2 * LEVEL - 1
    elif formulation == "cvar":
        shift[0] = LEVEL
    return Case(
        f"TP{number}",
        formulation,
        start,
        lambda x: function(x) + shift,
        lambda x, rng, count: function(x) + rng.uniform(-1, 1, (count, len(shift))),
    )


def cases():
    """All 24. In TP227 no point meets the quantile constraints: they need a slack of 0.9 in both,
    and 0.25 is the most there is."""
    return [case(number, formulation) for number in _PROBLEMS for formulation in FORMULATIONS]


def published_minimum(number):
    return _PROBLEMS[number][2]


def example():
    """(29), whose minimum from (4, 3) is −2.6588 at (0.1220, 2.5060)."""

    def outputs(point, theta):
        (x, y), (a, b, c, d) = point, theta
        return np.column_stack(
            [
                np.sin(x - 1 + a) + np.sin(y / 2 - 1 + a) ** 2 + (x + 0.5) ** 2 / 2 - y,
                -4 * x**2 * (1 + b) - 10 * c - 25 + 10 * y,
                -2 * y**2 * (1 + d) - 10 * (d + b) - 20 * x + 15,
            ]
        )

    # Every output is a sum of functions of one θᵢ, so one quadrature rule serves all four.
    nodes, weights = np.polynomial.legendre.leggauss(12)
    return Case(
        "example",
        "mean",
        np.array([4.0, 3.0]),
        lambda x: weights @ outputs(x, [nodes] * 4) / 2,
        lambda x, rng, count: outputs(x, rng.uniform(-1, 1, (4, count))),
    )
