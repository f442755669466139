"""A Gaussian process with known noise and a free mean, whose variance has the greatest restricted
likelihood. One eigendecomposition serves every variance that is tried."""

import numpy as np

from leadline_solvers.gp.kernels import Array, Inputs, Kernel, Pairs

_VARIANCES = np.geomspace(0.03, 300, 17)
"""Of the process, over that of the values."""
_SMALLEST_ERROR = 1e-5
"""Of the values' spread; below it rounding would swamp the kernel's small eigenvalues."""


class RestrictedFit:
    """`shares` divides the variance among the kernel's parts; `errors` are standard errors."""

    def __init__(
        self, kernel: Kernel, shares: Array, points: Array, values: Array, errors: Array
    ) -> None:
        self.kernel, self.shares, self.data = kernel, shares, Inputs(points)
        spread = float(values.std()) or float(errors.max())
        errors = np.maximum(errors, _SMALLEST_ERROR * spread)
        correlation = kernel.matrix(Pairs(self.data, self.data), shares)
        strengths, modes = np.linalg.eigh(correlation / np.outer(errors, errors))
        loads, constant = (values / errors) @ modes, (1 / errors) @ modes
        variances = spread**2 * _VARIANCES
        damping = 1 / (1 + variances[:, None] * np.maximum(strengths, 0))
        precisions = damping @ constant**2
        means = damping @ (constant * loads) / precisions
        rests = loads - means[:, None] * constant
        deviances = (damping * rests**2 - np.log(damping)).sum(axis=1) + np.log(precisions)
        best = int(deviances.argmin())
        self.deviance, self._level = float(deviances[best]), float(means[best])
        self._weights = variances[best] * (modes @ (damping * rests)[best]) / errors
        of_level = (modes @ (damping[best] * constant)) ** 2 / precisions[best]
        self.errors = errors * np.sqrt(np.maximum(1 - modes**2 @ damping[best] + of_level, 0))
        """Of the posterior, at the points."""

    def mean(self, x: Array) -> Array:
        """At (k, d) points."""
        pairs = Pairs(Inputs(x), self.data)
        return np.asarray(self._level + self.kernel.apply(pairs, self.shares, self._weights))

    def gradient(self, x: Array) -> Array:
        """(k, d), of the mean."""
        pairs = Pairs(Inputs(x), self.data)
        return np.asarray(self.kernel.slope(pairs, self.shares, self._weights))
