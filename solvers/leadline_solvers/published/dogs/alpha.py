"""α-DOGS: Algorithm 2 of Beyhaghi, Alimo and Bewley (2020)."""

from dataclasses import replace

import numpy as np

from leadline_solvers.evidence.residuals import Norm
from leadline_solvers.history import History
from leadline_solvers.published.dogs.base import (
    Dogs,
    DogsContext,
    DogsOptions,
    DogsState,
    Factor,
    Runs,
)
from leadline_solvers.published.dogs.measurements import PILOT_RUNS, Measurements
from leadline_solvers.published.dogs.misfit import MisfitModel
from leadline_solvers.published.dogs.model import ObjectiveModel, Proposal, SplineModel
from leadline_solvers.published.dogs.stated import repeats_add_nothing
from leadline_solvers.published.dogs.stations import Stations
from leadline_solvers.solver import Allowance, Diagnostics, Support
from leadline_solvers.space import Array

_MOST_REFINEMENTS = 40
_GROWTH = 8
"""A supplement is at least 1/8 of the runs made there, so decisions grow rare."""
_EXPLORING_SHARE = 0.4
_HIGHEST_FLOOR = 64.0
_GLOBAL_SHARE = 0.8
"""Of `max_points`. The rest is kept for the best valley, where the first K leads."""
_REVIEW_SHARE = 0.02
"""Of the budget is left when the measurements are reviewed."""


class AlphaDogsOptions(DogsOptions):
    """The keys of `[solver]` for `alpha-dogs`."""

    supplement_runs: Runs = 1
    """N^δ: the least runs added to a measurement at a time."""
    optimism: Factor = 0.5
    """α⁰: the standard errors by which a measurement is taken to be too high."""
    optimism_step: Factor = 0.25
    """α^δ: what each refinement of the grid adds to that."""
    strictness: Factor = 4.0
    """β: the regression passes within this many standard errors of every measurement."""
    run_limit: Factor = 0.5
    """γ: on the grid of level ℓ a point gets at most γ·2^ℓ times the runs of a new one."""


class AlphaDogs(Dogs[AlphaDogsOptions]):
    """Global search in a box of up to 6 parameters that averages longer only where it matters."""

    options_type = AlphaDogsOptions
    needs_pilot = True

    @classmethod
    def support(cls, options: AlphaDogsOptions) -> Support:
        return replace(super().support(options), stated_errors=True)

    def _fit(self, stations: Stations, found: Measurements, norm: Norm | None) -> SplineModel:
        """Step 2: a strict regression."""
        if norm:
            return MisfitModel(stations, found, self.options.strictness, norm)
        return ObjectiveModel(stations, found, self.options.strictness)

    def _iterate(self, iteration: DogsContext) -> str | None:
        """Steps 4 to 8, again and again until the workers are full."""
        state, plan, stations = iteration.state, iteration.plan, iteration.found.stations
        if plan.held_back and not plan.runs_left:
            self._review(iteration)
        self._test_for_noise(iteration)
        if isinstance(iteration.model, MisfitModel):
            self._pursue_perfect_fit(iteration, iteration.model)
        best = new = None
        while self._may_go_on(iteration):
            if best is None:
                best, new = self._continuous_search(iteration)
            discrete = self._discrete_search(iteration)
            j = int(discrete.argmin())
            supplements = self._may_supplement(iteration, j) and (
                best is None or best.value > discrete[j]
            )
            if supplements and not plan.is_busy(stations[j]):
                self._supplement(iteration, j)
            elif not supplements and best is not None and best.station is None:
                self._identify(iteration, best)  # Step 7.
                best = None
            elif supplements or iteration.awaits(best):
                if not self._fill_idle_worker(iteration, discrete, new):
                    break
                best = None
            elif iteration.stations.full and not iteration.found.errors.any():
                return f"the model holds {self.options.max_points} points, which is max_points"
            elif state.refinements < _MOST_REFINEMENTS:
                state.refinements += 1  # Step 8: ℓ, α and K all follow from this count.
                best = None
            else:
                return "the grid is at its finest, and no point is left to try"
        return None

    def _held_back(self, state: DogsState, history: History, allowance: Allowance) -> int:
        is_due = history.noisy and state.reviewed_budget != allowance.budget
        return int(_REVIEW_SHARE * allowance.budget) if is_due else 0

    def _review(self, iteration: DogsContext) -> None:
        """Shortly before the end, try the point that would be the best answer if it runs well."""
        state, plan, model = iteration.state, iteration.plan, iteration.model
        state.reviewed_budget, plan.held_back = iteration.budget, 0
        if not isinstance(model, ObjectiveModel) or not model.errors.any():
            return
        if plan.has_room and not iteration.stations.full:
            point = model.review(self._level(state), iteration.failing)
            if point is not None:
                plan.ask(iteration.stations.add(point), self.options.initial_runs)

    def _pursue_perfect_fit(self, iteration: DogsContext, model: MisfitModel) -> None:
        """No misfit is below 0, so while that is in sight the listing gets only spare workers.

        The match with the most runs is the nearest to being proved or refuted.
        """
        if (matches := model.matches()).any():
            j = int(np.lexsort((model.values, -iteration.runs, ~matches))[0])
            index = int(iteration.found.stations[j])
            while self._may_go_on(iteration) and not iteration.plan.is_busy(index):
                self._supplement(iteration, j)
        elif self._may_go_on(iteration) and not iteration.stations.full:
            root = model.root(self._level(iteration.state), iteration.failing)
            if root is not None:
                iteration.plan.ask(iteration.stations.add(root), self.options.initial_runs)

    def _discrete_search(self, iteration: DogsContext) -> Array:
        """Step 4: s_d (8). Pending runs already count towards σ, which spreads a batch out."""
        model, runs = iteration.model, iteration.runs
        pending = [iteration.plan.pending(index) for index in iteration.found.stations.tolist()]
        errors = model.errors * np.sqrt(runs / (runs + pending))
        lower = np.minimum(model.fitted, 2 * model.values - model.fitted)
        return np.asarray(lower - self._optimism(iteration) * errors)

    def _continuous_search(self, iteration: DogsContext) -> tuple[Proposal | None, Proposal | None]:
        """Step 5: z, and the best point that is new."""
        if iteration.stations.full:
            return None, None
        level = self._level(iteration.state)
        return iteration.model.propose(self._exploration(iteration), level, iteration.failing)

    def _may_supplement(self, iteration: DogsContext, j: int) -> bool:
        """Step 6: Nⱼ < γ·2^ℓ. An exact measurement gains nothing from more runs."""
        stated = self.task.objective.standard_error
        if stated and repeats_add_nothing(iteration.stations.history, stated):
            return False
        level = self.options.grid_level + iteration.state.refinements
        limit = self.options.run_limit * 2**level * self._runs_of_a_new_point(iteration)
        return bool(iteration.model.errors[j] > 0 and iteration.runs[j] < limit)

    def _runs_of_a_new_point(self, iteration: DogsContext) -> int:
        """N⁰, or more with a transient. Imported and half-measured points may have fewer."""
        return max(self.options.initial_runs, int(iteration.runs.min()))

    def _supplement(self, iteration: DogsContext, j: int) -> None:
        """Step 6."""
        index, runs = int(iteration.found.stations[j]), int(iteration.runs[j])
        count = max(self.options.supplement_runs, runs // _GROWTH)
        if iteration.plan.ask(index, count) < count:
            iteration.state.goals[index] = runs + count

    def _fill_idle_worker(
        self, iteration: DogsContext, discrete: Array, new: Proposal | None
    ) -> bool:
        """The listing's choice is already running, so take the best of the others."""
        for j in np.argsort(discrete, kind="stable").tolist():
            if new is not None and new.value <= discrete[j]:
                break
            is_busy = iteration.plan.is_busy(iteration.found.stations[j])
            if not is_busy and self._may_supplement(iteration, j):
                self._supplement(iteration, j)
                return True
        if new is not None:
            self._identify(iteration, new)
        return new is not None

    def _test_for_noise(self, iteration: DogsContext) -> None:
        """Equal values at the start prove little, so repeat the best point now and then."""
        if iteration.found.errors.any() or not iteration.plan.has_room:
            return
        index = int(iteration.found.stations[iteration.model.values.argmin()])
        history, site = iteration.stations.history, iteration.stations.all[index].site
        repeats = history.done_count - len(history.sites)
        is_due = history.noisy is None or repeats < PILOT_RUNS + iteration.state.refinements
        if is_due and site.done < PILOT_RUNS and not iteration.plan.pending(index):
            iteration.plan.ask(index, 1)

    def _optimism(self, iteration: DogsContext) -> float:
        """α"""
        return self.options.optimism + self.options.optimism_step * iteration.state.refinements

    def _exploration(self, iteration: DogsContext) -> float:
        """K, which doubles at each refinement, with two changes for noisy measurements.

        Supplements put refinement off, and would hold the search in its first valley. So while
        new points get few of the runs, K is at least what would spread more of them over the
        cube, whose remoteness falls as points^(−2/d). And K is weighed against the median
        value, not the range, which a few bad corners can stretch far beyond the gaps that matter.
        """
        first, dimension = self.options.exploration, self.task.dimension
        points = len(iteration.stations.all)
        if points > _GLOBAL_SHARE * self.options.max_points:
            return first
        weight = first * 2.0**iteration.state.refinements
        if not iteration.found.errors.any():
            return weight
        exploring = _EXPLORING_SHARE * len(iteration.stations.history)
        affordable = exploring / self._runs_of_a_new_point(iteration)
        if points < affordable:
            floor = min(affordable ** (2 / dimension), _HIGHEST_FLOOR) / min(dimension, 2)
            weight = max(weight, floor)
        values = iteration.model.values
        return max(first, weight * min(1.0, 2 * float(np.median(values) - values.min())))

    def _diagnostics(self, iteration: DogsContext) -> Diagnostics:
        return super()._diagnostics(iteration) | {
            "optimism": self._optimism(iteration),
            "exploration": self._exploration(iteration),
        }
