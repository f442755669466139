"""How residuals add up to the objective, and the misfit of a mean prediction from noisy runs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from leadline_solvers.problem.losses import LOSSES
from leadline_solvers.space import Array
from leadline_solvers.statistics.intervals import Estimate


@dataclass(frozen=True, eq=False)
class Block:
    """The residuals of one fit, or all those of an objective's `residuals`."""

    name: str
    span: slice
    loss: str = "squares"
    scale: float = 1.0
    weighted: bool = False
    """They are in units of the measurements' stated error."""


@dataclass(frozen=True)
class Misfit:
    """Arrays have the residuals along their last axis."""

    blocks: tuple[Block, ...]
    root: bool = False
    """The objective is the square root of the total."""

    @property
    def is_squares(self) -> bool:
        return all(block.loss == "squares" for block in self.blocks)

    def total(self, residuals: Array) -> Array:
        if self.is_squares:
            return np.asarray(np.einsum("...i,...i->...", residuals, residuals))
        return np.asarray(
            sum(
                LOSSES[one.loss](residuals[..., one.span] / one.scale)[0].sum(axis=-1)
                * one.scale**2
                for one in self.blocks
            )
        )

    def weights(self, residuals: Array) -> Array:
        """The total's gradient is 2 · weights · residuals."""
        return self._term(residuals, 1)

    def curvatures(self, residuals: Array) -> Array:
        return self._term(residuals, 2)

    def objective(self, total: float) -> float:
        return math.sqrt(max(total, 0.0)) if self.root else max(total, 0.0)

    def of_mean(self, runs: Array) -> Estimate:
        """The objective of the mean prediction, from (n, m) independent runs at one point.

        The misfit of the runs' mean is too high by their variance over n. The jackknife removes
        that, exactly so for squares.
        """
        count, mean = len(runs), runs[0] + (runs - runs[0]).mean(axis=0)
        total, deviations = float(self.total(mean)), runs - mean
        if count == 1:
            return Estimate(self.objective(total), None)
        others = float(self.total(mean - deviations / (count - 1)).mean())
        total -= (count - 1) * (others - total) * deviations.any()
        error = self._error(mean, deviations)
        reach = float(stdtrit(count - 1, 0.975)) * error
        value, low = self.objective(total), self.objective(total - reach)
        high = self.objective(max(total, 0.0) + reach)
        return Estimate(value, (low, high), self.objective(max(total, 0.0) + error) - value)

    def _error(self, mean: Array, deviations: Array) -> float:
        """Of a quadratic form in a normal mean: √(4 μᵀΣμ / n + 2 tr Σ² / n(n − 1))."""
        count, size = len(deviations), float(np.abs(deviations).max()) or 1.0
        roots = np.sqrt(self.weights(np.maximum(np.abs(mean), deviations.std(axis=0))))
        scaled = deviations * roots / size
        along = scaled @ (mean * roots / size)
        gram = scaled @ scaled.T if count <= len(mean) else scaled.T @ scaled
        # Two runs show nothing of how the residuals' noise is correlated.
        square = float((((scaled**2).sum(axis=0)) ** 2).sum()) / ((count - 1) * (count + 1))
        if count > 2:
            excess = float((gram**2).sum() - np.trace(gram) ** 2 / (count - 1))
            square = max(square, excess / ((count - 2) * (count + 1)))
        return size**2 * math.sqrt((4 * along @ along + 2 * square) / (count * (count - 1)))

    def _term(self, residuals: Array, which: int) -> Array:
        parts = [LOSSES[b.loss](residuals[..., b.span] / b.scale)[which] for b in self.blocks]
        return np.concatenate(parts, axis=-1)
