"""Cross-validation without refitting (Rasmussen and Williams, 2006, §5.4.2)."""

import numpy as np
from numpy.typing import NDArray

from leadline_solvers.gp.kernels import Array
from leadline_solvers.gp.posterior import Solution


def clusters(x: Array, radius: float) -> NDArray[np.intp]:
    """For each point, the first point within `radius` of it that leads a cluster."""
    leader = np.full(len(x), -1)
    for index in range(len(x)):
        if leader[index] < 0:
            leader[(leader < 0) & (((x - x[index]) ** 2).sum(axis=1) <= radius**2)] = index
    return leader


def left_out(solution: Solution, groups: NDArray[np.intp]) -> tuple[Array, Array]:
    """Each value less its prediction from the other groups, and that error's deviation."""
    inverse = solution.whitener.T @ solution.whitener
    variances = 1 / inverse.diagonal()
    errors = solution.weights * variances
    for group in np.flatnonzero(np.bincount(groups) > 1):
        rows = np.flatnonzero(groups == group)
        covariance = np.linalg.pinv(inverse[np.ix_(rows, rows)], 1e-14, hermitian=True)
        errors[rows] = covariance @ solution.weights[rows]
        variances[rows] = np.maximum(covariance.diagonal(), variances[rows])
    return errors, np.sqrt(variances)
