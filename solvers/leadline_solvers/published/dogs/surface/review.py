"""A closer reading of all the measurements, which is too slow for every step.

The search's spline has no length scale and never sees that parameters act separately. A Gaussian
process that learns both places the minimum better, and between the stations.
"""

import numpy as np
from scipy.optimize import minimize

from leadline_solvers.gp.additive import Additive
from leadline_solvers.gp.kernels import Kernel, Stationary, Sum, matern52
from leadline_solvers.gp.restricted import RestrictedFit
from leadline_solvers.space import Array

_LENGTHS = (0.1, 0.2, 0.4, 0.9)
_INTERACTION = 0.03
"""Where parameters act nearly separately, the share of the variance in which they do not."""
_SCAN = np.linspace(0, 1, 41)
_SWEEPS = 2


def likeliest_process(points: Array, values: Array, errors: Array) -> RestrictedFit:
    """Among Matérn kernels of order 5/2 on the unit cube, whole or nearly additive."""
    kernels: list[tuple[Kernel, Array]]
    kernels = [(Stationary(matern52, length), np.ones(1)) for length in _LENGTHS]
    if points.shape[1] > 1:
        shares = np.array([_INTERACTION, 1 - _INTERACTION])
        for length in _LENGTHS:
            kernels.append((Sum(Stationary(matern52, length), Additive(matern52, length)), shares))
    fits = (RestrictedFit(*kernel, points, values, errors) for kernel in kernels)
    return min(fits, key=lambda fit: fit.deviance)


def minimizer(process: RestrictedFit) -> Array:
    """From the lowest point, across the whole cube along each axis, and then downhill."""
    x = process.data.x[process.mean(process.data.x).argmin()]
    for axis in list(range(len(x))) * _SWEEPS:
        line = np.tile(x, (len(_SCAN) + 1, 1))
        line[1:, axis] = _SCAN
        x = line[process.mean(line).argmin()]

    def tangent(z: Array) -> tuple[float, Array]:
        return float(process.mean(z[None])[0]), process.gradient(z[None])[0]

    return np.asarray(minimize(tangent, x, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(x)).x)
