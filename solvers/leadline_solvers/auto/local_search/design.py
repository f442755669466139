"""Picks the points that tell the most about where the minimum is."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.auto.local_search.model import LocalModel
from leadline_solvers.auto.state import Seeds
from leadline_solvers.gp.kernels import Inputs
from leadline_solvers.history import Indices, Mask
from leadline_solvers.space import Array


@dataclass(frozen=True)
class Planned:
    """Observations that are on their way."""

    s: Array
    seed: Indices
    count: Array


class Design:
    """Bayesian design. The loss is what the errors of the gradient at the pivot would cost."""

    def __init__(
        self, model: LocalModel, pivot: Array, reach: float, directions: Array, level_cost: float
    ) -> None:
        """`directions` (k, d) are those in which the minimum can move, each as long as the root of
        the curvature along it. `level_cost` is the loss for a standard error of the value."""
        self._model, self.pivot, self._reach = model, pivot, reach
        self._settings = settings = model.window.settings
        roots = np.linalg.norm(directions, axis=1)
        self._directions = directions / roots[:, None]
        moves = settings.gradient_width * reach * self._directions
        self._probes = np.vstack([pivot + moves, pivot - moves, pivot])
        weights = np.diag(1 / (2 * settings.gradient_width * reach * np.sqrt(2) * roots))
        self._targets = np.hstack([weights, -weights, np.zeros((len(weights), 1))])
        covariance = model.covariance(Inputs(self._probes))
        self._errors = self._targets @ covariance @ self._targets.T
        self.loss = max(float(np.trace(self._errors)), 0.0)
        if level_cost:
            error = float(np.sqrt(max(covariance[-1, -1], 1e-30)))
            self.loss += level_cost * error
            level = np.eye(len(self._probes))[-1] * np.sqrt(level_cost / (2 * error))
            self._targets = np.vstack([self._targets, level])

    def moves(self, rng: np.random.Generator, wanted: int) -> Array:
        """Candidates on several shells, mostly where the gradient is least known. The second half
        mirrors the first."""
        size, bases = len(self._directions), []
        each = min(size, max(self._settings.directions, wanted // 2 + 2))
        errors = self._errors / (self.loss or 1.0) + 1e-3 / size * np.eye(size)
        for shell in np.tile(self._settings.shells, -(-max(4, wanted // 2) // each)):
            turned = np.linalg.qr(errors @ rng.standard_normal((size, each)))[0]
            bases.append(turned.T * (shell * rng.uniform(0.9, 1.1, (each, 1))))
        moves = self._reach * np.vstack(bases) @ self._directions
        return np.vstack([moves, -moves])

    def choice(self, candidates: Array, planned: Planned, seeds: Seeds) -> "Choice":
        model, probes, count = self._model, len(self._probes), len(candidates)
        s = np.vstack([planned.s, candidates])
        keys = np.concatenate([np.full(probes, -1), planned.seed, np.full(count, seeds.key)])
        counts = np.concatenate(
            [np.full(probes, np.inf), planned.count, np.full(count, seeds.count)]
        )
        joint = model.covariance(Inputs(np.vstack([self._probes, s]), keys, counts))
        norms = ((s - self.pivot) ** 2).sum(axis=1)
        noise = model.noise(norms, self._heights(s, norms), seeds.count)
        link, among = self._targets @ joint[:probes, probes:], joint[probes:, probes:]
        power = self._settings.breadth[model.seeded] / np.sqrt(seeds.count)
        breadth = (norms[-count:] / self._reach**2) ** (power / 2)
        return Choice(candidates, among, link, noise, breadth)

    def _heights(self, s: Array, norms: Array) -> Array:
        """The model plays down wild values, so it expects at least what is typical this far out."""
        model = self._model
        heights = model.mean(s) - model.mean(self.pivot[None])
        seen = ((model.window.s - self.pivot) ** 2).sum(axis=1)
        similar = np.abs(np.log(seen / self._reach**2 + 1e-300)) < 2 * np.log(self._settings.close)
        if not similar.any():
            return heights
        typical = np.median(model.heights[similar] / seen[similar])
        return np.asarray(np.maximum(heights, norms * typical))


class Choice:
    """Greedy selection of single points and mirrored pairs, after those already planned."""

    def __init__(
        self, candidates: Array, among: Array, link: Array, noise: Array, breadth: Array
    ) -> None:
        """`among` is the covariance of the planned points and then the candidates; `link` is their
        covariance with the errors whose squares make up the loss."""
        self._candidates, self._breadth = candidates, breadth
        self._least = noise + 1e-13 * np.abs(among.diagonal()) + 1e-30
        self._table = np.vstack([among + np.diag(noise), link])
        planned = len(noise) - len(candidates)
        for index in range(planned):
            self._observe(index)
        self._table, self._least = self._table[planned:, planned:], self._least[planned:]

    def take(self, allowed: Mask, fewest: int, most: int, step: float) -> list[int]:
        """At least `fewest` candidates, and more while each gains over its share of `step`."""
        mirror, free = np.roll(np.arange(len(allowed)), len(allowed) // 2), allowed.copy()
        chosen: list[int] = []
        while len(chosen) < most and free.any():
            single, paired = self._gains(mirror)
            paired *= free[mirror] & (len(chosen) + 2 <= most)
            gain = np.where(free, np.maximum(single, paired) * self._breadth, -1)
            best = int(np.argmax(gain))
            if len(chosen) >= fewest and gain[best] * (1 + len(chosen)) < step:
                break
            for index in [best, int(mirror[best])][: 1 + int(paired[best] > single[best])]:
                self._observe(index)
                chosen.append(index)
                free &= (self._candidates != self._candidates[index]).any(axis=1)
        return chosen

    def _gains(self, mirror: Indices) -> tuple[Array, Array]:
        """The fall in the loss for each run: of a candidate alone, and with its mirror image."""
        table, own = self._table, np.arange(len(mirror))
        variance, link = np.maximum(table[own, own], self._least), table[len(own) :]
        single = (link**2).sum(axis=0) / variance
        ratio = table[own, mirror] / variance
        rest = np.maximum(variance[mirror] - ratio**2 * variance, self._least[mirror])
        second = ((link[:, mirror] - ratio * link) ** 2).sum(axis=0) / rest
        return single, (single + second) / 2

    def _observe(self, index: int) -> None:
        table = self._table
        # Where rounding has used up a variance, its covariances are rounding too.
        if table[index, index] > self._least[index] / 2:
            table -= table[:, index, None] / table[index, index] * table[index]
