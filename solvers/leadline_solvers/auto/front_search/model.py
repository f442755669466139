"""The global models of the objectives, the constraints, and where runs fail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.front_search.evidence import Evidence
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.auto.global_search.model import FAILURES, plateau
from leadline_solvers.auto.global_search.output import OutputData, OutputModel, SharedPrior
from leadline_solvers.gp import warps
from leadline_solvers.gp.kernels import Inputs
from leadline_solvers.gp.warps import Warp
from leadline_solvers.history import Indices
from leadline_solvers.space import Array


@dataclass(frozen=True)
class _Data(OutputData):
    straight: float
    """No warp bends within this. The whole of a front matters, and not only its lowest end."""

    @cached_property
    def _family(self) -> list[Warp | None]:
        narrowest = max(self.shared.settings.straight_within * self.noise, self.straight)
        return warps.family(self.values, narrowest)


class FrontModel:
    """Points are in the box's coordinates, and objectives in the evidence's scaled units."""

    def __init__(
        self,
        context: StepContext,
        box: SearchBox,
        evidence: Evidence,
        window: Indices,
        own: FrontSettings,
    ) -> None:
        self.context, self.box, settings, goals = context, box, context.settings, len(evidence.unit)
        swings = context.rare_draws(evidence.done.mean[np.append(evidence.front, window)], False)
        noise = np.maximum(context.noise.deviations * context.noisy, swings / settings.visible)
        noise[:goals] = evidence.scaled(evidence.origin + noise[:goals])
        walled = _penalties(evidence, window, noise[:goals] * settings.visible, settings.plateau)
        self.window = np.setdiff1d(window, walled)
        """Of the evidence's observations."""
        done = evidence.done[self.window]
        values = np.hstack([evidence.values, evidence.limits])[self.window]
        self.u, self.rows = box.unit(done.x), done.row
        seeds = done.seed if context.common_seeds else None
        shared = SharedPrior(box, Inputs(self.u, seeds, done.count), settings)
        # A constraint that holds everywhere by far is not worth a model.
        feared = values.max(axis=0) + settings.slack * (np.ptp(values, axis=0) + noise) > 0
        terms = [j for j in range(len(feared)) if j < goals or feared[j]]
        straight = np.zeros(len(noise))
        if len(evidence.front):
            straight[:goals] = own.straight * np.ptp(evidence.values[evidence.front], axis=0)
        if len(done) < own.warps_from:
            straight[:] = np.inf
        self.outputs = {j: self._fit(j, shared, values[:, j], noise[j], straight[j]) for j in terms}
        if len(bad := box.unit(np.vstack([evidence.failures().x, evidence.done.x[walled]]))):
            places = np.vstack([self.u, bad])
            labels = np.where(np.arange(len(places)) < len(self.u), -1.0, 1.0)
            shared = SharedPrior(box, Inputs(places, None, np.ones(len(places))), settings)
            self.outputs[FAILURES] = self._fit(FAILURES, shared, labels, settings.label_noise)
        self.floor = evidence.floor
        self.objectives = [self.outputs[j] for j in range(goals)]
        self.limits = [(one, float(one.height(0.0))) for one in self.outputs.values()][goals:]
        """The other outputs, each with the height that it must stay below."""

    def values(self, heights: Array) -> Array:
        """(n, objectives) from as many heights."""
        return np.column_stack([one.value(heights[:, j]) for j, one in enumerate(self.objectives)])

    def _fit(
        self, term: int, shared: SharedPrior, values: Array, noise: float, straight: float = 0.0
    ) -> OutputModel:
        data = _Data(shared, values, float(noise), False, float(straight))
        return data.fit(self.context.state.explorer.fits.get(term), self.context.rng)


def _penalties(evidence: Evidence, window: Indices, noise: Array, ratio: float) -> Indices:
    """Observations on a plateau far above the rest. One that reaches the front is a trade-off."""
    walled = np.zeros(len(window), dtype=bool)
    for column, least in zip(evidence.values[window].T, noise, strict=True):
        high = plateau(column, ratio)
        high &= column - np.median(column[~high]) > 2 * least
        if not np.isin(window[high], evidence.front).any() and (~walled & ~high).sum() > 2:
            walled |= high
    return np.asarray(window[walled])
