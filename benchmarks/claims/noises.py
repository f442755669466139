"""Kinds of noise around a known level. Each turns a uniform draw into an output."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, pdtr

UNIFORM = (np.arange(20_000) + 0.5) / 20_000


@dataclass(frozen=True)
class Place:
    """What noise may know of a point."""

    level: float
    """Positive, and between about 0.3 and 3."""
    along: float
    """From 0 to 1, as the point moves from the start to the optimum and beyond."""
    is_near: bool
    """To the optimum."""


def _spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Noise:
    low, high = -np.inf, np.inf
    """The range of its outputs."""
    has_any_units = True

    def __init__(self, rng):
        pass

    def draw(self, place, u):
        return place.level + 0 * u

    def mean(self, place):
        return place.level

    def is_loss(self, place, u):
        return False


class Normal(Noise):
    def __init__(self, rng):
        self.size = _spread(rng, 0.01, 0.3)

    def draw(self, place, u):
        return place.level + self.size * ndtri(u)


class Growing(Noise):
    def __init__(self, rng):
        self.size = _spread(rng, 0.03, 0.3)

    def draw(self, place, u):
        return place.level * (1 + self.size * ndtri(u))


class Lognormal(Noise):
    def __init__(self, rng):
        self.sigma = rng.uniform(0.5, 1.5)
        self.has_any_units = bool(rng.random() < 0.3)
        self.low = -np.inf if self.has_any_units else 0.0

    def draw(self, place, u):
        return place.level * np.exp(self.sigma * ndtri(u) - self.sigma**2 / 2)


class Counts(Noise):
    low, has_any_units = 0.0, False

    def __init__(self, rng):
        self.rate = _spread(rng, 0.5, 30)

    def draw(self, place, u):
        return 1.0 * np.searchsorted(pdtr(np.arange(300), self.mean(place)), u)

    def mean(self, place):
        return self.rate * place.level


class Flags(Noise):
    low, high, has_any_units = 0.0, 1.0, False

    def __init__(self, rng):
        self.rate = _spread(rng, 0.02, 0.8)

    def draw(self, place, u):
        return 1.0 * (u < self.mean(place))

    def mean(self, place):
        return 1 - np.exp(-self.rate * place.level)


class Losses(Noise):
    """Rare and large, on top of a little normal noise or none."""

    def __init__(self, rng):
        self.share, self.loss = _spread(rng, 0.01, 0.1), _spread(rng, 5, 200)
        self.size = _spread(rng, 0.01, 0.1) * (rng.random() < 0.75)

    def chance(self, place):
        return self.share

    def is_loss(self, place, u):
        return u < self.chance(place)

    def draw(self, place, u):
        usual = self.size * ndtri(np.clip(u * 997 % 1, 1e-9, None))
        return place.level + usual + self.loss * self.is_loss(place, u)

    def mean(self, place):
        return place.level + self.loss * self.chance(place)


class PlacedLosses(Losses):
    def chance(self, place):
        return 2 * self.share * place.along


class Region(Losses):
    def __init__(self, rng):
        self.share, self.loss, self.size = rng.uniform(0.1, 0.4), _spread(rng, 0.5, 10), 0.0

    def chance(self, place):
        return self.share * place.is_near


class LoadCases(Noise):
    def __init__(self, rng):
        loads = rng.uniform(0.3, 1, rng.integers(3, 11)) ** rng.uniform(1, 4)
        self.loads = loads / loads.mean()

    def draw(self, place, u):
        return place.level * self.loads[np.asarray(u * len(self.loads), dtype=int)]


NOISES = {
    "none": Noise,
    "normal": Normal,
    "growing": Growing,
    "lognormal": Lognormal,
    "counts": Counts,
    "flags": Flags,
    "rare losses": Losses,
    "losses by place": PlacedLosses,
    "load cases": LoadCases,
    "one region": Region,
}
