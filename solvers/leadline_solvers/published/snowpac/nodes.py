"""Chooses a well-poised interpolation set, by the pivot thresholds of Conn, Scheinberg and Vicente.

Steps are from the centre, which is always a node, in units of the radius. A point outside the
region is discounted by the power of its distance at which it spoils the model.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dpstrf

from leadline_solvers.history import Indices
from leadline_solvers.space import Array

POISEDNESS = 100.0
"""Λ: about how much a model may magnify the noise of its nodes."""
_LINEAR_PIVOT = POISEDNESS**-0.5
_USABLE_PIVOT = 1e-4
_MOST_NODES = 160


@dataclass(frozen=True)
class Nodes:
    indices: Indices
    """Into the steps."""
    gaps: Array
    """(k, d) directions that need a new point before the models are fully linear."""


def choose_nodes(steps: Array, noisy: bool) -> Nodes:
    """First the points that fix the slope, then as many as add to the curvature.

    Nodes that lie close together magnify noise, so with noise their pivots must be larger.
    """
    count, dimension = steps.shape
    if not count:
        return Nodes(np.empty(0, np.intp), np.eye(dimension))
    distances = np.maximum(np.linalg.norm(steps, axis=1), 1.0)
    directions, triangle, order = qr(steps.T / distances**2, pivoting=True, check_finite=False)
    pivots = np.abs(np.diag(triangle))
    linear = order[: np.count_nonzero(pivots > _USABLE_PIVOT)]
    gaps = directions.T[np.count_nonzero(pivots > _LINEAR_PIVOT) :]
    rest = order[len(linear) :]
    if not len(linear) or not len(rest):
        return Nodes(linear, gaps)
    room = min(dimension * (dimension + 1) // 2, max(_MOST_NODES - dimension, dimension))
    curved, pivots = _curvature_pivots(steps[linear], steps[rest], distances[rest] ** -3.0)
    if noisy:
        curved = curved[pivots * POISEDNESS > 1]
    return Nodes(np.concatenate([linear, rest[curved[:room]]]), gaps)


def _curvature_pivots(linear: Array, rest: Array, weights: Array) -> tuple[Indices, Array]:
    """Pivoted Cholesky on what each point's ssᵀ adds; the order, and the unweighted pivots."""
    shares = np.linalg.lstsq(linear.T, rest.T, rcond=None)[0].T
    own, mixed = (linear @ linear.T) ** 2, shares @ (linear @ rest.T) ** 2
    gram = ((rest @ rest.T) ** 2 - mixed - mixed.T + shares @ own @ shares.T) / 4
    gram *= np.outer(weights, weights)
    if gram.diagonal().max() <= _USABLE_PIVOT**2:
        return np.empty(0, np.intp), np.empty(0)
    factor, order, rank, _ = dpstrf(gram, tol=_USABLE_PIVOT**2)
    chosen = np.asarray(order[:rank] - 1, np.intp)
    return chosen, factor.diagonal()[:rank] / weights[chosen]
