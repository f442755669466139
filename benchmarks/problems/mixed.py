"""Models with whole, stepped, listed and categorical parameters, beside continuous ones.

A category is its index. Models that name no author were made for this benchmark.
"""

import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from benchmarks.harness.problem import Problem, independent
from benchmarks.problems import engineering
from benchmarks.problems.several_minima import branin

_SPREAD_POINTS = 1024
_TRUTH_SEEDS = range(2**31, 2**31 + 2000)


def steps(low, high, step=1):
    return [round(low + step * k, 10) for k in range(round((high - low) / step) + 1)]


_WIRES = [
    *(0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02),
    *(0.023, 0.025, 0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105),
    *(0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263, 0.283, 0.307, 0.331),
    *(0.362, 0.394, 0.4375, 0.5),
]
_AREAS = [1.62, 1.99, 2.62, 3.13, 3.84, 4.59, 5.74, 7.22, 7.97, 11.5, 13.9, 14.2, 16, 18.8, 22]
_AREAS += [22.9, 26.5, 30, 33.5]


def coil_spring(x):
    """Sandgren's (1990) spring of least volume, with the limits that can be broken in its box."""
    turns, coil, wire = x
    index, stiffness = coil / wire, 11.5e6 * wire**4 / (8 * turns * coil**3)
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    return [
        np.pi**2 * coil * wire**2 * (turns + 2) / 4,
        8000 * wahl * coil / (np.pi * wire**3) / 189000 - 1,
        (1000 / stiffness + 1.05 * (turns + 2) * wire) / 14 - 1,
        1 - index / 3,
        1 - 700 / stiffness / 1.25,
    ]


def gear_train(x):
    """Sandgren's (1990) four gears."""
    return (1 / 6.931 - x[0] * x[1] / (x[2] * x[3])) ** 2


def tube(x):
    """A tubular column of steel, aluminium, titanium, timber or glass fibre. The cheapest needs a
    section that would be absurd in the others."""
    price, modulus, strength = [
        (7.8, 200, 250),
        (9.5, 70, 240),
        (60, 115, 800),
        (0.55, 11, 30),
        (9, 30, 300),
    ][int(x[0])]
    radius, wall = x[1], x[1] * x[2]
    area, inertia = 2 * np.pi * radius * wall, np.pi * radius**3 * wall
    buckling = np.pi**2 * 1e3 * modulus * inertia / 3000**2
    return [
        price * area / 1000 + radius / 40,
        np.log(1.2e5 / area / strength),
        np.log(1.2e5 / buckling),
    ]


def shifted_bowls(x):
    """Each choice moves the minimum, and changes its depth."""
    rng = np.random.default_rng(7)
    first, second = rng.uniform(-0.6, 0.6, (4, 3)), rng.uniform(-0.25, 0.25, (3, 3))
    a, b = int(x[0]), int(x[1])
    offsets = x[2:] - first[a] - second[b]
    return [0.5, 0.9, 0.0, 0.3][a] + [0.2, 0.0, 0.35][b] + offsets**2 @ [1, 2, 3]


def lattice_valley(x):
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(6, 6)))[0]
    return ((x - [3.3, -6.2, 1.6, 7.4, -2.5, 4.1]) @ turn) ** 2 @ np.logspace(0, 1.5, 6)


def landscapes(x):
    """Two choices among three surfaces each, after Ru and others (2020)."""
    u, v = x[2:]
    surfaces = [
        np.log1p(100 * (v - u**2) ** 2 + (u - 1) ** 2) / 3,
        (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + 4 * (v**2 - 1) * v**2,
        branin([7.5 * u + 2.5, 7.5 * v + 7.5]) / 80,
    ]
    return surfaces[int(x[0])] + [2, 1, 0.5][int(x[1])] * surfaces[(int(x[1]) + 2) % 3] / 2


def switches(x):
    """Ten options that interact in pairs, and two settings whose best values depend on them."""
    rng = np.random.default_rng(11)
    signs, pairs, pull = 2 * x[:10] - 1, rng.normal(size=(10, 10)), rng.normal(size=(2, 10))
    own = signs @ rng.normal(size=10) + signs @ np.triu(pairs, 1) @ signs / 3
    return own + 3 * ((x[10:] - pull @ signs / 8) ** 2).sum()


def rota(x):
    """The wages of five shifts, under a limit on the mean wait by Sakasegawa's (1977) formula."""
    loads = np.array([4.2, 9.1, 12.4, 7.7, 2.6])
    use = np.minimum(loads / x, 0.97)
    waits = use ** (np.sqrt(2 * x + 2) - 1) / (x * (1 - use)) + np.maximum(loads / x - 0.97, 0)
    return [x @ [1.3, 1, 1, 1.2, 1.6], np.log(waits @ loads / loads.sum() / 0.08)]


def _draws(seeds, shape):
    return np.array([np.random.default_rng(seed).exponential(size=shape) for seed in seeds])


def inventory(x, draws):
    """An (s, S) policy, with a supplier that is quick, usual or cheap."""
    lead, price = [(1, 1.25), (2, 1.0), (4, 0.9)][int(x[2])]
    stock, cost = np.full(len(draws), x[0] + x[1]), np.zeros(len(draws))
    coming = [np.zeros(len(draws)) for _ in range(lead)]
    for demand in np.round(10 * draws.T):
        stock = stock + coming.pop(0) - demand
        position = stock + sum(coming)
        coming.append(np.where(position <= x[0], x[0] + x[1] - position, 0))
        cost += 40 * (coming[-1] > 0) + 4 * price * demand
        cost += 0.4 * np.maximum(stock, 0) + 4 * np.maximum(-stock, 0)
    return cost / draws.shape[1]


def production_line(x, draws):
    """Five machines with buffers between them: the cost of slots, and of the time for each part."""
    times, slots = draws * [1, 1.1, 0.8, 1.2, 0.9], x.astype(int)
    left = np.zeros((draws.shape[1] + 1, 6, len(draws)))
    for part in range(1, len(left)):
        for at in range(5):
            done = np.maximum(left[part - 1, at + 1], left[part, at]) + times[:, part - 1, at]
            ahead = part - slots[at] - 1 if at < 4 else 0
            left[part, at + 1] = np.maximum(done, left[ahead, at + 2]) if ahead > 0 else done
    return 100 * left[-1, -1] / draws.shape[1] + 1.2 * x.sum()


def welded_in(x):
    """The welded beam in steel, cast iron, aluminium or brass, after Deb and Goyal (1997)."""
    weld_price, bar_price, strength, stiffness = [
        (0.1047, 0.0481, 1.0, 1.0),
        (0.0489, 0.0224, 8 / 30, 14 / 30),
        (0.5235, 0.2405, 5 / 30, 10 / 30),
        (0.5584, 0.2566, 8 / 30, 16 / 30),
    ][int(x[0])]
    weld, length, height, width = x[1:]
    _, shear, bending, _, buckling = engineering.welded_beam(x[1:])
    return [
        (1 + weld_price) * weld**2 * length + bar_price * height * width * (14 + length),
        (shear + 1) / strength - 1,
        (bending + 1) / strength - 1,
        weld - width,
        1 - (1 - buckling) * stiffness,
    ]


def reactor(x):
    """A → B → C in stirred tanks: the catalyst, the number of tanks, the temperature, the time."""
    wanted, spoiling, heat, price = [
        (1.0, 0.30, 1.0, 0.02),
        (0.25, 0.02, 2.2, 0.04),
        (3.0, 1.20, 0.4, 0.01),
        (0.6, 0.10, 1.4, 0.12),
    ][int(x[0])]
    tanks, warmth, time = int(x[1]), (x[2] - 350) / 40, x[3] / x[1]
    first, second = wanted * np.exp(heat * warmth), spoiling * np.exp(1.6 * warmth)
    a, b = 1.0, 0.0
    for _ in range(tanks):
        a /= 1 + first * time
        b = (b + first * time * a) / (1 + second * time)
    return price + 0.015 * tanks + 0.02 * x[3] + 0.02 * warmth**2 - b


def digital_pid(x):
    """Gains on a dial, and a choice of how the derivative's gain is wired."""
    return (
        engineering.pid_loop(x[1:] * [1, 1, [1.0, 0.3, 2.5][int(x[0])]]) + [0.1, 0, 0.2][int(x[0])]
    )


@dataclass(frozen=True)
class Model:
    function: Callable
    axes: list
    """Each a pair of bounds, a list of values, or a number of choices."""
    start: list
    best: float
    """The least of several long searches by differential evolution."""
    noise: float = 0.0
    """As a share of the gap; for a constraint, of its interquartile range over the box."""
    draws: tuple | None = None
    """For a simulation, the shape of a run's random numbers, which common seeds share."""

    def outputs(self, x):
        if self.draws:
            return self.function(np.asarray(x, float), _truth_draws(self.draws)).mean(keepdims=True)
        return np.atleast_1d(np.asarray(self.function(np.asarray(x, float)), float))

    def true_value(self, x):
        values = self.outputs(x)
        return float(values[0]) if (values[1:] <= engineering.FEASIBLE).all() else np.inf

    def problem(self):
        """The gap of an infeasible start is that of the median feasible point of the box."""
        start = np.array(self.start, float)
        axes = [list(range(axis)) if isinstance(axis, int) else axis for axis in self.axes]
        names = ["objective", *(f"c{i}" for i in range(1, len(self.outputs(start))))]
        gap, ranges, rng = self.true_value(start) - self.best, [], random.Random(0)
        if names[1:]:
            spread = (
                [rng.choice(a) if isinstance(a, list) else rng.uniform(*a) for a in axes]
                for _ in range(_SPREAD_POINTS)
            )
            rows = np.array([self.outputs(x) for x in spread])
            ranges = np.subtract(*np.quantile(rows[:, 1:], [0.75, 0.25], axis=0))
            if gap == np.inf:
                gap = float(np.median(rows[(rows[:, 1:] <= 0).all(axis=1), 0])) - self.best
        deviations = self.noise * np.array([gap, *ranges])

        def simulate(x, seed):
            assert all(v in a for v, a in zip(x, axes, strict=True) if isinstance(a, list)), x
            if self.draws:
                return float(self.function(x, _draws([seed], self.draws))[0])
            rng = independent(x, seed)
            values = (self.outputs(x) + [rng.gauss(0, size) for size in deviations]).tolist()
            return dict(zip(names, values, strict=True)) if names[1:] else values[0]

        noise = float(deviations[0])
        if self.draws:
            noise = float(self.function(start, _truth_draws(self.draws)).std())
        return Problem(
            name=f"mixed/{self.function.__name__}-{len(start)}/{self.noise:g}",
            start=start,
            budget=min(18 * (len(start) + 1), 110),
            simulate=simulate,
            true_value=self.true_value,
            best=self.best,
            lower=np.array([axis[0] for axis in axes], float),
            upper=np.array([axis[-1] for axis in axes], float),
            constraints=tuple({"output": name, "max": 0.0} for name in names[1:]),
            noise=noise or None,
            constraint_noise=tuple(deviations[1:].tolist()) if self.noise else (),
            gap=gap,
            grids={at: axis for at, axis in enumerate(self.axes) if not isinstance(axis, tuple)},
        )


@cache
def _truth_draws(shape):
    return _draws(_TRUTH_SEEDS, shape)


_PLATES = steps(0.0625, 3, 0.0625)
_REDUCER = [
    (2.6, 3.8),
    (0.7, 0.8),
    steps(17, 28),
    *[steps(7.3, 8.3, 0.1)] * 2,
    (2.9, 3.9),
    (5, 5.5),
]
_SECTIONS = [steps(1, 5), *[[2.4, 2.6, 2.8, 3.1]] * 2, (1, 5), (1, 5)]
_SECTIONS += [steps(30, 65), *[steps(45, 60, 5)] * 2, (30, 65), (30, 65)]

TUNED = [
    Model(
        engineering.pressure_vessel,
        [_PLATES, _PLATES, (10, 100), (10, 200)],
        [1.5, 1, 55, 130],
        6059.714,
    ),
    Model(coil_spring, [steps(1, 40), (0.6, 3), _WIRES[28:]], [15, 1.8, 0.394], 2.658559),
    Model(engineering.speed_reducer, _REDUCER, [3.1, 0.75, 22, 7.8, 7.8, 3.4, 5.25], 2996.348),
    Model(gear_train, [steps(12, 60)] * 4, [20, 20, 45, 45], 2.700857e-12),
    Model(tube, [5, (20, 120), (0.04, 0.6)], [0, 60, 0.1], 3.963156),
    Model(shifted_bowls, [4, 3, *[(-1, 1)] * 3], [0, 0, 0, 0, 0], 2.025861e-23, 0.02),
    Model(lattice_valley, [steps(-15, 15)] * 6, [0] * 6, 2.893342),
    Model(inventory, [steps(0, 150), steps(5, 150), 3], [90, 100, 0], 63.1056, draws=(100,)),
    Model(rota, [steps(2, 22)] * 5, [12, 18, 20, 16, 10], 58.7, 0.02),
    Model(landscapes, [3, 3, (-1, 1), (-1, 1)], [0, 0, 0, 0], -1.289536),
    Model(engineering.hartmann, [steps(0, 1, 0.125)] * 3 + [(0, 1)] * 3, [0.5] * 6, -3.279446),
    Model(switches, [2] * 10 + [(-1, 1)] * 2, [0] * 12, -8.501008),
]
HELD_OUT = [
    Model(
        engineering.stepped_cantilever, _SECTIONS, [5, 3.1, 3.1, 4, 4, 62, 60, 60, 58, 58], 64578.2
    ),
    Model(engineering.ten_bar_truss, [_AREAS] * 10, [26.5] * 10, 5490.738),
    Model(
        welded_in,
        [4, steps(0.125, 1, 0.0625), (1, 8), steps(2, 12, 0.5), steps(0.125, 1.5, 0.0625)],
        [0, 0.5, 4, 8, 0.75],
        1.924697,
    ),
    Model(reactor, [4, steps(1, 8), (300, 420), (0.2, 8)], [0, 2, 350, 2], -0.6897926, 0.02),
    Model(production_line, [steps(0, 20)] * 4, [12] * 4, 164.0208, draws=(100, 5)),
    Model(
        digital_pid,
        [3, steps(0.5, 10, 0.5), (0, 4), steps(0, 8, 0.25)],
        [0, 1, 0.2, 0.5],
        1.507793,
        0.01,
    ),
]
