"""A fitted model of one response, which speaks of changes from the answer."""

from dataclasses import dataclass

import numpy as np

from leadline_solvers.analysis.findings import Validation
from leadline_solvers.analysis.settings import AnalysisSettings
from leadline_solvers.analysis.window import Window
from leadline_solvers.gp.kernels import Inputs
from leadline_solvers.gp.posterior import JITTER
from leadline_solvers.gp.relevance import RelevanceMode
from leadline_solvers.gp.warps import Warp
from leadline_solvers.space import Array

_EFFECTS = np.array([0.03, 0.1, 0.3, 1.0, 3.0]) ** 2
"""The variances that the slope and the curvature of a parameter may have, if it has any."""
_ROUGH_FROM = 0.05
"""The distance, in windows, over which what the model cannot follow becomes independent."""


@dataclass(frozen=True)
class Heights:
    """Warped values, of variance 1."""

    warp: Warp
    origin: float
    scale: float

    def of(self, values: Array | float) -> Array:
        return np.asarray((self.warp(np.asarray(values)) - self.origin) / self.scale)

    def values(self, heights: Array | float) -> Array:
        with np.errstate(over="ignore"):
            found = self.warp.inverse(np.asarray(heights * self.scale + self.origin))
        return np.asarray(np.clip(found, -1e150, 1e150))


class Surrogate:
    """Points are (k, d) in solver coordinates.

    A parameter that the fit left out may still have a small effect. How large that could be is
    worked out for each, and adds to the errors.
    """

    def __init__(
        self,
        window: Window,
        heights: Heights,
        mode: RelevanceMode,
        validation: Validation,
        caution: float,
        at_answer: float,
        settings: AnalysisSettings,
    ) -> None:
        """`at_answer` is the response there if that is known exactly, else NaN."""
        self.window, self.heights, self.validation = window, heights, validation
        self.active, self._posterior, self._caution = mode.kernel.active, mode.posterior, caution
        self._answer = self._posterior.marginals(window.inputs(window.answer[None]))
        exact = np.isfinite(at_answer)
        self._height = float(heights.of(at_answer) if exact else self._answer.mean[0])
        self.level = float(at_answer if exact else heights.values(self._height))
        """The response at the answer."""
        own = self._posterior.solution.variances[-3:]
        self._rough = float(own[:2].sum()) if exact else 0.0
        self._loose = float(own[2]) if exact else 0.0
        self.noise = float(self.rise(np.sqrt(own[:2].sum())))
        """The deviation of one run that the model puts down to chance."""
        by_seed = self._posterior.solution.variances[2:-3].sum()
        self.difference_noise = float(self.rise(np.sqrt(own[:2].sum() + by_seed)))
        """The same, with what seeds do to some points but not to all."""
        self.level_error = 0.0 if exact else float(self.rise(np.sqrt(self._answer.variance[0])))
        data = self._posterior.data.x
        self.span = self._posterior.mean(data) - self._answer.mean[0]
        """The changes at the points that it was fitted to."""
        owner, ordered = window.columns.owner, window.columns.ordered
        terms, owners = self._terms(data), np.append(owner, owner[ordered])
        self._unseen = np.zeros((len(owners), len(owners)))
        for axis in np.flatnonzero(~self.active):
            its = np.flatnonzero(owners == axis)
            self._unseen[np.ix_(its, its)] = self._unseen_effect(
                terms[:, its], settings.inert_share
            )

    def rise(self, change: Array | float) -> Array:
        """A change of height in the response's units."""
        return self.heights.values(self._height + change) - self.heights.values(self._height)

    def mean(self, x: Array) -> Array:
        """The change of height."""
        return np.asarray(self._posterior.mean(self.window.inputs(x)) - self._answer.mean[0])

    def change(self, x: Array, unseen: bool = True) -> tuple[Array, Array]:
        """The change of height and its standard error."""
        u, answer = self.window.inputs(x), self._answer
        found = self._posterior.marginals(u)
        mean = found.mean - answer.mean[0]
        variance = found.variance + answer.variance[0]
        variance -= 2 * self._posterior.between(found, answer)[:, 0]
        variance -= 2 * JITTER * (self._posterior.solution.level + (answer.white**2).sum())
        variance = np.maximum(variance, 0) + self._roughness(u, mean)
        if unseen:
            variance += (self._unseen_factors(u) ** 2).sum(axis=1)
        return mean, self._caution * np.sqrt(variance)

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """(count, k) joint draws of the change of height."""
        u = self.window.inputs(x)
        among = self._posterior.covariance(Inputs(np.vstack([0 * u[:1], u])))
        among = among[1:, 1:] + among[0, 0] - among[0, 1:] - among[1:, :1]
        unseen = self._unseen_factors(u)
        values, vectors = np.linalg.eigh(among + unseen @ unseen.T)
        factor = vectors * np.sqrt(np.maximum(values, 0))
        return np.asarray(
            self.mean(x) + self._caution * rng.standard_normal((count, len(x))) @ factor.T
        )

    def _roughness(self, u: Array, mean: Array) -> Array:
        apart = np.minimum((u[:, self.active[self.window.columns.owner]] ** 2).sum(axis=1), 1.0)
        return np.asarray(
            2 * self._rough * np.minimum(apart / _ROUGH_FROM**2, 1) + self._loose * mean**2
        )

    def _terms(self, u: Array) -> Array:
        return np.hstack([u, u[:, self.window.columns.ordered] ** 2])

    def _unseen_factors(self, u: Array) -> Array:
        terms = self._terms(u)
        moved = np.flatnonzero(terms.any(axis=0) & self._unseen.any(axis=1))
        return np.asarray(terms[:, moved] @ self._unseen[moved])

    def _unseen_effect(self, terms: Array, inert: float) -> Array:
        """A root of the second moment of the terms' coefficients, under a spike-and-slab prior
        (Mitchell and Beauchamp, 1988)."""
        solution = self._posterior.solution
        white = solution.whitener @ terms
        precisions, axes = np.linalg.eigh(white.T @ white)
        precisions, pulls = np.maximum(precisions, 0), solution.weights @ terms @ axes
        variances = 1 / (precisions + 1 / _EFFECTS[:, None])
        evidences = (pulls**2 * variances + np.log(variances / _EFFECTS[:, None])).sum(axis=1) / 2
        logs = np.append(evidences + np.log((1 - inert) / len(_EFFECTS)), np.log(inert))
        shares = np.exp(logs - np.logaddexp.reduce(logs))[:-1]
        return np.asarray(axes * np.sqrt(shares @ (variances + (variances * pulls) ** 2)))
