"""Engineering models for budgets of tens of runs, written from their published formulas.

A model gives its objective, or a list of the objective and the constraints (≤ 0 holds). Those
that name no author were made for this benchmark from textbook physics.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.stats import qmc

from benchmarks.harness.problem import Problem, independent
from benchmarks.problems.several_minima import branin

FEASIBLE = 1e-6
_SPREAD_POINTS = 1024

_HARTMANN_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_HARTMANN_CENTERS = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(x):
    """Hartman (1973), with the constants of Dixon and Szegő (1978)."""
    squares = (_HARTMANN_WIDTHS * (x - _HARTMANN_CENTERS) ** 2).sum(axis=1)
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-squares)


def robot_arm(x):
    """The arm of An and Owen (2001): its tip's distance from a target, and a cost of length."""
    lengths, angles = x[:4], np.cumsum(x[4:])
    return abs(lengths @ np.exp(1j * angles) - (1.2 + 1.6j)) ** 2 + 0.2 * lengths @ lengths


def pid_loop(x):
    """The time-weighted error and the effort of a PID controller on three equal lags."""
    proportional, integral, derivative = x.tolist()
    first = second = output = summed = cost = 0.0
    step = 0.1
    for tick in range(200):
        error = 1 - output
        summed += step * error
        drive = proportional * error + integral * summed - derivative * (second - output)
        drive = min(max(drive, -5), 5)
        first += step * (drive - first)
        second += step * (first - second)
        output += step * (second - output)
        cost += step * (tick * step * abs(error) + 0.1 * (drive - 1) ** 2)
    return cost


def wing_weight(x):
    """A light aircraft's wing, after Raymer, as in Forrester, Sóbester and Keane (2008)."""
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    loads = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * loads + area * paint


def otl_circuit(x):
    """The push-pull circuit of Ben-Ari and Steinberg (2007): its midpoint should be at 5.8 V both
    at the gain given and at half of it."""
    first, second, feedback, collector, emitter, gain = x
    loop = gain * np.array([1, 0.5]) * (emitter + 9)
    base = 12 * second / (first + second)
    volts = (base + 0.74) * loop + 11.35 * feedback + 0.74 * feedback * loop / collector
    return np.linalg.norm(volts / (loop + feedback) - 5.8)


def _integrate(slope, state, step, count):
    """(count, 2), by the midpoint rule."""
    (a, b), path = state, []
    for _ in range(count):
        da, db = slope(a, b)
        da, db = slope(a + step * da / 2, b + step * db / 2)
        a, b = a + step * da, b + step * db
        path.append((a, b))
    return np.array(path)


@lru_cache(maxsize=4)
def _populations(growth, predation, death, conversion):
    def slope(prey, predators):
        return growth - predation * np.exp(predators), conversion * np.exp(prey) - death

    return _integrate(slope, (0.7, 0.0), 0.15, 40)


def predator_prey(x):
    """A fit of Lotka and Volterra's rates to the logarithms of both populations."""
    return np.mean((_populations(*x.tolist()) - _populations(0.9, 0.55, 0.7, 0.45)) ** 2)


def spring(x):
    """The coil spring of Belegundu (1982) and Arora (1989)."""
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * wire**3 * (coil - wire)) + 1 / (5108 * wire**2)
    return [
        (turns + 2) * coil * wire**2,
        1 - coil**3 * turns / (71785 * wire**4),
        shear - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (wire + coil) / 1.5 - 1,
    ]


def speed_reducer(x):
    """Golinski's (1970) gearbox, with those constraints that can be broken in its box."""
    face, module, teeth, span_1, span_2, shaft_1, shaft_2 = x
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = 7.4777 * (shaft_1**3 + shaft_2**3) - 1.508 * face * (shaft_1**2 + shaft_2**2)
    pitch = module * teeth
    return [
        gears + shafts + 0.7854 * (span_1 * shaft_1**2 + span_2 * shaft_2**2),
        27 / (face * module * pitch) - 1,
        1.93 * span_1**3 / (pitch * shaft_1**4) - 1,
        np.sqrt((745 * span_1 / pitch) ** 2 + 16.9e6) / (110 * shaft_1**3) - 1,
        np.sqrt((745 * span_2 / pitch) ** 2 + 157.5e6) / (85 * shaft_2**3) - 1,
        5 * module / face - 1,
        (1.1 * shaft_2 + 1.9) / span_2 - 1,
    ]


def stepped_cantilever(x):
    """Five segments of free width and height, after Thanedar and Vanderplaats (1995). The
    constraints are the tip's deflection, the highest stress and the most slender section."""
    widths, heights = x[:5], x[5:]
    stress = 6 * 5e4 * 100 * np.arange(5, 0, -1) / (widths * heights**2)
    deflection = 1e4 * np.array([61, 37, 19, 7, 1]) @ (1 / (widths * heights**3))
    return [
        100 * widths @ heights,
        deflection / 2.7 - 1,
        stress.max() / 14000 - 1,
        (heights / widths).max() / 20 - 1,
    ]


def pressure_vessel(x):
    """Sandgren's (1990) vessel, with plates of any thickness."""
    shell, head, radius, length = x
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return [
        material + shell**2 * (3.1661 * length + 19.84 * radius),
        0.0193 * radius - shell,
        0.00954 * radius - head,
        1 - np.pi * radius**2 * (length + 4 * radius / 3) / 1296000,
    ]


def wavy_limit(x):
    """The toy problem of Gramacy and others (2016), which has three local minima."""
    a, b = x
    return [a + b, 1.5 - a - 2 * b - np.sin(2 * np.pi * (a**2 - 2 * b)) / 2, a**2 + b**2 - 1.5]


def piston(x):
    """The cycle time of Kenett and Zacks's (1998) piston."""
    mass, area, volume, stiffness, pressure, ambient, gas = x
    force = pressure * area + 19.62 * mass - stiffness * volume / area
    energy = pressure * volume * ambient / gas
    swept = area / (2 * stiffness) * (np.sqrt(force**2 + 4 * stiffness * energy) - force)
    return 2 * np.pi * np.sqrt(mass / (stiffness + area**2 * energy / swept**2))


def _concentrations(mass, diffusion, place, moment):
    places, times = np.meshgrid([0, 1, 2.5], [15.0, 30, 45, 60])

    def spill(distance, age):
        spread = 4 * diffusion * np.maximum(age, 1e-9)
        return (age > 0) * mass / np.sqrt(np.pi * spread) * np.exp(-(distance**2) / spread)

    return spill(places, times) + spill(places - place, times - moment)


def pollutant_spill(x):
    """A fit of the two spills in a channel of Bliznyuk and others (2008)."""
    return ((_concentrations(*x) - _concentrations(10, 0.07, 1.505, 30.1525)) ** 2).sum()


@lru_cache(maxsize=4)
def _infected(contact, recovery, log_first):
    def slope(susceptible, infected):
        new = contact * susceptible * infected
        return -new, new - recovery * infected

    return _integrate(slope, (1 - 10**log_first, 10**log_first), 1.0, 60)[:, 1]


def epidemic(x):
    """A fit of Kermack and McKendrick's model to the share infected on each of 60 days."""
    return np.sqrt(np.mean((_infected(*x.tolist()) - _infected(0.42, 0.13, -2.6)) ** 2))


def brachistochrone(x):
    """The time that a bead takes down straight wires through points at these depths."""
    depths = np.concatenate([[0], x, [1]])
    speeds = np.sqrt(2 * 9.81 * depths)
    return (2 * np.hypot(3 / (len(x) + 1), np.diff(depths)) / (speeds[1:] + speeds[:-1])).sum()


def vibration_absorber(x):
    """Den Hartog's damped absorber of a tenth of the mass: the highest response, in decibels."""
    tuning, damping = x
    forcing = np.linspace(0.5, 1.5, 201)
    link = tuning**2 + 2j * damping * forcing
    own = link - forcing**2
    response = own / ((1 - forcing**2 + 0.02j * forcing) * own - 0.1 * forcing**2 * link)
    return 20 * np.log10(np.abs(response).max())


def _plasma(absorption, clearance, exchange, central, peripheral):
    out, back = exchange / central, exchange / peripheral
    total = clearance / central + out + back
    root = np.sqrt(total**2 - 4 * back * clearance / central)
    rates = np.array([absorption, (total + root) / 2, (total - root) / 2])
    weights = (back - rates) / ((np.roll(rates, 1) - rates) * (np.roll(rates, 2) - rates))
    hours = np.array([0.25, 0.5, 1, 2, 4, 6, 9, 12, 18, 24])
    return 100 * absorption / central * weights @ np.exp(-np.outer(rates, hours))


def drug_dose(x):
    """A fit of a two-compartment model of an oral dose to ten concentrations."""
    return np.sqrt(np.mean((_plasma(*x) - _plasma(1.3, 3.1, 5.5, 17.0, 42.0)) ** 2))


def antenna_array(x):
    """The power in the side lobes of 18 elements, in decibels; the middle pair has weight 1."""
    phases = np.outer(np.pi * np.linspace(0.17, 1, 84), np.arange(9) + 0.5)
    weights = np.append(1, x)
    return 10 * np.log10(np.mean((np.cos(phases) @ weights / weights.sum()) ** 2))


def welded_beam(x):
    """The beam of Ragsdell and Phillips (1976), in Coello's (2000) form."""
    weld, length, height, width = x
    radius = np.hypot(length, weld + height) / 2
    inertia = 2 * np.sqrt(2) * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, twist = 6000 / (np.sqrt(2) * weld * length), 6000 * (14 + length / 2) * radius / inertia
    buckling = 4.013 * 30e6 * height * width**3 / (6 * 196) * (1 - height / 28 * np.sqrt(30 / 48))
    return [
        1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length),
        np.sqrt(direct**2 + direct * twist * length / radius + twist**2) / 13600 - 1,
        504000 / (width * height**2) / 30000 - 1,
        weld - width,
        1 - buckling / 6000,
    ]


_NODES = 360.0 * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
_BARS = np.array([[4, 2], [2, 0], [5, 3], [3, 1], [2, 3], [0, 1], [4, 3], [5, 2], [2, 1], [3, 0]])
_INCIDENCE = np.eye(6)[_BARS[:, 1]] - np.eye(6)[_BARS[:, 0]]
_SPANS = _INCIDENCE @ _NODES
_LENGTHS = np.linalg.norm(_SPANS, axis=1)
_STRAINS = np.einsum("bn,bk,b->bnk", _INCIDENCE[:, :4], _SPANS, _LENGTHS**-2).reshape(10, 8)


def ten_bar_truss(x):
    """The truss of Venkayya (1971): its weight, highest stress and largest displacement."""
    loads = np.array([0, 0, 0, -100, 0, 0, 0, -100.0])
    moves = np.linalg.solve(1e4 * (_STRAINS.T * x * _LENGTHS) @ _STRAINS, loads)
    stress = 1e4 * np.abs(_STRAINS @ moves).max()
    return [0.1 * _LENGTHS @ x, stress / 25 - 1, np.abs(moves).max() / 2 - 1]


def process_design(x):
    """Himmelblau's (1972) problem 11, with the limits that can be broken in its box."""
    a, b, c, d, e = x
    first = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    third = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return [cost, first - 92, 20 - third, third - 25]


def three_bar_truss(x):
    """Nowacki's truss, as in Ray and Saini (2001)."""
    outer, middle = x
    stiffness = np.sqrt(2) * outer**2 + 2 * outer * middle
    return [
        100 * (2 * np.sqrt(2) * outer + middle),
        (np.sqrt(2) * outer + middle) / stiffness - 1,
        1 / (outer + np.sqrt(2) * middle) - 1,
    ]


def i_beam(x):
    """The deflection of Gold and Krishnamurty's (1997) beam, under limits of area and stress."""
    height, width, web, flange = x
    inner = height - 2 * flange
    strong = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    weak = inner * web**3 + 2 * flange * width**3
    return [
        6e4 / strong,
        (2 * width * flange + web * inner) / 300 - 1,
        (18e4 * height / strong + 15e3 * width / weak) / 16 - 1,
    ]


@dataclass(frozen=True)
class Model:
    function: Callable
    start: list
    lower: list | float
    upper: list | float
    best: float
    """The least of many local searches from spread starts."""
    noise: float = 0.0
    """As a share of the gap; for a constraint, of its interquartile range over the box."""

    def outputs(self, x):
        return np.atleast_1d(np.asarray(self.function(np.asarray(x, float)), float))

    def true_value(self, x):
        values = self.outputs(x)
        return float(values[0]) if (values[1:] <= FEASIBLE).all() else np.inf

    def problem(self):
        """The gap of an infeasible start is that of the median feasible point of the box."""
        start = np.array(self.start, float)
        lower, upper = (np.full(len(start), end, float) for end in (self.lower, self.upper))
        names = ["objective", *(f"c{i}" for i in range(1, len(self.outputs(start))))]
        gap, ranges = self.true_value(start) - self.best, []
        if names[1:]:
            spread = qmc.scale(qmc.Sobol(len(start), seed=0).random(_SPREAD_POINTS), lower, upper)
            rows = np.array([self.outputs(x) for x in spread])
            ranges = np.subtract(*np.quantile(rows[:, 1:], [0.75, 0.25], axis=0))
            if gap == np.inf:
                gap = float(np.median(rows[(rows[:, 1:] <= 0).all(axis=1), 0])) - self.best
        deviations = self.noise * np.array([gap, *ranges])

        def simulate(x, seed):
            rng = independent(x, seed)
            values = (self.outputs(x) + [rng.gauss(0, size) for size in deviations]).tolist()
            return dict(zip(names, values, strict=True)) if names[1:] else values[0]

        return Problem(
            name=f"engineering/{self.function.__name__}-{len(start)}/{self.noise:g}",
            start=start,
            budget=min(12 * (len(start) + 1), 100),
            simulate=simulate,
            true_value=self.true_value,
            best=self.best,
            lower=lower,
            upper=upper,
            constraints=tuple({"output": name, "max": 0.0} for name in names[1:]),
            noise=float(deviations[0]) or None,
            constraint_noise=tuple(deviations[1:].tolist()) if self.noise else (),
            gap=gap,
        )


TUNED = [
    Model(branin, [6, 9], [-5, 0], [10, 15], -16.64402),
    Model(pid_loop, [1, 0.2, 0.5], [0.1, 0, 0], [10, 4, 8], 1.486647),
    Model(hartmann, [0.4, 0.4, 0.6, 0.5, 0.5, 0.4], 0, 1, -3.322368),
    Model(
        robot_arm,
        [0.8] * 4 + [-0.3, 0.4, -0.5, 0.3],
        [0.2] * 4 + [-1] * 4,
        [1.2] * 4 + [2] * 4,
        0.1904762,
    ),
    Model(predator_prey, [0.6, 0.9, 1.0, 0.8], 0.2, 1.5, 0, 0.01),
    Model(
        otl_circuit,
        [110, 40, 1.5, 2, 0.7, 150],
        [50, 25, 0.5, 1.2, 0.25, 50],
        [150, 70, 3, 2.5, 1.2, 300],
        0.0006410917,
        0.02,
    ),
    Model(
        wing_weight,
        [174, 252, 7.52, 4, 34, 0.672, 0.12, 3.8, 2000, 0.064],
        [150, 220, 6, -10, 16, 0.5, 0.08, 2.5, 1700, 0.025],
        [200, 300, 10, 10, 45, 1, 0.18, 6, 2500, 0.08],
        123.2537,
        0.03,
    ),
    Model(spring, [0.07, 0.7, 8], [0.05, 0.25, 2], [0.1, 1.3, 15], 0.01266523),
    Model(
        speed_reducer,
        [3.1, 0.75, 22, 7.8, 7.8, 3.4, 5.25],
        [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5],
        [3.8, 0.8, 28, 8.3, 8.3, 3.9, 5.5],
        2994.471,
    ),
    Model(stepped_cantilever, [4] * 5 + [58] * 5, [1] * 5 + [30] * 5, [5] * 5 + [65] * 5, 63108.8),
    Model(wavy_limit, [0.8, 0.8], 0, 1, 0.5997881, 0.02),
    Model(
        pressure_vessel, [1.5, 1, 55, 130], [0.5, 0.25, 25, 25], [2, 1.5, 80, 240], 5804.376, 0.01
    ),
]
HELD_OUT = [
    Model(epidemic, [0.6, 0.3, -3.2], [0.1, 0.05, -4], [1, 0.5, -1.5], 0),
    Model(
        pollutant_spill, [8.5, 0.1, 0.8, 30.08], [7, 0.02, 0.01, 30.01], [16, 0.15, 2.2, 30.5], 0
    ),
    Model(
        piston,
        [45, 0.0125, 0.006, 3000, 1e5, 293, 350],
        [30, 0.005, 0.002, 1000, 9e4, 290, 340],
        [60, 0.02, 0.01, 5000, 1.1e5, 296, 360],
        0.1642288,
    ),
    Model(brachistochrone, [i / 13 for i in range(1, 13)], 0.02, 1.6, 1.026892),
    Model(vibration_absorber, [1.2, 0.08], [0.5, 0.01], [1.5, 0.5], 12.60742, 0.03),
    Model(drug_dose, [0.7, 5, 3, 26, 30], [0.3, 1, 1, 8, 15], [3, 8, 12, 40, 90], 0, 0.01),
    Model(antenna_array, [0.9] * 8, 0, 1.2, -40.35184, 0.02),
    Model(welded_beam, [0.4, 4, 7, 0.6], [0.125, 1, 2, 0.125], [1, 8, 10, 1], 1.724852),
    Model(
        process_design, [90, 39, 36, 36, 36], [78, 33, 27, 27, 27], [102, 45, 45, 45, 45], -30665.54
    ),
    Model(ten_bar_truss, [25] * 10, 0.1, 35, 5060.854),
    Model(three_bar_truss, [0.5, 0.5], 0.1, 1.2, 263.8958, 0.02),
    Model(i_beam, [55, 40, 1.5, 2.6], [30, 10, 0.9, 0.9], [80, 50, 5, 5], 0.01307412, 0.01),
]
