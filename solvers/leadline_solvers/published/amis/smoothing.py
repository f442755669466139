"""Chooses σ from an estimate of the noise, which §5 leaves open."""

import math
from dataclasses import dataclass

import numpy as np

from leadline_solvers.published.amis.models import coefficient_count
from leadline_solvers.published.amis.samples import SuccessfulRuns, squared_distances
from leadline_solvers.space import Array
from leadline_solvers.trust_region.quadratic import basis

MOST_SHRINKAGE, MOST_GROWTH = 0.5, 1.4
"""Of σ at one time."""


@dataclass(frozen=True)
class Roughness:
    """What a quadratic explains, and what it cannot, among the samples near a point."""

    noise: float
    """The standard deviation of the residuals."""
    curvature: float
    """The standard deviation that the quadratic terms explain, beyond what noise would."""
    spread: float
    """The σ that would scatter samples as widely."""

    def is_local(self, sigma: float) -> bool:
        """Far-flung samples, as along a path of long steps, show misfit rather than noise."""
        return self.spread < 2 * sigma


def roughness(samples: SuccessfulRuns, x: Array, sigma: float) -> Roughness | None:
    """None while there are too few samples to tell noise from shape."""
    dimension, distances = len(x), squared_distances(samples.y, x)
    count = 3 * coefficient_count(dimension) // 2 + 10
    if len(samples) < count:
        return None
    # The bulk of the draws about x, and as many more as the fit needs.
    reach = max(np.partition(distances, count - 1)[count - 1], 1.5 * (dimension + 2) * sigma**2)
    near = samples[distances <= reach]
    spread = math.sqrt(distances[distances <= reach].mean() / dimension) or sigma
    values = near.values - near.values.min()
    unit = float(values.max()) or 1.0
    table = np.column_stack([basis((near.x - x) / spread), values / unit])
    # The last column of R splits the values into linear, quadratic and unexplained parts.
    parts = np.asarray(np.linalg.qr(table, mode="r"))[dimension + 1 :, -1]
    noise = abs(float(parts[-1])) / math.sqrt(len(near) - coefficient_count(dimension))
    explained = float(parts[:-1] @ parts[:-1]) - (len(parts) - 1) * noise**2
    return Roughness(unit * noise, unit * math.sqrt(max(explained, 0) / len(near)), spread)


def balanced_sigma(found: Roughness, sigma: float) -> float:
    """A step towards the σ at which curvature and noise are equally large.

    With less, noise hides the shape of f or passes for it; with more, smoothing moves the minimum
    for no gain. A quadratic's misfit counts as noise but fades faster than curvature as σ falls,
    so σ goes to zero on a noiseless function.
    """
    wanted = math.inf
    if 0 < found.curvature < math.inf:
        wanted = found.spread * math.sqrt(found.noise / found.curvature)
    most = sigma * MOST_GROWTH if found.is_local(sigma) else sigma
    return min(max(wanted, sigma * MOST_SHRINKAGE), most)
