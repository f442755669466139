"""A local search's own coordinates, in which its ellipsoid is the unit ball."""

import numpy as np

from leadline_solvers.auto.state import Region
from leadline_solvers.solver import Task
from leadline_solvers.space import Array

_FULL_SHAPE_UP_TO = 40
"""With more parameters the shape stays diagonal, which keeps the state small."""
_MOST_STRETCH = 1e6
_MOST_FOLDS = 1.5
"""A logarithmic axis spans a factor of e to this power at most, on either side."""
_BEYOND_BOUND = 1e-3
"""The logarithm diverges a little below the bound, which so stays within reach."""


class Frame:
    """x = center + axes · s; a logarithmic frame bends each axis toward its lower bound."""

    def __init__(self, task: Task, region: Region, logarithmic: bool | None = None) -> None:
        self.task, self.center = task, np.array(region.center)
        shape = np.array(region.shape or [[1.0] * task.dimension])
        self.axes = region.radius * (np.diag(shape[0]) if len(shape) == 1 else shape)
        logarithmic = region.logarithmic if logarithmic is None else logarithmic
        room = self.center - task.lower
        self.bent = np.isfinite(room) & (room > 1e-13) & logarithmic
        self.pole = room[self.bent] * (1 + _BEYOND_BOUND)
        """How far below the centre the logarithm diverges."""
        widths = np.linalg.norm(self.axes[self.bent], axis=1)
        self.axes[self.bent] *= np.minimum(_MOST_FOLDS * self.pole / widths, 1)[:, None]
        self.inverse = np.linalg.inv(self.axes)
        self.extent = np.linalg.norm(self.axes, axis=1)
        self.lower, self.upper = self._offsets(task.lower), self._offsets(task.upper)

    def local(self, x: Array) -> Array:
        return np.asarray(self._offsets(x) @ self.inverse.T)

    def point(self, s: Array) -> Array:
        """Inside the bounds, and exactly on those that s is within rounding of."""
        offsets = s @ self.axes.T
        slack = 1e-7 * self.extent
        low, high = offsets <= self.lower + slack, offsets >= self.upper - slack
        bent = np.minimum(offsets[..., self.bent] / self.pole, 50)
        offsets[..., self.bent] = self.pole * np.expm1(bent)
        x = np.where(low, self.task.lower, np.where(high, self.task.upper, self.center + offsets))
        return self.task.clip(x)

    def clip(self, s: Array) -> Array:
        offsets = s @ self.axes.T
        return np.asarray(s + (np.clip(offsets, self.lower, self.upper) - offsets) @ self.inverse.T)

    def short_of_bounds(self, pivot: Array, s: Array) -> Array:
        """Like `clip`, but only most of the way from the pivot to a bound: simulators are often
        wild at the very edge, where a rate or a size vanishes."""
        start, offsets = self.axes @ pivot, s @ self.axes.T
        kept = np.clip(offsets, 0.25 * start + 0.75 * self.lower, 0.25 * start + 0.75 * self.upper)
        return np.asarray(s + (kept - offsets) @ self.inverse.T)

    def walls(self, s: Array, reach: float) -> tuple[Array, Array]:
        """The bounds within `reach` of s, as normals · s ≤ limits with normals of length 1."""
        normals = self.axes / self.extent[:, None]
        normals = np.vstack([-normals, normals])
        limits = np.concatenate([-self.lower / self.extent, self.upper / self.extent])
        near = limits - normals @ s < reach
        return normals[near], limits[near]

    def move(self, region: Region, x: Array, stretch: Array) -> None:
        """Centre the region on x, and multiply its axes by `stretch`, up to the box's size."""
        axes = self.axes @ stretch
        axes[self.bent] *= (1 + (x - self.center)[self.bent] / self.pole)[:, None]
        widest = np.minimum(0.6 * (self.task.upper - self.task.lower), 3 + np.abs(x))
        extent = np.linalg.norm(axes, axis=1)
        axes *= np.minimum(widest / extent, 1)[:, None]
        if len(x) > _FULL_SHAPE_UP_TO:
            turn, lengths = None, np.minimum(extent, widest)
        else:
            turn, lengths, _ = np.linalg.svd(axes)
        lengths = np.maximum(lengths, max(lengths.max() / _MOST_STRETCH, 1e-15))
        region.center, region.radius = x.tolist(), float(np.exp(np.log(lengths).mean()))
        lengths = lengths / region.radius
        region.shape = [lengths.tolist()] if turn is None else (turn * lengths).tolist()

    def _offsets(self, x: Array) -> Array:
        offsets = x - self.center
        if self.bent.any():
            shares = np.maximum(offsets[..., self.bent] / self.pole, -1 + _BEYOND_BOUND / 2)
            offsets[..., self.bent] = self.pole * np.log1p(shares)
        return np.asarray(offsets)
