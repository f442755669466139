"""What the three listings share: sample a design, step on its model, sample the candidate."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

import numpy as np

from leadline_solvers.history import History
from leadline_solvers.published.astro.context import SearchContext
from leadline_solvers.published.astro.listings.sampling import (
    SamplingRule,
    first_batch,
    is_lost,
    sample,
)
from leadline_solvers.published.astro.options import SearchOptions
from leadline_solvers.published.astro.replications import Replications
from leadline_solvers.published.astro.state import Candidate, Search, SearchRegion
from leadline_solvers.solver import Allowance, Incumbent, Step, Task
from leadline_solvers.space import Array
from leadline_solvers.trust_region.opening import best_known
from leadline_solvers.trust_region.quadratic import Quadratic
from leadline_solvers.trust_region.subproblem import minimize_in_region

OptionsT = TypeVar("OptionsT", bound=SearchOptions)

_SMALLEST = 1e-300
"""A tolerance that underflowed would divide by zero."""


@dataclass
class ListingContext(SearchContext):
    """One call of `step`. `state.design` names the model's points by rows, the iterate's first."""

    runs: Replications

    def points(self, rows: list[int]) -> Array:
        return self.runs.history.x[rows]

    def value(self, row: int) -> float:
        """F̄ at the row's point; infinite where the simulator fails."""
        site = self.runs.site(row)
        mean = (
            None if is_lost(self.runs, site, row == self.state.design[0]) else self.runs.mean(site)
        )
        return math.inf if mean is None else float(mean)


class Listing(ABC, Generic[OptionsT]):
    """A phase returns False when it must wait for runs, or cannot go on."""

    gradients: ClassVar[bool] = False

    def __init__(self, task: Task, options: OptionsT, max_radius: float) -> None:
        self.task, self.options, self.max_radius = task, options, max_radius

    @abstractmethod
    def _floor(self, iteration: int) -> float:
        """λ_k"""

    @abstractmethod
    def _design_points(self, context: ListingContext) -> Sequence[Array]:
        """Besides the iterate."""

    @abstractmethod
    def _design_rule(self, context: ListingContext) -> SamplingRule: ...

    @abstractmethod
    def _candidate_rule(self, context: ListingContext) -> SamplingRule: ...

    @abstractmethod
    def _model(self, context: ListingContext) -> Quadratic | None:
        """From the sampled design; None if it has shrunk the radius and needs another design."""

    @abstractmethod
    def _update(self, context: ListingContext, candidate: Candidate, reduction: float) -> None:
        """End the iteration. `reduction` is F̄ at the iterate less F̄ at the candidate."""

    def step(self, state: Search, history: History, allowance: Allowance) -> Step[Search]:
        if history.pending_count >= allowance.parallelism:
            return Step(state)
        if state.phase == "open":
            state.region.center = best_known(self.task, history).tolist()
            state.first_row, state.phase = len(history), "design"
        gradients_from = state.first_row if self.gradients else None
        # Each point is sampled by its own variance, whether or not points share their seeds.
        runs = Replications(history, False, allowance.runs_left, gradients_from)
        context = ListingContext(state, runs)
        phases = {"design": self._choose, "model": self._propose, "update": self._evaluate}
        while not runs.requests and phases[state.phase](context):
            pass
        site, incumbent = history.at(context.center), None
        if not site.pending and (mean := runs.mean(site)):
            incumbent = Incumbent(context.center, float(mean), mean.error)
        return Step(
            state, runs.requests, incumbent, context.diagnostics, context.stop, context.failure
        )

    def _choose(self, context: ListingContext) -> bool:
        if context.region.radius < self.options.min_radius * max(1, np.abs(context.center).max()):
            context.stop = "the trust region shrank below its least radius"
            return False
        points = [context.center, *self._design_points(context)]
        if rows := self._first_runs(context, points, self._design_rule(context)):
            context.state.design, context.state.phase = rows, "model"
        return bool(rows)

    def _propose(self, context: ListingContext) -> bool:
        """Sample the design, build the model, and minimize it in the trust region."""
        state, runs, center = context.state, context.runs, context.center
        if not sample(runs, state.design, self._design_rule(context), runs.history.at(center)):
            return False
        if context.value(state.design[0]) == math.inf:
            context.failure = "the runs at the iterate keep failing"
            return False
        if math.inf in map(context.value, state.design):
            return self._fail_iteration(context)
        radii = context.region.radius, state.ceiling
        if (model := self._model(context)) is None:
            state.phase = "design"
            return True
        box = self.task.lower - center, self.task.upper - center
        step = minimize_in_region(model, context.region.radius, *box)
        if not 0 < (predicted := model.reduction(step)) < math.inf:
            return self._fail_iteration(context)
        if not (rows := self._first_runs(context, [center + step], self._candidate_rule(context))):
            # With a larger budget this phase begins again, from the radius that it sampled.
            context.region.radius, state.ceiling = radii
            return False
        state.phase, state.candidate = (
            "update",
            Candidate(
                row=rows[0],
                predicted=predicted,
                length=math.hypot(*step),
                gradient=model.gradient.tolist(),
            ),
        )
        return True

    def _evaluate(self, context: ListingContext) -> bool:
        state, runs, candidate = context.state, context.runs, context.state.candidate
        assert candidate is not None
        center = runs.history.at(context.center)
        if not sample(runs, [candidate.row], self._candidate_rule(context), center):
            return False
        reduction = context.value(state.design[0]) - context.value(candidate.row)
        self._update(context, candidate, reduction)
        return True

    def _first_runs(
        self, context: ListingContext, points: list[Array], rule: SamplingRule
    ) -> list[int]:
        """A row for each distinct point, new ones getting their first runs; none if too dear."""
        runs = context.runs
        points = list({x.tobytes(): x for x in map(self.task.clip, points)}.values())
        sites = [runs.history.at(x) for x in points]
        if rule.fewest * sum(not site.rows for site in sites) > runs.runs_left:
            return []
        rows = (
            site.rows[0] if site.rows else runs.fill(x, first_batch(runs, rule.fewest))
            for x, site in zip(points, sites, strict=True)
        )
        return [row for row in rows if row is not None]

    def _tolerance(self, region: SearchRegion, kappa: float, power: int = 2) -> float:
        """κΔ²/√λ_k, or for a gradient κΔ/√λ_k."""
        return max(kappa * region.radius**power / self._floor(region.iteration) ** 0.5, _SMALLEST)

    def _fail_iteration(self, context: ListingContext) -> bool:
        """A design point fails, or the model promises nothing; the listings have neither case."""
        self._end_iteration(context, "unsuccessful", self.options.constant("shrinkage"), None)
        return True

    def _end_iteration(
        self, context: ListingContext, outcome: str, factor: float, row: int | None
    ) -> None:
        """Go on with `factor` times the radius, from the row's point if there is one."""
        state, region, runs = context.state, context.region, context.runs
        region.replications = runs.successes(runs.site(state.design[0]))
        region.radius = min(factor * region.radius, self.max_radius)
        if row is not None:
            region.center = runs.history.x[row].tolist()
        context.diagnostics = {
            "outcome": outcome,
            "radius": region.radius,
            "replications": region.replications,
            "step": state.candidate.length if state.candidate else 0.0,
        }
        region.iteration += 1
        state.phase, state.candidate, state.ceiling = "design", None, None
