"""The residuals and their slopes at a study's answer, and how well both are known."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space

from leadline_solvers.domain.domain import Domain
from leadline_solvers.history import Indices
from leadline_solvers.residuals.misfit import Misfit
from leadline_solvers.space import Array


@dataclass(frozen=True)
class Linearization:
    """Its coordinates are (point − x) / ranges, along the `axes` that are no choices."""

    misfit: Misfit
    x: Array
    ranges: Array
    allowed: Array
    """(d, a), the directions that keep the known equalities."""
    residuals: Array
    """(m,) at x. Without noise they are a run's."""
    modelled: Array
    """(m,) those that the model predicts there."""
    jacobian: Array
    """(d, m)"""
    doubt: Array
    """(d, d), what the Jacobian's errors add to `square` on average."""
    pull_errors: Callable[[Array], Array]
    """The (d, d) covariance of `pull` at a point, from the errors in level and in slope there."""
    slight: float
    """Residuals of a smaller norm may be rounding errors."""
    noisy: bool = False
    real_share: float = 1.0
    """Of the misfit of `residuals`. The rest is the model's error."""
    measured: bool = False
    """The slopes are from runs that were made to measure them."""
    cut_short: bool = False
    """They were made because the budget had ended, while the descent had not."""

    @cached_property
    def total(self) -> float:
        return float(self.misfit.total(self.residuals))

    @cached_property
    def square(self) -> Array:
        """JᵀJ, with the weights of a robust loss."""
        return np.asarray((self.jacobian * self.misfit.weights(self.modelled)) @ self.jacobian.T)

    @cached_property
    def pull(self) -> Array:
        """Half the misfit's gradient."""
        return np.asarray(self.jacobian @ (self.misfit.weights(self.modelled) * self.modelled))

    @property
    def variance(self) -> float:
        """Of one measurement, as far as the residuals show it."""
        return self.total / max(int(np.count_nonzero(self.residuals)) - self.allowed.shape[1], 1)


def ordered_axes(domain: Domain | None, x: Array) -> Indices:
    """Those along which the residuals have a slope."""
    return np.arange(len(x)) if domain is None else np.flatnonzero(~domain.categorical)


def allowed_directions(domain: Domain | None, x: Array, ranges: Array) -> Array:
    if domain is None or not domain.known.equal.any():
        return np.eye(len(ranges))
    normals = domain.known.slopes(x[None])[0][domain.known.equal]
    return np.asarray(null_space(normals[:, ordered_axes(domain, x)] * ranges))
