"""The shape of the problem around a point: what is worth learning there, and how it curves."""

import numpy as np
from scipy.linalg import null_space

from leadline_solvers.auto.local_search.design import Design
from leadline_solvers.auto.local_search.model import LocalModel
from leadline_solvers.auto.local_search.step import LocalStep
from leadline_solvers.auto.local_search.window import NOISE, Scaled
from leadline_solvers.space import Array

LAGRANGIAN = -1
"""Its key in `TrustRegion.fits`."""


class Curvature:
    """All of it is of the Lagrangian: the objective, plus each active constraint at its price."""

    def __init__(self, step: LocalStep, pivot: Array) -> None:
        self._step, self._pivot = step, pivot
        self._settings = step.models.settings
        self.model = self._lagrangian()
        self.ratio = self.model.scale / step.model.scale
        """From this model's units to the objective's."""
        slope, hessian, self._stiff = self._derivatives()
        self._free = step.models.lattice.free if step.models.lattice else None
        if self._free is not None:
            slope = self._free.T @ slope
        values, vectors = np.linalg.eigh(hessian)
        self._bend = (vectors * np.abs(values)) @ vectors.T
        self._pull = float(np.linalg.norm(slope)) / step.reach
        variances, runs = self.model.variances, self.model.window.count.sum()
        noise = np.sqrt((variances[NOISE] + self.model.tilt * step.reach**2) / runs)
        self._blur = float(self.ratio * noise / step.reach**2) + 1e-12

    def stretch(self, rate: float) -> Array:
        """The map that takes the ellipsoid `rate` of the way to the shape of the level sets.

        Curvature that the slope or the noise would drown does not count.
        """
        # Under noise, a region that is thin across a limit could not tell where the limit runs.
        across = 0.0 if self._step.models.context.noisy else self._settings.limit_stiffness
        bend, free = self._bend + across * self._stiff, self._free
        values, vectors = np.linalg.eigh(bend if free is None else free.T @ bend @ free)
        logs = np.log(
            np.abs(values) + self._settings.pull * self._pull + self._settings.blur * self._blur
        )
        logs = np.clip(logs - logs.mean(), -self._settings.most_bend, self._settings.most_bend)
        stretch = (vectors * np.exp(-rate / 2 * (logs - logs.mean()))) @ vectors.T
        if free is None:
            return np.asarray(stretch)
        return np.asarray(free @ stretch @ free.T + np.eye(len(free)) - free @ free.T)

    def shift_by_seeds(self) -> float:
        """How far the seeds used so far may have shifted the minimum, in trust radii."""
        model, window = self.model, self.model.window
        if not model.seeded:
            return 0.0
        seeds = window.count[np.unique(window.seed, return_index=True)[1]].sum()
        bend = float(np.trace(self._bend + self._stiff)) / len(self._pivot) + 1e-12
        return float(
            self.ratio * np.sqrt(model.tilt * len(self._pivot) / seeds) / bend / self._step.reach
        )

    def design(self) -> Design:
        """A long step is held by the trust radius, which then acts as curvature does."""
        step, free = self._step, self._free_directions()
        values, vectors = np.linalg.eigh(free.T @ (self._bend + self._stiff) @ free)
        values = np.abs(values)
        stiffness = (
            values + self._pull + self._blur + self._settings.least_stiffness * values.mean()
        )
        level_cost = self._settings.margin * float(np.sqrt(np.count_nonzero(step.multipliers)))
        directions = (free @ vectors * np.sqrt(stiffness / self.ratio)).T
        return Design(self.model, self._pivot, step.reach, directions, level_cost)

    def _lagrangian(self) -> LocalModel:
        step, models = self._step, self._step.models
        if not step.multipliers.any():
            return step.model
        scales = np.array([model.scale for model in step.surrogate.constraints])
        priced = (models.values[:, models.terms] / scales) @ step.multipliers * step.model.scale
        start = models.fits.get(LAGRANGIAN) or step.model.carried()
        swings = np.array([model.values.swing for model in step.surrogate.constraints])
        swing = float(step.model.values.swing + swings @ step.multipliers) * step.model.scale
        values = models.values[:, 0] - step.model.origin + priced
        return LocalModel(models.window, Scaled.of(models.window, values, swing), start)

    def _derivatives(self) -> tuple[Array, Array, Array]:
        """The gradient, the Hessian, and the stiffness that active limits add across them."""
        step, pivot, width = (
            self._step,
            self._pivot,
            self._settings.hessian_width * self._step.reach,
        )
        slope, hessian = step.model.gradient(pivot[None])[0], step.model.hessian(pivot, width)
        stiff = (step.normals.T * step.pressures) @ step.normals / step.reach
        slope = slope + step.pressures @ step.normals
        for multiplier, model in zip(step.multipliers, step.surrogate.constraints, strict=True):
            if multiplier:
                normal = multiplier * model.gradient(pivot[None])[0]
                slope, hessian = slope + normal, hessian + multiplier * model.hessian(pivot, width)
                stiff += np.outer(normal, normal) / (np.linalg.norm(normal) * step.reach + 1e-12)
        return slope, hessian, stiff

    def _free_directions(self) -> Array:
        """(d, k), along the bounds that surely hold the minimum."""
        step, whole = self._step, np.eye(len(self._pivot)) if self._free is None else self._free
        pressed, depth = step.pressures > 0, self._settings.gradient_width * step.reach
        if not pressed.any():
            return whole
        inside = np.vstack([self._pivot, self._pivot - depth * step.normals[pressed]])
        errors = self.ratio * self.model.difference_errors(inside)[1:] / depth
        firm = step.normals[pressed][step.pressures[pressed] > self._settings.visible * errors]
        if self._free is not None:
            firm = firm[np.linalg.norm(firm @ whole, axis=1) > self._settings.active] @ whole
        return whole @ along if len(firm) and (along := null_space(firm)).size else whole
