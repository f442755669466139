"""A trust region on grids, and under known constraints."""

import numpy as np
from scipy.linalg import null_space

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.discrete.restrictions import Restrictions
from leadline_solvers.auto.local_search.coordinates import Coordinates
from leadline_solvers.history import Mask
from leadline_solvers.space import Array


class Lattice:
    """The models take a grid for a continuum. Choices are held, and so is a grid once the region is
    narrower than its steps; the continuous parameters then go on alone."""

    def __init__(self, context: StepContext, coordinates: Coordinates) -> None:
        assert context.domain is not None
        self._domain, self._coordinates = context.domain, coordinates
        spacing = self._domain.spacing(coordinates.center)
        narrow = coordinates.extent < context.settings.held_below * spacing
        self.held: Mask = self._domain.categorical | narrow
        self.moving: Mask = self._domain.discrete & ~self.held
        """The grids along which it steps."""
        self.normals = self.restrictions(np.zeros(context.dimension), 1.0, self.held).normals
        self.free: Array = null_space(self.normals) if len(self.normals) else np.eye(len(spacing))
        """(d, k), the directions in which it can move."""

    def restrictions(self, base: Array, reach: float, held: Mask) -> Restrictions:
        """On the step from `base`, in units of `reach`."""
        coordinates = self._coordinates
        return Restrictions(
            self._domain,
            held,
            lambda z: coordinates.point(base + reach * z),
            lambda z: reach * coordinates.jacobian(base + reach * z),
            np.zeros(len(base)),
        )

    def sites(self, s: Array) -> tuple[Array, Mask]:
        """For (k, d) points, places near them where a run may be made, and which have one. The
        continuous parameters follow the rounded ones along the ellipsoid."""
        coordinates, domain = self._coordinates, self._domain
        x = coordinates.point(s)
        x[:, self.held] = coordinates.center[self.held]
        if domain.discrete.any() and not domain.countable:
            rows, rounded = coordinates.axes[domain.discrete], domain.snap(x)
            lacking = (coordinates.local(rounded) - s) @ rows.T
            followed = coordinates.point(s + lacking @ np.linalg.pinv(rows).T)
            x = np.where(domain.discrete, rounded, followed)
        return domain.nearby(x, coordinates.extent)

    def around(self, s: Array, rng: np.random.Generator, count: int) -> Array:
        """The sites that differ from s by up to one step along each moving grid."""
        center, domain = self._coordinates.point(s), self._domain
        steps = np.eye(len(s))[self.moving]
        dithered = domain.spacing(center) * rng.uniform(-1, 1, (count, len(s))) * self.moving
        near = domain.moved(np.tile(center, (2 * len(steps), 1)), np.vstack([steps, -steps]))
        wanted = np.vstack([center, near, center + dithered * rng.random((count, 1))])
        x, found = self.sites(self._coordinates.local(wanted))
        return np.unique(x[found], axis=0)
