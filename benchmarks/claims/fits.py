"""Calibrations drawn at random, with the truth known, and what each answer claims about it.

A study's number fixes all of it. Every third study of each shape is held out from tuning.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import ODEintWarning, odeint
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.stats import chi2, t

from benchmarks.harness import calibrating
from benchmarks.harness.problem import independent

BUDGETS = {25: 0.2, 40: 0.3, 60: 0.25, 100: 0.17, 200: 0.06, 400: 0.02}
"""Each with its share of the studies. None is below 6 (d + 1) runs."""


def line(rng, u):
    x = rng.choice([0, 0, 1, 20]) + u * rng.choice([1, 10, 1000])
    return (lambda p: p[0] + p[1] * x), rng.uniform(1, 4, 2) / [1, np.ptp(x)], 3.0


def polynomial(rng, u):
    size, x = rng.integers(3, 6), rng.choice([0, -1]) + 2 * u
    return (lambda p: np.polyval(p, x)), rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size), 3.0


def decay(rng, u):
    x, truth = 5 * u, rng.uniform([2, 0.6, 0.3], [5, 1.5, 1])
    models = [
        (lambda p: p[0] * np.exp(-p[1] * x), truth[:2]),
        (lambda p: p[0] * np.exp(-p[1] * x) + p[2], truth),
        (lambda p: p[0] * np.exp(-p[1] * x / 2) - p[2] * np.exp(-p[3] * x), [*truth[:2], 3, 4]),
    ]
    return *models[rng.integers(3)], 2.0


def peak(rng, u):
    """A Gauss or Lorentz curve on a level."""
    form = [lambda z: np.exp(-z * z / 2), lambda z: 1 / (1 + z * z)][rng.integers(2)]
    truth = rng.uniform([1, 4, 0.8, 0.3], [4, 6, 1.5, 1])
    return (lambda p: p[0] * form((10 * u - p[1]) / p[2]) + p[3]), truth, 1.3


def equation(rng, u):
    """Logistic growth, a damped spring or an epidemic, solved to a tolerance of 10⁻⁷."""
    slope, first, truth = [
        (lambda y, _, p: [p[0] * y[0] * (1 - y[0] / p[1])], lambda p: [p[2]], [0.9, 10, 0.5]),
        (lambda y, _, p: [y[1], -p[0] * y[0] - p[1] * y[1]], lambda p: [p[2], 0], [0.8, 0.4, 2]),
        (
            lambda y, _, p: [(p[0] * y[1] - p[1]) * y[0], -p[0] * y[0] * y[1]],
            lambda p: [p[2], 1],
            [1.6, 0.4, 0.02],
        ),
    ][rng.integers(3)]

    def model(p):
        times = np.append(0, 0.2 + 10 * u)
        with warnings.catch_warnings(action="error", category=ODEintWarning):
            try:
                return odeint(slope, first(p), times, (p,), rtol=1e-7, atol=1e-9)[1:, 0]
            except ODEintWarning:
                return np.nan * u

    return model, truth * rng.uniform(0.8, 1.25, 3), 1.6


SHAPES = (line, polynomial, decay, peak, equation)
"""Each draws a model of the places u in [0, 1], its truth, and the factor that a start is off."""


@dataclass(frozen=True)
class Study:
    number: int
    families: tuple[str, ...]
    model: Callable
    truth: np.ndarray
    redundant: bool
    """The first parameter is a product of two, which no data can tell apart."""
    start: np.ndarray
    box: tuple[np.ndarray, np.ndarray]
    data: np.ndarray
    sigma: float
    noise: float
    """The simulator's, in sigmas."""
    digits: int
    fit: dict
    keys: dict

    def predict(self, x):
        with np.errstate(all="ignore"):
            return self.model(np.r_[x[0] * x[-1], x[1:-1]] if self.redundant else x)

    def simulate(self, x, seed):
        draws = np.random.default_rng(independent(x, seed).getrandbits(64))
        values = self.predict(x) + self.noise * self.sigma * draws.normal(size=len(self.data))
        return np.array([float(f"{value:.{self.digits}g}") for value in values])

    def residuals(self, x):
        return (self.predict(x) - self.data) / self.sigma

    @cached_property
    def textbook(self):
        """Half of each 95% interval, from the exact Jacobian at the least misfit."""
        found = least_squares(
            lambda p: (self.model(p) - self.data) / self.sigma, self.truth, diff_step=1e-4
        )
        freedom = len(self.data) - len(self.truth)
        factor = t.ppf(0.975, freedom) * np.sqrt(2 * found.cost / freedom)
        errors = np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal())
        return errors * (1.96 if "sigma" in self.fit else factor)


def numbers(part, count):
    held_out = (number // len(SHAPES) % 3 == 2 for number in range(count))
    return [n for n, held in enumerate(held_out) if part == "all" or held == (part == "held-out")]


def draw(number):
    rng, shape = np.random.default_rng([25, number]), SHAPES[number % len(SHAPES)]
    count = rng.choice([20, 30, 50, 100])
    model, truth, off = shape(rng, np.linspace(0, 1, count))
    truth = np.array(truth, float)
    tidy, correlated, noisy, redundant, rounded = rng.random(5) < [0.5, 0.35, 0.3, 0.1, 0.25]
    memory = rng.uniform(0.3, 0.8) * correlated
    errors = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count + 50))[50:]
    sigma = model(truth).std() * rng.choice([0.01, 0.03, 0.1])
    data = model(truth) + sigma * errors
    start = np.append(truth, [1.0] * int(redundant))
    start *= off ** rng.uniform(-1, 1, len(start))
    linear = shape in (line, polynomial)
    if tidy:
        start = np.array([float(f"{value:.1g}") for value in start])
        start = np.ones(len(start)) if linear else start
    elif linear:
        start[rng.integers(1, len(truth))] = rng.choice([0, 1e-17, 1e3])
    high = rng.choice([10, 1e3, np.inf]) * np.maximum(np.abs(start), 1 if linear else 0)
    budget = max(rng.choice(list(BUDGETS), p=list(BUDGETS.values())), 6 * (len(start) + 1))
    workers = int(rng.choice([1, 1, 4])) if budget >= 10 * (len(start) + 1) else 1
    families = (
        shape.__name__,
        "tidy start" if tidy else "untidy start",
        "correlated errors" if correlated else "independent errors",
        "noisy simulator" if noisy else "6 digits" if rounded else "no noise",
        "budget to 40" if budget <= 40 else "budget above 40",
        "1 worker" if workers == 1 else "4 workers",
    )
    return Study(
        number=number,
        families=families,
        model=model,
        truth=truth,
        redundant=bool(redundant),
        start=start,
        box=(-high if linear else 0 * start, high),
        data=data,
        sigma=sigma,
        noise=rng.choice([0.5, 2.0]) * noisy,
        digits=6 if rounded else 17,
        fit={"values": data} | ({"sigma": sigma} if rng.random() < 0.5 else {}),
        keys={"budget": int(budget), "parallelism": workers},
    )


@dataclass(frozen=True)
class Claims:
    """Of one answer. Each list has a flag or a figure for each chance to make the claim."""

    families: tuple[str, ...]
    covered: list[bool]
    silent: list[bool]
    """For each parameter that the data determine, whether it got no interval."""
    widths: list[float]
    """Over the textbook's, where that is right: with independent errors and no noise."""
    converged_wrongly: list[bool]
    blamed_wrongly: list[bool]
    """For an answer that says "the data cannot", whether they can."""


def run(study):
    given = (study.start, *study.box)
    problem = calibrating.study(*given, seed=study.number, fit=study.fit, **study.keys)
    *_, (_, driver, _) = calibrating.drive(problem, study.simulate)
    return driver


def judge(study, answer):
    """An answer with no note of an unfinished search claims to have converged. That is wrong if
    SciPy, from there, gains a measurement's variance; with noise, if it leaves the joint region."""
    fit, x = answer.fit, np.array(list(answer.parameters.values()))
    own = range(int(study.redundant), len(study.truth))
    intervals = [one.interval for one in fit.parameters.values()]
    truth = np.append(study.truth, [1.0] * study.redundant)
    given = [at for at in own if intervals[at]]
    exact = "independent errors" in study.families and not study.noise
    unfinished = any("not converged" in note or "too few runs" in note for note in fit.notes)
    polished = least_squares(study.residuals, x, bounds=study.box, x_scale="jac", max_nfev=100)
    gain = np.sum(study.residuals(x) ** 2) - 2 * polished.cost
    blamed = {
        int(name[1:])
        for one in fit.undetermined
        if one.text.startswith("the data cannot")
        for name in one.direction
    }
    plain = {at for at in own if study.textbook[at] < abs(truth[at])}
    return Claims(
        study.families,
        covered=[bool(i[0] <= v <= i[1]) for i, v in zip(intervals, truth, strict=True) if i],
        silent=[at not in given for at in own],
        widths=[np.ptp(intervals[at]) / 2 / study.textbook[at] for at in given if exact],
        converged_wrongly=[bool(gain > (chi2.ppf(0.95, len(x)) if study.noise else 1))]
        * (not unfinished),
        blamed_wrongly=[bool(blamed & plain)] * bool(blamed),
    )
