"""Errors that resemble their neighbours, as an autoregression of order 1 along the residuals.

The fit has absorbed part of the errors, which makes its residuals look less alike than the errors
are. Patterson and Thompson's restricted likelihood allows for that. The residuals of a short series
leave the correlation unsure, so the result is a mean over its posterior.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from leadline_solvers.space import Array

_CORRELATIONS = np.linspace(0, 0.95, 20)
"""Equally likely beforehand. Errors that alternate would only narrow the intervals."""
_EVIDENCE = 1.5
"""The Bayes factor against independence beyond which it is given up. Independent errors pass it in
up to one fit of ten. A higher one would miss so many correlated ones that intervals fall short."""
_PLAIN = 100.0
_SMOOTH = 0.5
"""Residuals lie on a curve if their second differences are less than this share of their first.
Errors make them at least √2 times as large."""
_LEAST_FREEDOM = 6
"""Fewer residuals show no pattern."""


@dataclass(frozen=True)
class Serial:
    """Arrays have a value for each of the correlations that are tried."""

    posterior: Array
    variances: Array
    """Of an error, in units of the variance that independent errors would have."""
    plain: bool
    """Whether chance is all but ruled out."""
    smooth: bool
    """The residuals have no scatter, so they are what the simulator misses and no errors."""

    @property
    def correlation(self) -> float:
        return float(self.posterior @ _CORRELATIONS)

    def note(self, name: str) -> str:
        subject, widened = f"neighbouring residuals of '{name}'", "the intervals are widened"
        causes = "the simulator misses something, or the search has not found the best fit"
        if self.smooth:
            return f"{subject} lie on a smooth curve, so {causes}; {widened}"
        size = f"with a correlation of about {self.correlation:.1f}"
        if self.plain:
            causes = f"the errors are not independent, {causes}"
            return f"{subject} are alike, {size}, so {causes}; {widened}"
        return f"{subject} seem alike, {size}; {widened} in case the errors are not independent"

    def covariance(self, jacobian: Array, stated: bool) -> Array:
        """(d, d), what takes the place of JᵀJ. A variance that is `stated` needs no estimate."""
        weights = self.posterior if stated else self.posterior * self.variances
        earlier = sum(
            weight * lfilter([1], [1, -correlation], jacobian)
            for weight, correlation in zip(weights, _CORRELATIONS, strict=True)
        )
        half = earlier @ jacobian.T
        return np.asarray(half + half.T - weights.sum() * jacobian @ jacobian.T)


def estimate(residuals: Array, jacobian: Array) -> Serial | None:
    """Of (m,) residuals and their (d, m) slopes; None if they may pass for independent."""
    _, sizes, basis = np.linalg.svd(jacobian, full_matrices=False)
    basis = basis[sizes > 1e-9 * sizes.max(initial=0)]
    if (freedom := len(residuals) - len(basis)) < _LEAST_FREEDOM or not residuals.any():
        return None
    columns = np.vstack([basis, residuals / np.abs(residuals).max()]).T
    volumes, squares = np.array([_whitened(columns, one) for one in _CORRELATIONS]).T
    evidence = volumes - freedom / 2 * np.log(squares)
    posterior = np.exp(evidence - evidence.max())
    if posterior.mean() <= _EVIDENCE * posterior[0]:
        return None
    plain = bool(posterior.mean() > _PLAIN * posterior[0])
    first, second = (np.linalg.norm(np.diff(residuals, order)) for order in (1, 2))
    smooth = bool(second < _SMOOTH * first)
    return Serial(posterior / posterior.sum(), squares / squares[0], plain, smooth)


def _whitened(columns: Array, correlation: float) -> tuple[float, float]:
    """After Prais and Winsten's transform: the likelihood's log determinants, and the sum of
    squares that the last column has left beside the others."""
    shock = np.sqrt(1 - correlation**2)
    white = np.vstack([columns[0], (columns[1:] - correlation * columns[:-1]) / shock])
    *fitted, left = np.abs(np.diagonal(np.linalg.qr(white, mode="r")))
    return -(len(columns) - 1) * np.log(shock) - np.log(fitted).sum(), left**2 + 1e-300
