"""The observations that a local search models, and the prior that all its outputs share."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.auto.local_search.coordinates import Coordinates
from leadline_solvers.auto.observations import Observations
from leadline_solvers.auto.settings import Settings
from leadline_solvers.gp import kernels
from leadline_solvers.gp.evidence import LARGEST, Hyperprior
from leadline_solvers.gp.kernels import Inputs, Pairs
from leadline_solvers.space import Array

# The parts of the covariance. First a polynomial's terms, by degree.
LINEAR, QUADRATIC, CUBIC, QUARTIC = range(4)
# Terms that take few points to learn: a round bowl, and powers of single parameters.
BOWL, SQUARES, CUBES = range(4, 7)
# What no polynomial fits.
SMOOTH, KINKED = range(7, 9)
# What a seed adds at all its points: a constant, a slope, and kinks of its own.
OFFSET, TILT, WIGGLE = range(9, 12)
# Independent errors: noise, and distrust of observations that are far away or far worse.
NOISE, FAR, HIGH = range(12, 15)

POWERS = np.array([2, 4, 6, 8, 4, 4, 6, 4, 3, 0, 2, 2, 0, 8, 0])
"""How each part's variance grows with the radius."""


class Window:
    def __init__(
        self,
        coordinates: Coordinates,
        seen: Observations,
        noisy: bool,
        common_seeds: bool,
        settings: Settings,
    ) -> None:
        self.settings, self.common_seeds = settings, common_seeds and settings.seed_effects
        self.noisy = noisy
        self.s, self.count, self.seed = coordinates.local(seen.x), seen.count, seen.seed
        self.inputs = Inputs(self.s, seen.seed if self.common_seeds else None, seen.count)
        self.norms = self.inputs.norms
        """Squared distances from the centre."""
        kinked = kernels.Stationary(kernels.matern32, settings.kinked_length)
        self.kernel = kernels.Sum(
            kernels.Polynomial(BOWL),
            kernels.Powers(coordinates.axes / coordinates.extent[:, None]),
            kernels.Stationary(kernels.squared_exponential, settings.smooth_length),
            kinked,
            kernels.SeedEffects(kernels.Sum(kernels.Polynomial(1), kinked)),
        )
        self.parts = np.array(self.kernel.parts(Pairs(self.inputs, self.inputs)))

    def first_guess(self, y: Array, noise: float) -> Array:
        """Variances before any fit: mostly a slope and a bowl, and half the noise due to seeds."""
        slope = max(float(np.mean(y**2 / np.maximum(self.norms, 1))), 1e-6)
        guess = np.array(self.settings.first_variances)
        guess[QUADRATIC:BOWL] /= self.s.shape[1]
        guess[:OFFSET] *= slope
        guess[OFFSET:NOISE] *= self.common_seeds * np.array([noise**2, *[min(noise**2, slope)] * 2])
        guess[NOISE:HIGH] *= slope
        guess[NOISE] += noise**2 / 2
        return guess

    def hyperprior(self, most_noise: float) -> Hyperprior:
        """The centre was chosen from these very data, so the prior must not hold the minimum there:
        the slope's variance is kept above a sum of the curvatures'."""
        settings, size = self.settings, self.s.shape[1]
        freedom = np.array(settings.freedom) * min(1.0, len(self.s) / settings.few_observations)
        most, shares = np.full(len(POWERS), LARGEST), np.zeros(len(POWERS))
        most[HIGH], most[NOISE] = settings.most_distrust[self.noisy], most_noise**2
        shares[[QUADRATIC, BOWL, SQUARES]] = 1 / 2, 1 / size, 1 / size
        return Hyperprior(freedom, most, shares)


@dataclass(frozen=True)
class Scaled:
    """Values as origin + scale · y, where y is of order 1 near the centre. Far beyond that, a value
    counts only by its logarithm."""

    y: Array
    origin: float
    scale: float
    flat: bool
    swing: float
    """Differences up to this size may be rare draws, which count in full toward a mean."""
    slopes: Array
    """Of y by the values, in units of 1 / scale."""

    @classmethod
    def of(cls, window: Window, values: Array, swing: float) -> "Scaled":
        settings = window.settings
        count = max(2 * window.s.shape[1] + 2, int((window.norms < settings.close).sum()))
        near = values[np.argsort(window.norms, kind="stable")[:count]]
        origin = float(np.sort(near)[len(near) // 4])
        sizes = np.abs(near - origin)
        least = max(sizes[0], origin - near.min(), swing / settings.rare_draw) / settings.rare_draw
        typical = max(float(np.median(sizes)), least)
        scale = float(typical or sizes.max() or np.abs(values - origin).max() or 1.0)
        y = np.clip(values - origin, -1e100 * scale, 1e100 * scale) / scale
        top = np.maximum(settings.tamed * np.maximum(window.norms, 1) ** 1.5, 2 * swing / scale)
        tamed = np.sign(y) * top * (1 + np.log(np.maximum(np.abs(y), top) / top))
        slopes = top / np.maximum(np.abs(y), top)
        return cls(
            np.where(slopes < 1, tamed, y), origin, scale, not sizes.any(), swing / scale, slopes
        )
