"""Covariance functions. Each is a sum of fixed parts, and a fit gives every part its variance."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Profile = Callable[[Array], tuple[Array, Array]]
"""From squared scaled distances r² to k and −2 dk/dr². They are cut off where denormal numbers
would slow all that follows."""


def squared_exponential(squared: Array) -> tuple[Array, Array]:
    value = np.exp(-0.5 * np.minimum(squared, 160))
    return value, value


def matern32(squared: Array) -> tuple[Array, Array]:
    r = np.sqrt(3 * np.minimum(squared, 400))
    decay = np.exp(-r)
    return (1 + r) * decay, 3 * decay


def matern52(squared: Array) -> tuple[Array, Array]:
    # In place, since the global search spends much of its time here.
    value = np.minimum(squared, 400)
    r = np.sqrt(5 * value)
    decay = np.exp(-r)
    r += 1
    r *= decay
    value *= decay
    value *= 5 / 3
    value += r
    r *= 5 / 3
    return value, r


@dataclass(eq=False)
class Inputs:
    """(n, d) points. With `seed` (n,) they are observations: each is a mean of `count` runs, and
    those with equal seeds from 0 up share their random numbers."""

    x: Array
    seed: NDArray[np.intp] | None = None
    count: Array | None = None
    features: dict["Kernel", Array] = field(default_factory=dict)

    def __getitem__(self, rows: list[int]) -> "Inputs":
        """Of points with no seeds, like `joined`. Both keep what has been computed."""
        return Inputs(self.x[rows], features={k: own[rows] for k, own in self.features.items()})

    def joined(self, other: "Inputs") -> "Inputs":
        features = {k: np.vstack([own, other.features[k]]) for k, own in self.features.items()}
        return Inputs(np.vstack([self.x, other.x]), features=features)

    @cached_property
    def norms(self) -> Array:
        """Squared distances from the origin."""
        return np.asarray((self.x * self.x).sum(axis=1))


class Pairs:
    """Each point of `a` with each of `b`. It holds what several kernels compute from them."""

    def __init__(self, a: Inputs, b: Inputs) -> None:
        self.a, self.b = a, b
        self.profiles: dict[Kernel, tuple[Array, Array]] = {}

    @cached_property
    def inner(self) -> Array:
        return self.a.x @ self.b.x.T

    @cached_property
    def squared(self) -> Array:
        return np.asarray(np.maximum(self.a.norms[:, None] + self.b.norms - 2 * self.inner, 0))


class Kernel(ABC):
    size = 1
    """The number of its parts. `variances` always has one for each."""

    @abstractmethod
    def parts(self, pairs: Pairs) -> list[Array]: ...

    @abstractmethod
    def diagonal(self, inputs: Inputs, variances: Array) -> Array | float:
        """The prior variance of the function at points with no seed."""

    @abstractmethod
    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> Array | float:
        """The gradient of `apply` at each point of `a`."""

    def matrix(self, pairs: Pairs, variances: Array) -> Array | float:
        return sum(v * part for v, part in zip(variances, self.parts(pairs), strict=True))

    def apply(self, pairs: Pairs, variances: Array, weights: Array) -> Array | float:
        """`matrix` times `weights`."""
        return np.asarray(self.matrix(pairs, variances) @ weights)


class Sum(Kernel):
    def __init__(self, *kernels: Kernel) -> None:
        ends = np.cumsum([kernel.size for kernel in kernels]).tolist()
        self._members = [
            (k, slice(end - k.size, end)) for k, end in zip(kernels, ends, strict=True)
        ]
        self.size = ends[-1]

    def parts(self, pairs: Pairs) -> list[Array]:
        return [part for kernel, _ in self._members for part in kernel.parts(pairs)]

    def diagonal(self, inputs: Inputs, variances: Array) -> Array | float:
        return sum(kernel.diagonal(inputs, variances[own]) for kernel, own in self._members)

    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> Array | float:
        return sum(kernel.slope(pairs, variances[own], weights) for kernel, own in self._members)

    def matrix(self, pairs: Pairs, variances: Array) -> Array | float:
        return sum(kernel.matrix(pairs, variances[own]) for kernel, own in self._members)

    def apply(self, pairs: Pairs, variances: Array, weights: Array) -> Array | float:
        return sum(kernel.apply(pairs, variances[own], weights) for kernel, own in self._members)


class Polynomial(Kernel):
    """A part (a·b)ᵏ for each degree k from 1 up, which holds every term of that degree."""

    def __init__(self, degree: int) -> None:
        self.size = degree

    def parts(self, pairs: Pairs) -> list[Array]:
        powers = [pairs.inner]
        while len(powers) < self.size:
            powers.append(powers[-1] * pairs.inner)
        return powers

    def diagonal(self, inputs: Inputs, variances: Array) -> Array:
        return inputs.norms * _horner(inputs.norms, variances.tolist())

    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> Array | float:
        factors = [degree * v for degree, v in enumerate(variances.tolist(), 1)]
        return np.asarray((_horner(pairs.inner, factors) * weights) @ pairs.b.x)

    def matrix(self, pairs: Pairs, variances: Array) -> Array:
        return pairs.inner * _horner(pairs.inner, variances.tolist())


def _horner(x: Array, factors: list[float]) -> Array | float:
    total: Array | float = factors[-1]
    for factor in factors[-2::-1]:
        total = factor + x * total
    return total


class Stationary(Kernel):
    """A function of the distance, with one length scale or one for each parameter."""

    def __init__(self, profile: Profile, lengths: Array | float) -> None:
        self._profile, self.lengths = profile, lengths

    def parts(self, pairs: Pairs) -> list[Array]:
        return [self._values(pairs)[0]]

    def diagonal(self, inputs: Inputs, variances: Array) -> float:
        return float(variances[0])

    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> Array:
        pull = self._values(pairs)[1] * weights
        toward = pull @ pairs.b.x - pull.sum(axis=1)[:, None] * pairs.a.x
        return np.asarray(toward * (variances[0] / self.lengths**2))

    def matrix(self, pairs: Pairs, variances: Array) -> Array:
        return np.asarray(variances[0] * self._values(pairs)[0])

    def by_lengths(self, pairs: Pairs, symmetric: Array) -> Array:
        """The gradient of Σ symmetric ∘ part by the lengths' logarithms, where `a` is `b`."""
        pull, z = self._values(pairs)[1] * symmetric, pairs.a.x / self.lengths
        return np.asarray(2 * (pull.sum(axis=0) @ (z * z) - (z * (pull @ z)).sum(axis=0)))

    def _values(self, pairs: Pairs) -> tuple[Array, Array]:
        if self not in pairs.profiles:
            if isinstance(self.lengths, float):
                squared = pairs.squared * self.lengths**-2
            else:
                scaled = (Inputs(side.x / self.lengths) for side in (pairs.a, pairs.b))
                squared = Pairs(*scaled).squared
            pairs.profiles[self] = self._profile(squared)
        return pairs.profiles[self]


class Basis(Kernel):
    """A weighted sum of features; those in one block have the same variance."""

    def __init__(self, blocks: Sequence[int]) -> None:
        self.size, self._blocks = len(blocks), list(blocks)
        self._owner = np.repeat(np.arange(self.size), blocks)

    @abstractmethod
    def _expand(self, inputs: Inputs) -> Array:
        """(n, features)"""

    @abstractmethod
    def _gradient(self, inputs: Inputs, coefficients: Array) -> Array:
        """(n, d), of the features times the coefficients."""

    def parts(self, pairs: Pairs) -> list[Array]:
        cuts = np.cumsum(self._blocks)[:-1]
        a, b = (np.split(self._at(side), cuts, axis=1) for side in (pairs.a, pairs.b))
        return [ours @ theirs.T for ours, theirs in zip(a, b, strict=True)]

    def diagonal(self, inputs: Inputs, variances: Array) -> Array:
        return np.asarray(self._at(inputs) ** 2 @ variances[self._owner])

    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> Array:
        return self._gradient(pairs.a, variances[self._owner] * (weights @ self._at(pairs.b)))

    def matrix(self, pairs: Pairs, variances: Array) -> Array:
        return np.asarray((self._at(pairs.a) * variances[self._owner]) @ self._at(pairs.b).T)

    def apply(self, pairs: Pairs, variances: Array, weights: Array) -> Array:
        coefficients = variances[self._owner] * (weights @ self._at(pairs.b))
        return np.asarray(self._at(pairs.a) @ coefficients)

    def _at(self, inputs: Inputs) -> Array:
        if self not in inputs.features:
            inputs.features[self] = self._expand(inputs)
        return inputs.features[self]


class Powers(Basis):
    """Terms that take few points to learn: a round bowl, then the squares and the cubes of the
    coordinates along the rows of `axes`."""

    def __init__(self, axes: Array) -> None:
        super().__init__([1, len(axes), len(axes)])
        self._axes = axes

    def _expand(self, inputs: Inputs) -> Array:
        along = inputs.x @ self._axes.T
        squares = along * along
        return np.concatenate([inputs.norms[:, None], squares, squares * along], axis=1)

    def _gradient(self, inputs: Inputs, coefficients: Array) -> Array:
        along, c, size = inputs.x @ self._axes.T, coefficients, len(self._axes)
        separate = along * (2 * c[1 : size + 1] + 3 * c[size + 1 :] * along) @ self._axes
        return np.asarray(2 * c[0] * inputs.x + separate)


class MainEffects(Basis):
    """A sum of functions of one parameter each: cosine series on the cube of side 1 around the
    origin. Each part is a band of frequencies, up to the next of `bands` half waves."""

    def __init__(self, dimension: int, bands: Sequence[int]) -> None:
        widths = np.diff([0, *bands])
        super().__init__((widths * dimension).tolist())
        self._rates = np.pi * np.arange(1, bands[-1] + 1)[:, None]
        self._heights = np.repeat(np.sqrt(2 / (widths * dimension)), widths)[:, None]

    def _expand(self, inputs: Inputs) -> Array:
        # Powers of one complex exponential are several times quicker than a cosine for each.
        first = np.exp(1j * np.pi * (inputs.x[:, None] + 0.5))
        waves = np.cumprod(np.repeat(first, len(self._rates), axis=1), axis=1).real
        return np.asarray((waves * self._heights).reshape(len(first), -1))

    def _gradient(self, inputs: Inputs, coefficients: Array) -> Array:
        sizes = coefficients.reshape(len(self._rates), -1) * self._heights * self._rates
        return np.asarray(-(np.sin((inputs.x[:, None] + 0.5) * self._rates) * sizes).sum(axis=1))


class SeedEffects(Kernel):
    """What each seed adds at all its points: a constant, and a function drawn from `kernel`.

    It averages to zero over seeds, so it has no part in the function at a point with no seed.
    """

    def __init__(self, kernel: Kernel | None = None) -> None:
        self._kernel, self.size = kernel, 1 + (kernel.size if kernel else 0)

    def parts(self, pairs: Pairs) -> list[Array]:
        shared, own = self._shared(pairs), self._kernel.parts(pairs) if self._kernel else []
        if shared is None:
            return [np.zeros_like(pairs.inner)] * self.size
        return [shared, *(shared * part for part in own)]

    def diagonal(self, inputs: Inputs, variances: Array) -> float:
        return 0.0

    def slope(self, pairs: Pairs, variances: Array, weights: Array) -> float:
        return 0.0

    def matrix(self, pairs: Pairs, variances: Array) -> Array | float:
        if (shared := self._shared(pairs)) is None:
            return 0.0
        own = self._kernel.matrix(pairs, variances[1:]) if self._kernel else 0.0
        return np.asarray(shared * (variances[0] + own))

    def apply(self, pairs: Pairs, variances: Array, weights: Array) -> float:
        return 0.0

    def _shared(self, pairs: Pairs) -> Array | None:
        a, b = pairs.a, pairs.b
        if a.seed is None or b.seed is None or a.count is None or b.count is None:
            return None
        same = (a.seed[:, None] == b.seed) & (b.seed >= 0)
        if a is b:
            # A seed that no other observation shares still has its effect on this one.
            np.fill_diagonal(same, np.isfinite(a.count))
        return np.asarray(same * np.outer(a.count**-0.5, b.count**-0.5))
