"""The shape of the problem around a point: what is worth learning there, and how it curves."""

import numpy as np
from scipy.linalg import null_space

from leadline_solvers.auto.design import Design
from leadline_solvers.auto.model import Model, Scaled
from leadline_solvers.auto.move import Move
from leadline_solvers.auto.sample import NOISE
from leadline_solvers.auto.surrogate import MARGIN
from leadline_solvers.space import Array

LAGRANGIAN = -1
"""Its key in `Region.variances`."""


class Landscape:
    """All of it is of the Lagrangian: the objective, plus each active constraint at its price."""

    def __init__(self, move: Move, pivot: Array) -> None:
        self._move, self._pivot = move, pivot
        self.model = self._lagrangian()
        self.ratio = self.model.scale / move.model.scale
        """From this model's units to the objective's."""
        slope, hessian, self._stiff = self._derivatives()
        values, vectors = np.linalg.eigh(hessian)
        self._bend = (vectors * np.abs(values)) @ vectors.T
        self._pull = float(np.linalg.norm(slope)) / move.reach
        variances, runs = self.model.variances, self.model.sample.count.sum()
        noise = np.sqrt((variances[NOISE] + self.model.tilt * move.reach**2) / runs)
        self._blur = float(self.ratio * noise / move.reach**2) + 1e-12

    def stretch(self, rate: float) -> Array:
        """The map that takes the ellipsoid `rate` of the way to the shape of the level sets.

        Curvature that the slope or the noise would drown does not count.
        """
        # Under noise, a region that is thin across a limit could not tell where the limit runs.
        across = 0.0 if self._move.outlook.turn.noisy else 0.1
        values, vectors = np.linalg.eigh(self._bend + across * self._stiff)
        logs = np.log(np.abs(values) + 0.5 * self._pull + 3.0 * self._blur)
        logs = np.clip(logs - logs.mean(), -3, 3)
        return np.asarray((vectors * np.exp(-rate / 2 * (logs - logs.mean()))) @ vectors.T)

    def shift_by_seeds(self) -> float:
        """How far the seeds used so far may have shifted the minimum, in trust radii."""
        model, sample = self.model, self.model.sample
        if not model.seeded:
            return 0.0
        seeds = sample.count[np.unique(sample.seed, return_index=True)[1]].sum()
        bend = float(np.trace(self._bend + self._stiff)) / len(self._pivot) + 1e-12
        return float(
            self.ratio * np.sqrt(model.tilt * len(self._pivot) / seeds) / bend / self._move.reach
        )

    def design(self) -> Design:
        """A long step is held by the trust radius, which then acts as curvature does."""
        move, free = self._move, self._free_directions()
        values, vectors = np.linalg.eigh(free.T @ (self._bend + self._stiff) @ free)
        values = np.abs(values)
        stiffness = values + self._pull + self._blur + 0.03 * values.mean()
        level_cost = MARGIN * float(np.sqrt(np.count_nonzero(move.multipliers)))
        directions = (free @ vectors * np.sqrt(stiffness / self.ratio)).T
        return Design(self.model, self._pivot, move.reach, directions, level_cost)

    def _lagrangian(self) -> Model:
        move, outlook = self._move, self._move.outlook
        if not move.multipliers.any():
            return move.model
        scales = np.array([model.scale for model in move.surrogate.constraints])
        priced = (outlook.values[:, outlook.terms] / scales) @ move.multipliers * move.model.scale
        start = outlook.region.variances.get(LAGRANGIAN) or move.model.carried()
        swings = np.array([model.values.swing for model in move.surrogate.constraints])
        swing = float(move.model.values.swing + swings @ move.multipliers) * move.model.scale
        values = outlook.values[:, 0] - move.model.origin + priced
        return Model(outlook.sample, Scaled.of(outlook.sample, values, swing), start)

    def _derivatives(self) -> tuple[Array, Array, Array]:
        """The gradient, the Hessian, and the stiffness that active limits add across them."""
        move, pivot, width = self._move, self._pivot, 0.7 * self._move.reach
        slope, hessian = move.model.gradient(pivot[None])[0], move.model.hessian(pivot, width)
        stiff = (move.normals.T * move.pressures) @ move.normals / move.reach
        slope = slope + move.pressures @ move.normals
        for multiplier, model in zip(move.multipliers, move.surrogate.constraints, strict=True):
            if multiplier:
                normal = multiplier * model.gradient(pivot[None])[0]
                slope, hessian = slope + normal, hessian + multiplier * model.hessian(pivot, width)
                stiff += np.outer(normal, normal) / (np.linalg.norm(normal) * move.reach + 1e-12)
        return slope, hessian, stiff

    def _free_directions(self) -> Array:
        """(d, k), along the bounds that surely hold the minimum."""
        move, whole = self._move, np.eye(len(self._pivot))
        pressed, depth = move.pressures > 0, 0.3 * move.reach
        if not pressed.any():
            return whole
        inside = np.vstack([self._pivot, self._pivot - depth * move.normals[pressed]])
        errors = self.ratio * self.model.doubts(inside)[1:] / depth
        firm = move.normals[pressed][move.pressures[pressed] > 3 * errors]
        return along if len(firm) and (along := null_space(firm)).size else whole
