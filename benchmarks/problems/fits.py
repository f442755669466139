"""Nine simulators with synthetic measurements, and Moré and Wild's problems as residuals.

Every third simulator, and every third of Moré and Wild's 22 functions with all its starts, is held
out from tuning.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares

from benchmarks.harness.problem import Problem, independent
from benchmarks.problems import more_wild


def _solved(slope, first, times):
    return odeint(slope, first, np.append(0.0, times), rtol=1e-9, atol=1e-11, mxstep=5000)[1:]


def _linear(rates, first, times):
    """The solution of y′ = rates · y."""
    values, vectors = np.linalg.eig(rates)
    return ((np.exp(np.outer(times, values)) * np.linalg.solve(vectors, first)) @ vectors.T).real


def predator_prey(growth, predation, death, gain):
    def slope(y, t):
        return y[0] * (growth - predation * y[1]), y[1] * (gain * y[0] - death)

    return _solved(slope, [10.0, 5.0], np.linspace(0.4, 8, 20)).ravel()


def drug(absorption, clearance, volume, exchange, tissue):
    """An oral dose in two compartments."""
    out, back = exchange / volume, exchange / tissue
    rates = [[-absorption, 0, 0], [absorption, -clearance / volume - out, back], [0, out, -back]]
    return _linear(np.array(rates), [100.0, 0, 0], np.geomspace(0.1, 48, 24))[:, 1] / volume


def epidemic(contact, onset, recovery, seeded):
    """Daily cases and patients of an SEIR model."""

    def slope(y, t):
        infections = contact * y[0] * y[2]
        return -infections, infections - onset * y[1], onset * y[1] - recovery * y[2]

    states = _solved(slope, [1 - seeded, seeded, 0.0], np.linspace(2, 80, 30))
    return 1000 * np.append(5 * onset * states[:, 1], states[:, 2])


def isomerization(a, b, c, d, e):
    """The five species of α-pinene's reaction scheme."""
    rates = np.zeros((5, 5))
    rates[[1, 2, 3, 4, 2], [0, 0, 2, 2, 4]] = a, b, c, d, e
    rates -= np.diag(rates.sum(axis=0))
    times = np.linspace(1, 36, 8)
    return _solved(lambda y, t: rates @ y, [100.0, 0, 0, 0, 0], times).ravel()


def spectrum(base, *peaks):
    """Three overlapping Gaussian peaks, each a height, a distance from the last and a width."""
    heights, gaps, widths = np.reshape(peaks, (3, 3)).T
    x = np.linspace(0, 10, 200)[:, None]
    return base + np.exp(-(((x - np.cumsum(gaps)) / widths) ** 2) / 2) @ heights


def wall(first, second, third, capacity, inside, outside):
    """Temperatures in a wall of three layers, after one side is heated."""
    conductances = 6 * np.repeat([first, second, third], 4)[:-1]
    rates = np.diag(conductances, 1) + np.diag(conductances, -1)
    rates -= np.diag(rates.sum(axis=0) + np.r_[inside, np.zeros(10), outside])
    final = np.linalg.solve(rates, np.r_[-100 * inside, np.zeros(11)])
    return (final + _linear(rates / capacity, -final, np.geomspace(0.2, 30, 15)))[:, 0:12:2].ravel()


_RAIN = np.random.default_rng(3).gamma(0.25, 16, 120).tolist()


def catchment(storage, power, evaporation, split, quick, slow):
    """Daily runoff of a soil store that spills into two reservoirs. It has kinks."""
    soil, fast, ground, flows = storage / 2, 0.0, 5.0, []
    for rain in _RAIN:
        runoff = rain * (soil / storage) ** power
        soil += rain - runoff
        runoff, soil = runoff + max(soil - storage, 0.0), min(soil, storage)
        soil = max(soil - evaporation * min(2 * soil / storage, 1.0), 0.0)
        fast, ground = fast + runoff * split / (1 + split), ground + runoff / (1 + split)
        flows.append(fast / (1 + quick) + ground / (1 + slow))
        fast, ground = fast * quick / (1 + quick), ground * slow / (1 + slow)
    return np.array(flows)


def fermentation(growth, saturation, biomass, product, inhibition, decay):
    """Monod's kinetics, inhibited by the product."""

    def slope(y, t):
        rate = growth * y[0] * y[1] / (saturation + abs(y[1])) / (1 + y[2] / inhibition)
        return rate - decay * y[0], -rate / biomass, product * rate

    return (_solved(slope, [0.3, 20.0, 0.0], np.linspace(1, 24, 16)) * [2, 1, 1]).ravel()


def building(*storeys):
    """The logarithm of the frequency response of four storeys, each a spring and a damper."""
    springs, dampers = np.reshape(storeys, (2, 4))
    links = np.eye(4) - np.eye(4, k=-1)
    frequencies = np.linspace(0.3, 7, 40)[:, None, None]
    stiffness = links.T * (springs + 1j * frequencies * dampers) @ links
    response = np.linalg.inv(stiffness - frequencies**2 * np.eye(4))[:, :, 3]
    return np.log(np.abs(response)).ravel()


@dataclass(frozen=True)
class Simulation:
    """Each parameter may range from a tenth to ten times its start."""

    simulator: Callable
    truth: tuple[float, ...]
    misjudged: float
    """Each start is off by a factor of up to this."""
    error: float
    """Of the measurements, as a share of their own deviation."""

    @property
    def name(self):
        return self.simulator.__name__

    @cached_property
    def start(self):
        rng = np.random.default_rng(len(self.name))
        powers = rng.uniform(0.4, 1, len(self.truth)) * rng.choice([-1, 1], len(self.truth))
        return np.array(self.truth) * self.misjudged**powers

    @cached_property
    def exact(self):
        return self.simulator(*self.truth)

    @cached_property
    def measurements(self):
        draws = np.random.default_rng(0).normal(size=len(self.exact))
        return self.exact + self.error * self.exact.std() * draws

    def residuals(self, x):
        return self.simulator(*x) - self.measurements

    @cached_property
    def best(self):
        box = (self.start / 10, self.start * 10)
        fine = {"ftol": 1e-14, "xtol": 1e-14, "diff_step": 1e-5, "jac": "3-point"}
        return 2 * least_squares(self.residuals, self.truth, bounds=box, x_scale="jac", **fine).cost


SIMULATIONS = (
    Simulation(predator_prey, (1.1, 0.4, 0.4, 0.1), 1.5, 0.0),
    Simulation(drug, (1.2, 4.0, 20.0, 6.0, 50.0), 3.0, 0.02),
    Simulation(epidemic, (0.5, 0.25, 0.15, 0.002), 2.0, 0.02),
    Simulation(isomerization, (0.059, 0.03, 0.02, 0.27, 0.04), 3.0, 0.02),
    Simulation(spectrum, (0.3, 2.0, 2.5, 0.6, 1.2, 2.0, 0.9, 1.6, 2.6, 0.7), 1.35, 0.0),
    Simulation(wall, (1.5, 0.3, 0.9, 0.8, 3.0, 1.2), 3.0, 0.0),
    Simulation(catchment, (80.0, 2.0, 2.5, 1.5, 1.2, 15.0), 2.5, 0.05),
    Simulation(fermentation, (0.45, 2.0, 0.35, 1.3, 9.0, 0.03), 2.0, 0.0),
    Simulation(building, (14.0, 11.0, 9.0, 6.0, 0.9, 0.6, 0.7, 0.4), 1.6, 0.02),
)


def simulations(part, level, stencils, common=False):
    """`level` is each residual's noise as a share of their root mean square at the start. It is
    independent between points even on one seed, unless `common`."""
    chosen = [one for at, one in enumerate(SIMULATIONS) if _is_in(part, at)]
    return [
        _problem("fits", one, level, stencils, common, lower=one.start / 10, upper=one.start * 10)
        for one in chosen
    ]


def squares(part, level, stencils, common=False):
    families = list(dict.fromkeys(one.residuals for one in more_wild.FUNCTIONS))
    chosen = [one for one in more_wild.FUNCTIONS if _is_in(part, families.index(one.residuals))]
    return [_problem("more-wild", one, level, stencils, common) for one in chosen]


def _is_in(part, place):
    return part == "all" or (place % 3 == 2) == (part == "held-out")


def _problem(family, function, level, stencils, common, **box):
    noise = level * np.sqrt(np.mean(function.residuals(function.start) ** 2))
    return Problem(
        name=f"{family}/{function.name}/residuals-{level:g}{'-common' * common}",
        start=function.start,
        budget=stencils * (len(function.start) + 1),
        simulate=partial(_simulate, function, noise, common),
        true_value=lambda x: float(np.sum(_simulate(function, 0, False, x, 0) ** 2)),
        best=function.best,
        noise=noise,
        **box,
    )


def _simulate(function, noise, common, x, seed):
    with np.errstate(all="ignore"):
        residuals = np.clip(np.nan_to_num(function.residuals(x), nan=1e60), -1e60, 1e60)
    if not noise:
        return residuals
    rng = np.random.default_rng(seed if common else independent(x, seed).getrandbits(64))
    return residuals + noise * rng.normal(size=len(residuals))
