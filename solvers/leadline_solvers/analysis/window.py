"""The part of the bounds that a model covers, and the samples that it is given."""

import numpy as np

from leadline_solvers.analysis.settings import AnalysisSettings
from leadline_solvers.domain.domain import Domain
from leadline_solvers.gp.relevance import Columns
from leadline_solvers.history import Indices, Mask
from leadline_solvers.space import Array


class Window:
    """A box around the answer, in solver coordinates. A model's inputs are distances from the
    answer in widths of the box, with a column for each choice of a categorical parameter."""

    def __init__(self, domain: Domain, answer: Array, lower: Array, upper: Array) -> None:
        self.domain, self.answer = domain, answer
        whole = domain.categorical
        self.lower = np.minimum(domain.snap(np.where(whole, domain.lower, lower)), answer)
        self.upper = np.maximum(domain.snap(np.where(whole, domain.upper, upper)), answer)
        self.width = np.where(self.upper > self.lower, self.upper - self.lower, 1.0)
        sizes = [int(domain.grids[a].size) if whole[a] else 1 for a in range(len(answer))]
        owner = np.repeat(np.arange(len(answer)), sizes)
        self.columns = Columns(owner, ~whole[owner])
        self._choice = np.concatenate([np.arange(size) for size in sizes])
        self._last = np.array(sizes)[owner] - 1
        self._origin = self._expand(answer[None])

    def inputs(self, x: Array) -> Array:
        return np.asarray(self._expand(x) - self._origin)

    def holds(self, x: Array) -> Mask:
        room = 1e-9 * self.width
        return np.asarray(((self.lower - room <= x) & (x <= self.upper + room)).all(axis=1))

    def _expand(self, x: Array) -> Array:
        owner = self.columns.owner
        chosen = np.round((x - self.lower)[:, owner] * self._last) == self._choice
        return np.where(
            self.columns.ordered, ((x - self.answer) / self.width)[:, owner], chosen / 2
        )


def region(domain: Domain, x: Array, settings: AnalysisSettings) -> Window:
    """The bounds, as far as the samples speak for them. Every parameter gets the same share of
    its bounds if it can, so that importances do not depend on the path that a solver took."""
    low, high = x.min(axis=0), x.max(axis=0)
    spans, bounded = high - low, np.isfinite(domain.upper - domain.lower)
    common = settings.reach * float(np.median(spans[bounded])) if bounded.any() else 0.0
    width = np.clip(np.where(bounded, common, 0.0), spans, settings.reach * spans)
    lower = np.maximum(np.minimum((low + high - width) / 2, domain.upper - width), domain.lower)
    return Window(domain, x[0], np.minimum(lower, low), np.maximum(lower + width, high))


def near(wide: Window, x: Array, distances: Array, settings: AnalysisSettings) -> Window:
    """Where the objectives are not far from the answer's; `distances` says how far each point's
    are, in tolerances. A model of the whole region may be too coarse for that."""
    telling = np.sort(distances[distances > 1])
    wanted = 4 * x.shape[1] + 8
    if len(telling) <= wanted:
        return wide
    close = x[distances <= max(settings.near_tolerances, telling[wanted])]
    reach = 1.2 * np.abs(close - wide.answer).max(axis=0)
    reach = np.maximum(reach, 2 * wide.domain.spacing(wide.answer))
    narrow = (reach > 0) & (2 * reach < settings.zoom * wide.width) & ~wide.domain.categorical
    if not narrow.any():
        return wide
    lower = np.where(narrow, np.maximum(wide.answer - reach, wide.lower), wide.lower)
    upper = np.where(narrow, np.minimum(wide.answer + reach, wide.upper), wide.upper)
    return Window(wide.domain, wide.answer, lower, upper)


def within_reason(wide: Window, window: Window, settings: AnalysisSettings) -> Window | None:
    """A smaller region, if some bounds are far too wide to say anything about the parameter."""
    shares = window.width / wide.width
    vast = shares < settings.too_wide
    if not vast.any():
        return None
    reach = np.minimum(shares[vast].max(), settings.reach * shares) * wide.width / 2
    lower = np.where(vast, np.maximum(wide.answer - reach, wide.lower), wide.lower)
    upper = np.where(vast, np.minimum(wide.answer + reach, wide.upper), wide.upper)
    return Window(
        wide.domain, wide.answer, np.minimum(lower, window.lower), np.maximum(upper, window.upper)
    )


def spread_out(u: Array, counts: Array, most: int, resolution: float) -> Indices:
    """Rows by farthest-point sampling from the one nearest the origin. Gaps count for more near
    the origin and at points with many runs, so that every scale gets its share."""
    radii = np.sqrt((u * u).sum(axis=1))
    weights = counts / (radii + 0.02)
    chosen, gaps = [int(np.argmin(radii))], np.full(len(u), np.inf)
    while len(chosen) < min(most, len(u)):
        last = chosen[-1]
        gaps = np.minimum(gaps, np.maximum(radii**2 + radii[last] ** 2 - 2 * u @ u[last], 1e-18))
        gaps[last] = -1.0
        merits = np.where(gaps >= resolution**2, gaps * weights, -1.0)
        if merits.max() < 0:
            break
        chosen.append(int(np.argmax(merits)))
    return np.array(chosen, dtype=np.intp)
