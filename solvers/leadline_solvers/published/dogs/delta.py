"""Δ-DOGS(Z): Algorithm 1 of Beyhaghi, Alimo and Bewley (2020)."""

from dataclasses import replace

import numpy as np

from leadline_solvers.evidence.residuals import Norm
from leadline_solvers.published.dogs.base import Dogs, DogsContext, DogsOptions, Factor
from leadline_solvers.published.dogs.measurements import Measurements
from leadline_solvers.published.dogs.misfit import MisfitModel
from leadline_solvers.published.dogs.model import FINEST_LEVEL, ObjectiveModel, SplineModel
from leadline_solvers.published.dogs.stations import Stations


class DeltaDogsOptions(DogsOptions):
    """The keys of `[solver]` for `delta-dogs`."""

    exploration: Factor = 3.0
    """K: the weight of remoteness, for an objective with a range of 1 on the unit cube."""


class DeltaDogs(Dogs[DeltaDogsOptions]):
    """Global search in a box of up to 6 parameters that takes each measurement as exact."""

    options_type = DeltaDogsOptions

    def _fit(self, stations: Stations, found: Measurements, norm: Norm | None) -> SplineModel:
        """Step 2: interpolate."""
        exact = replace(found, errors=np.zeros_like(found.errors))
        if norm:
            return MisfitModel(stations, exact, 0.0, norm)
        return ObjectiveModel(stations, exact, 0.0)

    def _iterate(self, iteration: DogsContext) -> str | None:
        state = iteration.state
        while self._may_go_on(iteration):
            if iteration.stations.full:
                return f"the model holds {self.options.max_points} points, which is max_points"
            # Step 4.
            best, new = iteration.model.propose(
                self.options.exploration, self._level(state), iteration.failing
            )
            must_wait = iteration.awaits(best)
            if new is not None and (must_wait or (best is not None and best.station is None)):
                self._identify(iteration, new)  # Step 5.
            elif must_wait:
                break
            elif self._level(state) < FINEST_LEVEL:
                state.refinements += 1  # Step 6.
            else:
                return "the search has converged on its finest grid"
        return None
