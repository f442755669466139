"""Tidy functions made ordinary, by the mishaps that real studies have.

A case is a base function and one to three distortions. None of them moves the minimum, so a case
is scored by its base function: 0 at the minimum and 1 at the start.
"""

from dataclasses import replace

import numpy as np

from benchmarks.harness.problem import Problem, independent

TUNED = range(200)
HELD_OUT = range(1000, 1500)

BASES = {
    "bowl": lambda z: np.linspace(1, 10, len(z)) @ z**2,
    "rosenbrock": lambda z: (100 * (z[1:] - z[:-1] * (z[:-1] + 2)) ** 2 + z[:-1] ** 2).sum(),
    "exponentials": lambda z: (np.expm1(z) - z).sum(),
    "log_cosh": lambda z: (np.logaddexp(2 * z, -2 * z) - np.log(2)).sum(),
    "kinks": lambda z: np.linspace(1, 3, len(z)) @ np.abs(z),
    "powers": lambda z: (np.abs(z) ** np.linspace(2, 6, len(z))).sum(),
    "running_sums": lambda z: (np.cumsum(z) ** 2).sum(),
    "well": lambda z: z @ z / (len(z) + z @ z),
}
"""Functions of the offset from the minimum."""

DISTORTIONS = {
    "ill_conditioned": 2,
    "start_near_zero": 2,
    "wide_box": 3,
    "failing_start": 1.5,
    "noise": 1.5,
    "rounded": 2,
    "exponentiated": 2,
    "penalty": 2,
    "wild_runs": 1.5,
    "few_runs": 1,
}
"""How often each is drawn. They are applied in this order."""


def case(index):
    rng = np.random.default_rng([2, index])
    weights = np.array(list(DISTORTIONS.values()))
    drawn = rng.choice(list(DISTORTIONS), rng.integers(1, 4), False, weights / weights.sum())
    chosen = [name for name in DISTORTIONS if name in drawn]
    base = str(rng.choice(list(BASES)))
    size = int(rng.integers(10, 31) if "few_runs" in chosen else rng.integers(2, 7))
    problem, minimum = _tidy(BASES[base], size, rng, chosen)
    for name in chosen:
        if name in _LATER:
            problem = _LATER[name](problem, minimum, rng)
    return replace(problem, name=f"stress/{index}/{base}-{size}/{'+'.join(chosen)}")


def distortions_of(problem):
    return problem.name.split("/")[-1].split("+")


def _tidy(function, size, rng, chosen):
    """The problem and its minimum, with the distortions that choose its coordinates."""
    axes = np.eye(size)
    offset = rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size)
    if "ill_conditioned" in chosen:
        # The Hessian's condition grows by 10⁶, and every axis keeps its share of the gap.
        turn = np.linalg.qr(rng.standard_normal((size, size)))[0]
        axes = rng.permutation(np.logspace(0, 3, size))[:, None] * turn
    way = np.linalg.solve(axes, offset)
    reach = np.abs(way).max()
    start = reach * rng.uniform(0.5, 3, size) * rng.choice([-1, 1], size)
    if "start_near_zero" in chosen:
        tiny = rng.permutation(size) < rng.integers(1, size + 1)
        start = np.where(tiny, start * 10.0 ** rng.integers(-17, -11, size), start)
    minimum, first = start - way, function(offset)
    lower = np.minimum(start, minimum) - reach * rng.uniform(0.3, 2, size)
    upper = np.maximum(start, minimum) + reach * rng.uniform(0.3, 2, size)
    boxed = "wide_box" in chosen or rng.random() < 0.5

    def true_value(x):
        with np.errstate(all="ignore"):
            value = float(function(axes @ (x - minimum)) / first)
        return value if np.isfinite(value) else np.inf

    problem = Problem(
        name="",
        start=start,
        budget=100 * (size + 1),
        simulate=lambda x, seed: true_value(x),
        true_value=true_value,
        best=0.0,
        lower=lower if boxed else None,
        upper=upper if boxed else None,
        gap=1.0,
    )
    return problem, minimum


def _wide_box(problem, minimum, rng):
    """10³ or 10⁶ times too wide: on both sides, or in a third of the cases only above."""
    factor, start = rng.choice([1e3, 1e6]), problem.start
    lower = problem.lower if rng.random() < 1 / 3 else start + factor * (problem.lower - start)
    return replace(problem, lower=lower, upper=start + factor * (problem.upper - start))


def _failing_start(problem, minimum, rng):
    """Runs fail within 1% to 20% of the way from the start to the minimum."""
    radius = 10 ** rng.uniform(-2, -0.7) * np.linalg.norm(problem.start - minimum)
    return _spoiled(problem, lambda x: np.linalg.norm(x - problem.start) < radius, np.nan)


def _penalty(problem, minimum, rng):
    """The output is 10⁶ to 10²⁰ beyond a plane that passes near the minimum."""
    way = problem.start - minimum
    normal = rng.standard_normal(len(way))
    normal *= -np.sign(normal @ way) / np.linalg.norm(normal)
    slack = 10 ** rng.uniform(-2, -0.5) * np.linalg.norm(way)
    # It must stay above the start's output, however that was distorted.
    level = np.fmax(1, problem.simulate(problem.start + 0.25 * way, 0))
    output = float(min(level, 1e100) * 10.0 ** rng.integers(6, 21))
    return _spoiled(problem, lambda x: normal @ (x - minimum) > slack, output)


def _spoiled(problem, inside, output):
    def simulate(x, seed):
        return output if inside(x) else problem.simulate(x, seed)

    def true_value(x):
        return np.inf if inside(x) else problem.true_value(x)

    return replace(problem, simulate=simulate, true_value=true_value)


def _noise(problem, minimum, rng):
    deviation = 10 ** rng.uniform(-4, -2)
    return _mapped(problem, lambda y, x, seed: y + independent(x, seed).gauss(0, deviation))


def _rounded(problem, minimum, rng):
    """To four or five decimals, or to three significant digits."""
    form = str(rng.choice([".4f", ".5f", ".2e"]))
    return _mapped(problem, lambda y, x, seed: float(format(y, form)))


def _exponentiated(problem, minimum, rng):
    """The start's output is e³ to e⁴⁰ times the least. An overflow is a failed run."""
    rate = rng.uniform(3, 40)
    return _mapped(problem, lambda y, x, seed: np.inf if rate * y > 700 else np.exp(rate * y))


def _wild_runs(problem, minimum, rng):
    """Anywhere, 0.5% to 3% of the runs are too high by 10² to 10⁶."""
    chance, size = rng.uniform(0.005, 0.03), 10 ** rng.uniform(2, 6)
    return _mapped(problem, lambda y, x, seed: y + size * (independent(-x, seed).random() < chance))


def _few_runs(problem, minimum, rng):
    return replace(problem, budget=int(rng.integers(problem.dimension // 2, problem.dimension)))


def _mapped(problem, change):
    def simulate(x, seed):
        return float(change(problem.simulate(x, seed), x, seed))

    return replace(problem, simulate=simulate)


_LATER = {
    "wide_box": _wide_box,
    "failing_start": _failing_start,
    "noise": _noise,
    "rounded": _rounded,
    "exponentiated": _exponentiated,
    "penalty": _penalty,
    "wild_runs": _wild_runs,
    "few_runs": _few_runs,
}
