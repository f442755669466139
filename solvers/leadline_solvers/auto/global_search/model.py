"""The global models of the objective, the constraints, and where runs fail."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.auto.global_search.output import OutputData, OutputModel, SharedPrior
from leadline_solvers.auto.observations import GLOBAL, Observations
from leadline_solvers.gp.kernels import Inputs
from leadline_solvers.history import Indices, Mask
from leadline_solvers.space import Array

FAILURES = -1
"""The failure classifier's key among the terms."""


class GlobalModel:
    def __init__(self, context: StepContext, box: SearchBox, tried: Observations) -> None:
        """`tried` is from `observed`."""
        self.context, self.box, settings = context, box, context.settings
        done = tried[tried.done]
        done = done[np.argsort(done.mean[:, 0], kind="stable")]
        values = context.targets.values(done, context.history)
        swings = context.rare_draws(done.mean, seeded=False)
        walled = plateau(values[:, 0], settings.plateau)
        walled &= values[:, 0] - np.median(values[~walled, 0]) > 2 * swings[0]
        self.window, self.values = done[~walled], values[~walled]
        self.u = box.unit(self.window.x)
        seeds = self.window.seed if context.common_seeds else None
        shared = SharedPrior(box, Inputs(self.u, seeds, self.window.count), settings)
        noise = np.maximum(context.noise.deviations * context.noisy, swings / settings.visible)
        noise[0] *= not context.noise.is_relative(self.values[:, 0])
        # A constraint that holds everywhere by far is not worth a model.
        feared = (
            self.values.max(axis=0) + settings.slack * (np.ptp(self.values, axis=0) + noise) > 0
        )
        terms = [0, *(j for j in range(1, len(feared)) if feared[j])]
        self.outputs = {j: self._fit(j, shared, self.values[:, j], noise[j]) for j in terms}
        bad = box.unit(np.vstack([tried.x[tried.failed], done.x[walled]]))
        if len(bad):
            places = np.vstack([self.u, bad])
            labels = np.where(np.arange(len(places)) < len(self.u), -1.0, 1.0)
            shared = SharedPrior(box, Inputs(places, None, np.ones(len(places))), settings)
            self.outputs[FAILURES] = self._fit(FAILURES, shared, labels, settings.label_noise)
        self.objective = self.outputs[0]
        self.limits = [(one, float(one.height(0.0))) for j, one in self.outputs.items() if j]
        """The other outputs, each with the height that it must stay below."""
        self.heights = self.objective.mean(self.u)

    def excess(self, u: Array, margin: float) -> Array:
        """How far the constraints are beyond their limits, with that many standard errors added."""
        total = np.zeros(len(u))
        for one, limit in self.limits:
            mean, error = one.predict(u)
            total += np.maximum(mean + margin * error - limit, 0)
        return total

    @cached_property
    def basins(self) -> Indices:
        """Of the window's low points, lowest first: those with a hill, higher than the noise,
        between them and the nearest lower one."""
        settings, merits = self.context.settings, self.heights + self.excess(self.u, 0.0)
        order = np.argsort(merits, kind="stable")[: max(int(settings.low_share * len(self.u)), 1)]
        u = self.u[order]
        gaps = np.where(
            np.tri(len(u), k=-1, dtype=bool), cdist(*[self.box.features(u)] * 2), np.inf
        )
        lonely = np.sort(np.argsort(-gaps.min(axis=1), kind="stable")[1 : settings.remembered])
        if not len(lonely):
            return order[:1]
        shares = np.linspace(0, 1, 5)[1:-1, None, None] * ~self.box.categorical
        ways = (u[lonely] + shares * (u[gaps[lonely].argmin(axis=1)] - u[lonely])).reshape(
            -1, u.shape[1]
        )
        tops = (
            (self.objective.mean(ways) + self.excess(ways, 0.0))
            .reshape(len(shares), -1)
            .max(axis=0)
        )
        hills = tops - merits[order[lonely]] > settings.hill + np.sqrt(self.objective.noise)
        return np.append(order[0], order[lonely[hills]])

    def _fit(self, term: int, shared: SharedPrior, values: Array, noise: float) -> OutputModel:
        state = self.context.state
        # Once a local search has the best point, other basins are what matters, however high.
        last, leads = state.explorer.fits.get(term), bool(state.explorer.best or not state.leader)
        return OutputData(shared, values, float(noise), lowest_matter=not term and leads).fit(
            last, self.context.rng
        )


def observed(context: StepContext, box: SearchBox) -> Observations:
    """The observations in and near the box that are done or failed, thinned to a model's size."""
    known, settings = context.known, context.settings
    inside = np.abs(box.unit(known.x)).max(axis=1) <= 0.5 + settings.beyond_box
    known = known[inside & (known.done | context.failed_by_place(known))]
    # Local searches crowd their points. A cell's latest has no lean toward lucky values.
    crowded = np.flatnonzero(known.search != GLOBAL)[::-1]
    if not context.noisy:
        crowded = crowded[np.argsort(known.mean[crowded, 0], kind="stable")]
    cells = np.floor(box.unit(known.x[crowded]) / (settings.cell * np.sqrt(context.dimension)))
    own = np.flatnonzero(known.search == GLOBAL)
    if not context.noisy:
        # An exact repeat adds nothing.
        own = own[np.sort(np.unique(context.history.site[known.row[own]], return_index=True)[1])]
    known = known[np.append(own, crowded[np.sort(np.unique(cells, axis=0, return_index=True)[1])])]
    if len(known) <= settings.global_points:
        return known
    values = np.where(known.done, known.mean[:, 0], np.inf)
    priority = context.rng.random(len(known)) * (1 + 2 * (known.search != GLOBAL))
    # Low ground is told by a neighbour's value: a point's own would favour lucky runs.
    neighbours = KDTree(known.x).query(known.x, 2)[1][:, 1] if context.noisy else slice(None)
    priority[np.argsort(values[neighbours], kind="stable")[: settings.global_points // 3]] = -1
    if known.done.any():
        priority[np.flatnonzero(known.done)[context.best_of(known[known.done])[0]]] = -2
    return known[np.argsort(priority, kind="stable")[: settings.global_points]]


def plateau(values: Array, ratio: float) -> Mask:
    """Values that stand far above all the rest and are much alike: a penalty, or wild runs."""
    ranked = np.sort(values)
    gaps, below, above = np.diff(ranked), ranked[:-1] - ranked[0], ranked[-1] - ranked[1:]
    cliffs = np.flatnonzero((gaps > ratio * below) & (gaps > above) & (below > 0))
    # A single high value may be only the end of a long tail, which a warp takes care of.
    cliffs = cliffs[(cliffs > 1) & (cliffs < len(values) - 2)]
    return values > ranked[cliffs[-1]] if len(cliffs) else np.zeros(len(values), dtype=bool)
