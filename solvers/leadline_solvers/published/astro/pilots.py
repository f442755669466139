"""Pilot runs: short searches that choose the first radius and point.

Ha and Shashaani (§5) try three radii; the dissertation (§3.6.1, §5.1.3) also tries random points.
"""

import numpy as np

from leadline_solvers.published.astro.context import AstroContext
from leadline_solvers.published.astro.options import SearchOptions
from leadline_solvers.published.astro.state import SearchRegion
from leadline_solvers.solver import Task

_RADII = (0.05, 0.005, 0.5)
_SHARE = 0.01
"""Of the budget, for each. Unless the user asks for pilots, it must pay for `_FEWEST_RUNS`."""
_FEWEST_RUNS = 50
_BUDGET_OVER_PILOTS = 2
"""Even when the user asks for them, they leave half of the budget to the search."""


class Pilots:
    """Each radius from the opening point; with `draws_starts`, each again from a random point."""

    def __init__(
        self,
        task: Task,
        options: SearchOptions,
        max_radius: float,
        draws_starts: bool,
        iteration_cost: int,
    ) -> None:
        radii = _RADII if options.radius is None else (options.radius,)
        self._task, self._wanted = task, options.pilots
        self._radii = [min(max(radius, 2 * options.min_radius), max_radius) for radius in radii]
        self._count = len(radii) * (1 + draws_starts)
        self._fewest_runs = max(iteration_cost, _FEWEST_RUNS)

    def consider(self, context: AstroContext) -> str | None:
        """Begin them if they are due. Returns why not, if the user asked for them."""
        least = max(self._fewest_runs, 2 * context.sampler.batch)
        needed = self._count * self._fewest_runs * _BUDGET_OVER_PILOTS
        if self._count == 1:
            obstacle = "`radius` leaves them nothing to choose"
        elif not context.history.noisy:
            obstacle = "the runs at the start showed no noise"
        elif self._wanted and context.budget < needed:
            obstacle = f"they need a budget of {needed} runs"
        else:
            obstacle = None
        if self._wanted and obstacle:
            return f"no pilot runs, because {obstacle}"
        if self._wanted or (
            self._wanted is None and not obstacle and _SHARE * context.budget >= least
        ):
            context.state.origin = context.region.center
            self._begin(context)
        return None

    def end_one(self, context: AstroContext) -> None:
        state = context.state
        state.pilots.append(state.region)
        state.design, state.ceiling = [], None
        if len(state.pilots) < self._count:
            self._begin(context)
        else:
            state.pilot_end, state.phase = None, "choose"

    def choose(self, context: AstroContext) -> bool:
        """Go on from the pilot run that ended lowest, on equal numbers of replications."""
        state = context.state
        ends = {tuple(pilot.center): pilot for pilot in state.pilots}
        if state.stage is None:
            count = 2 * max(pilot.replications for pilot in state.pilots)
            return context.sampler.begin([np.array(center) for center in ends], count, count)
        state.region = list(ends.values())[context.lowest_of_stage() or 0]
        state.pilots, state.origin, state.stage, state.phase = [], [], None, "design"
        context.recommend()
        return True

    def _begin(self, context: AstroContext) -> None:
        state, task, number = context.state, self._task, len(context.state.pilots)
        center = state.origin
        if number >= len(self._radii):
            low, high = np.maximum(task.lower, -1), np.minimum(task.upper, 1)
            center = task.rng(number).uniform(low, high).tolist()
        state.region = SearchRegion(center=center, radius=self._radii[number % len(self._radii)])
        state.pilot_end = len(context.history) + max(
            round(_SHARE * context.budget), self._fewest_runs
        )
