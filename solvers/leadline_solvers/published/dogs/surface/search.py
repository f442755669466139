"""Minimizes the continuous search function s_c = p − K·e (9) over the unit cube."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from leadline_solvers.history import Indices
from leadline_solvers.published.dogs.surface.triangulation import Triangulation
from leadline_solvers.space import Array

_SCREENED = 96
_STARTS = 10
_STARTS_AT_LOWEST = 4
_NEWTON_STEPS = 12
_LENGTHS = np.array([1.0, 0.4, 0.1, 0.02, 0.002, 0.0])


class Surface(Protocol):
    """p, for x of shape (n, d)."""

    def __call__(self, x: Array) -> Array: ...

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        """The gradients (n, d) and the Hessians (n, d, d)."""


@dataclass(frozen=True)
class ContinuousSearch:
    """e is the largest of the local remotenesses, so s_c is the least of smooth functions.

    Each of those can be minimized over the whole cube, without the walls of its simplex.
    """

    surface: Surface
    triangulation: Triangulation
    exploration: float
    """K"""

    def __call__(self, x: Array) -> Array:
        return self._local(x, self.triangulation.locate(x))

    def candidates(self, tolerance: float) -> tuple[Array, Array]:
        """Points and their values, lowest first: local minimizers, then the probes behind them.

        The probes serve when the minimizers are taken, or lie where the simulator fails.
        """
        probes, simplices, starts = self._probe()
        minimizers = self.descend(probes[starts], tolerance)
        points = np.vstack([minimizers, probes])
        values = self._local(points, np.append(self.triangulation.locate(minimizers), simplices))
        order = np.argsort(values, kind="stable")
        return points[order], values[order]

    def descend(self, x: Array, tolerance: float) -> Array:
        """Projected Newton steps from all the starts at once, until they are below `tolerance`."""
        x, moving = x.copy(), np.arange(len(x))
        for _ in range(_NEWTON_STEPS):
            here = x[moving]
            simplices = self.triangulation.locate(here)
            steps = _LENGTHS[:, None, None] * self._newton_step(here, simplices)
            trials = np.clip(here + steps, 0, 1)
            values = self._local(trials.reshape(-1, x.shape[1]), np.tile(simplices, len(_LENGTHS)))
            x[moving] = trials[values.reshape(len(_LENGTHS), -1).argmin(axis=0), range(len(here))]
            moving = moving[np.abs(x[moving] - here).max(axis=1) > tolerance]
            if not len(moving):
                break
        return x

    def _local(self, x: Array, simplices: Indices) -> Array:
        return self.surface(x) - self.exploration * self.triangulation.remoteness(x, simplices)

    def _probe(self) -> tuple[Array, Indices, Indices]:
        """Two points for each promising simplex, those simplices, and the probes to start from."""
        mesh = self.triangulation
        fitted = self.surface(mesh.points)
        at_vertices = fitted[mesh.simplices]
        rough = at_vertices.mean(axis=1) - self.exploration * mesh.central_remoteness
        # Around the lowest point the spline can dip below all the vertices of a simplex.
        around = np.flatnonzero(at_vertices.ravel() == fitted.min()) // at_vertices.shape[1]
        around = around[_lowest(rough[around], _STARTS_AT_LOWEST)]
        simplices = np.append(around, _lowest(rough, _SCREENED))
        centroids = mesh.points[mesh.simplices[simplices]].mean(axis=1)
        probes = np.vstack([centroids, np.clip(mesh.slopes[simplices] / 2, 0, 1)])
        simplices = np.tile(simplices, 2)
        # Simplices on one sphere share their center, and so a value.
        _, best = np.unique(self._local(probes, simplices).round(12), return_index=True)
        return probes, simplices, np.append(best[:_STARTS], np.arange(len(around)))

    def _newton_step(self, x: Array, simplices: Indices) -> Array:
        identity = np.eye(x.shape[1])
        gradients, hessians = self.surface.derivatives(x)
        gradients -= self.exploration * (self.triangulation.slopes[simplices] - 2 * x)
        hessians += 2 * self.exploration * identity
        free = ~(((x <= 0) & (gradients > 0)) | ((x >= 1) & (gradients < 0)))
        hessians = np.where(free[:, :, None] & free[:, None, :], hessians, identity)
        curvatures, axes = np.linalg.eigh(hessians)
        slopes = ((gradients * free)[:, None, :] @ axes)[:, 0]
        # Downhill also where the curvature is negative, and no further than the cube is wide.
        lengths = slopes / np.maximum(np.abs(curvatures), np.abs(slopes) + 1e-100)
        return np.asarray(-(axes @ lengths[..., None])[..., 0] * free)


def _lowest(values: Array, count: int) -> Indices:
    """The indices of the least values. Ties go to the first, on any machine."""
    if len(values) <= count:
        return np.arange(len(values))
    within = np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])
    lowest: Indices = within[np.argsort(values[within], kind="stable")[:count]]
    return lowest
