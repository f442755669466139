"""The Delaunay triangulation of points in the unit cube, and its remoteness (Definition 1)."""

import itertools

import numpy as np

from leadline_solvers.history import Indices
from leadline_solvers.space import Array

_ROUNDING = 1e-14


def corners(dimension: int) -> Array:
    """(2^d, d); bit j of a corner's index is its coordinate j."""
    return np.asarray((np.arange(2**dimension)[:, None] >> np.arange(dimension)) & 1, dtype=float)


class Triangulation:
    """Starts from the cube's corners, and takes one point at a time (Bowyer and Watson, 1981).

    Qhull needs joggled input on a grid and refuses one dimension, and in five it would spend most
    of a second on each new point. An insertion touches only the simplices that it replaces.

    Simplex i has the local remoteness (2a), kept as slopes[i]·x + offsets[i] − ‖x‖².
    """

    def __init__(self, dimension: int) -> None:
        self.points = corners(dimension)
        orders = np.array(list(itertools.permutations(range(dimension))))
        # Each simplex walks from the origin to the far corner, one coordinate at a time.
        self.simplices: Indices = np.pad(np.cumsum(2**orders, axis=1), ((0, 0), (1, 0)))
        self.slopes = np.ones((len(orders), dimension))
        self.offsets = np.zeros(len(orders))
        self.central_remoteness = self._spread(self.simplices)
        """At each simplex's centroid."""

    def insert(self, point: Array) -> None:
        """Replace the simplices whose spheres hold the point by a star around it."""
        local = self.slopes @ point + self.offsets - point @ point
        replaced = local > 0
        # Grid points often lie on a sphere exactly. Leaving all of those alone is consistent.
        replaced[replaced] = local[replaced] > _ROUNDING * (
            1 + np.abs(self.slopes[replaced]).sum(axis=1)
        )
        facets = _boundary(self.simplices[replaced])
        edges = self.points[facets] - point
        # A point on a face of the cube spans no volume with the facets in that face.
        solid = np.linalg.det(edges) != 0
        facets, edges = facets[solid], edges[solid]
        diameters = np.linalg.solve(edges, (edges**2).sum(axis=2, keepdims=True))[..., 0]
        star = np.column_stack([facets, np.full(len(facets), len(self.points))])
        self.points = np.vstack([self.points, point])
        kept = np.flatnonzero(~replaced)
        self.simplices = np.vstack([self.simplices.take(kept, axis=0), star])
        self.slopes = np.vstack([self.slopes.take(kept, axis=0), diameters + 2 * point])
        self.offsets = np.concatenate([self.offsets[kept], -(diameters + point) @ point])
        self.central_remoteness = np.concatenate(
            [self.central_remoteness[kept], self._spread(star)]
        )

    def locate(self, x: Array) -> Indices:
        """For each row of x, the simplex whose local remoteness is the largest (3)."""
        heights = x @ self.slopes.T
        heights += self.offsets
        located: Indices = heights.argmax(axis=1)
        return located

    def remoteness(self, x: Array, simplices: Indices | None = None) -> Array:
        """e (2b) at each row of x, or the local remoteness of the given simplices."""
        simplices = self.locate(x) if simplices is None else simplices
        return np.asarray(((self.slopes[simplices] - x) * x).sum(axis=-1) + self.offsets[simplices])

    def _spread(self, simplices: Indices) -> Array:
        return np.asarray(self.points[simplices].var(axis=1).sum(axis=1))


def _boundary(simplices: Indices) -> Indices:
    """The facets that belong to only one of the simplices, whose vertices are in rising order."""
    size = simplices.shape[1]
    others = np.nonzero(~np.eye(size, dtype=bool))[1].reshape(size, size - 1)
    facets = simplices[:, others].reshape(-1, size - 1)
    facets = facets[np.lexsort(facets.T)]
    differs = np.ones(len(facets) + 1, dtype=bool)
    differs[1:-1] = (facets[1:] != facets[:-1]).any(axis=1)
    boundary: Indices = facets[differs[1:] & differs[:-1]]
    return boundary
