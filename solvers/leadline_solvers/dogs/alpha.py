"""α-DOGS: Algorithm 2 of Beyhaghi, Alimo and Bewley (2020)."""

import numpy as np

from leadline_solvers.dogs.base import Dogs, DogsOptions, DogsState, Factor, Iteration, Runs
from leadline_solvers.dogs.measurements import PILOT_RUNS, Measurements
from leadline_solvers.dogs.model import Model, Proposal
from leadline_solvers.dogs.stations import Stations
from leadline_solvers.solver import Diagnostics
from leadline_solvers.space import Array

_MOST_REFINEMENTS = 40
_GROWTH = 8
"""A supplement of independent runs is at least 1/8 of those made, so decisions grow rare."""
CAND = [0.0, 0.0]


class AlphaDogsOptions(DogsOptions):
    """The keys of `[solver]` for `alpha-dogs`."""

    supplement_runs: Runs = 1
    """N^δ: the least runs added to a measurement at a time. A chain grows by one run."""
    optimism: Factor = 0.5
    """α⁰ and α^δ: the standard errors by which a measurement may be too high, per grid level."""
    strictness: Factor = 4.0
    """β: the regression passes within this many standard errors of every measurement."""
    run_limit: Factor = 100.0
    """γ: a point gets γ·2^ℓ runs at most on the grid of level ℓ."""


class AlphaDogs(Dogs[AlphaDogsOptions]):
    """Global search in a box of up to 6 parameters that averages longer only where it matters."""

    options_type = AlphaDogsOptions
    needs_pilot = True

    def _fit(self, stations: Stations, found: Measurements) -> Model:
        """Step 2: a strict regression."""
        return Model(stations, found, self.options.strictness)

    def _iterate(self, iteration: Iteration) -> str | None:
        """Steps 4 to 8, again and again until the workers are full."""
        state, plan, stations = iteration.state, iteration.plan, iteration.found.stations
        self._test_for_noise(iteration)
        best = new = None
        while plan.has_room:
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
                self._identify(iteration, best)
                best = None
            elif supplements or self._must_wait(iteration, best):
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

    def _discrete_search(self, iteration: Iteration) -> Array:
        """Step 4: s_d (8). Pending runs already count towards σ, which spreads a batch out."""
        model = iteration.model
        stations = iteration.found.stations.tolist()
        done = np.array([iteration.stations.all[index].site.done for index in stations])
        pending = np.array([iteration.plan.pending(index) for index in stations])
        errors = model.errors * np.sqrt(done / (done + pending))
        lower = np.minimum(model.fitted, 2 * model.values - model.fitted)
        return np.asarray(lower - self._optimism(iteration.state) * errors)

    def _continuous_search(self, iteration: Iteration) -> tuple[Proposal | None, Proposal | None]:
        """Step 5: z, and the best point that is new."""
        if iteration.stations.full:
            return None, None
        state = iteration.state
        return iteration.model.propose(
            self._exploration(state), self._level(state), iteration.failing
        )

    def _may_supplement(self, iteration: Iteration, j: int) -> bool:
        """Step 6: Nⱼ < γ·2^ℓ. An exact measurement gains nothing from more runs."""
        runs = len(iteration.stations.all[iteration.found.stations[j]].site.rows)
        level = self.options.grid_level + iteration.state.refinements
        return bool(iteration.model.errors[j] > 0 and runs < self.options.run_limit * 2**level)

    def _supplement(self, iteration: Iteration, j: int) -> None:
        """Step 6."""
        index = int(iteration.found.stations[j])
        done = iteration.stations.all[index].site.done
        iteration.plan.ask(index, max(self.options.supplement_runs, done // _GROWTH))

    def _must_wait(self, iteration: Iteration, best: Proposal | None) -> bool:
        """A grid is not refined for the sake of a point whose first result is still to come."""
        is_new = best is not None and best.station not in iteration.found.stations
        return not iteration.may_refine or (
            is_new and best is not None and iteration.plan.pending(best.station or 0) > 0
        )

    def _fill_idle_worker(
        self, iteration: Iteration, discrete: Array, new: Proposal | None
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

    def _test_for_noise(self, iteration: Iteration) -> None:
        """Equal values at the start prove little, so repeat the candidate as the grid gets finer."""
        if iteration.found.errors.any() or not iteration.plan.has_room:
            return
        index = int(iteration.found.stations[self._candidate(iteration)])
        history, site = iteration.stations.history, iteration.stations.all[index].site
        repeats = history.done_count - len(history.sites)
        is_due = history.noisy is None or repeats < PILOT_RUNS + iteration.state.refinements
        if is_due and site.done < PILOT_RUNS and not iteration.plan.pending(index):
            iteration.plan.ask(index, 1)

    def _candidate(self, iteration: Iteration) -> int:
        """Definition 5."""
        model = iteration.model
        values = model.fitted if CAND[1] else model.values
        return int((values + max(self._optimism(iteration.state), CAND[0]) * model.errors).argmin())

    def _optimism(self, state: DogsState) -> float:
        return self.options.optimism * (1 + state.refinements)

    def _exploration(self, state: DogsState) -> float:
        return self.options.exploration * 2.0**state.refinements

    def _diagnostics(self, state: DogsState) -> Diagnostics:
        return super()._diagnostics(state) | {
            "optimism": self._optimism(state),
            "exploration": self._exploration(state),
        }
