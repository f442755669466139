"""Functions of 40 to 100 parameters, at 10 to 20 runs a parameter.

Each takes the offset from its minimum, where it is 0.
"""

import zlib

import numpy as np

from benchmarks.harness.problem import Problem, independent


def weighted_squares(z):
    return np.logspace(0, 3, len(z)) @ z**2


def soft_absolute(z):
    return np.linspace(1, 10, len(z)) @ (np.sqrt(1 + 4 * z**2) - 1)


def rosenbrock_chain(z):
    x = z / 2 + 1
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def eight_that_matter(z):
    some = z[:: len(z) // 8][:8]
    return (some**2).sum() + (some[1:] * some[:-1]).sum() + 0.3 * (some**4).sum()


def exponential_walls(z):
    return np.linspace(1, 5, len(z)) @ (np.expm1(np.minimum(z, 200)) - z)


def decaying_spectrum(z):
    return np.arange(1, len(z) + 1) ** -2.0 @ z**2


def different_powers(z):
    return (np.abs(z) ** np.linspace(2, 5, len(z))).sum()


def running_sums(z):
    """Schwefel's problem 1.2."""
    return (np.cumsum(z) ** 2).sum()


def spring_chain(z):
    """Hardening springs between neighbours, and weak ones to the ground."""
    stretch = np.diff(z, prepend=0, append=0)
    return (stretch**2 + 0.25 * stretch**4).sum() + 0.2 * z @ z


def six_directions(z):
    return np.log1p(np.linspace(1, 6, 6) @ z[:6] ** 2)


def rippled_bowl(z):
    return np.logspace(0, 1, len(z)) @ (z**2 + 0.15 * np.sin(3 * z) ** 2)


def logistic_loss(z):
    """A classifier's excess loss, where half of each feature's cases go either way."""
    return np.logspace(0, 1.5, len(z)) @ (np.logaddexp(0, 2 * z) - z - np.log(2))


def problem(function, size, runs, turned=False, boxed=False, noise=0.0):
    """`runs` is for each parameter, and `noise` a share of the start's gap."""
    rng = np.random.default_rng(zlib.crc32(function.__name__.encode()))
    start = rng.uniform(1, 3, size)
    minimum = start + rng.uniform(-2, 2, size)
    turn = np.linalg.qr(rng.standard_normal((size, size)))[0] if turned else np.eye(size)

    def true_value(x):
        return float(function(turn @ (x - minimum)))

    deviation = noise * true_value(start)
    traits = ["turned" if turned else "aligned", "boxed" if boxed else "open", f"{noise:g}"]
    return Problem(
        name=f"many/{function.__name__}-{size}/{'-'.join(traits)}",
        start=start,
        budget=runs * size,
        simulate=lambda x, seed: true_value(x) + independent(x, seed).gauss(0, deviation),
        true_value=true_value,
        best=0.0,
        lower=np.full(size, -2.0) if boxed else None,
        upper=np.full(size, 7.0) if boxed else None,
        noise=deviation or None,
    )


def tuned():
    return [
        problem(weighted_squares, 60, 10, boxed=True),
        problem(soft_absolute, 40, 20, turned=True),
        problem(rosenbrock_chain, 50, 20),
        problem(eight_that_matter, 100, 10, boxed=True),
        problem(exponential_walls, 80, 15, noise=0.003),
        problem(decaying_spectrum, 40, 20, turned=True, boxed=True, noise=0.01),
    ]


def held_out():
    return [
        problem(different_powers, 100, 10, boxed=True),
        problem(running_sums, 40, 20),
        problem(spring_chain, 60, 15),
        problem(six_directions, 50, 10, turned=True, boxed=True),
        problem(rippled_bowl, 80, 15, boxed=True, noise=0.003),
        problem(logistic_loss, 40, 20, turned=True, noise=0.01),
    ]
