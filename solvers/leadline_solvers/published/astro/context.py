"""One call of a solver's `step`: what it works with, and what it has to report."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from leadline_solvers.history import History, Site
from leadline_solvers.published.astro.replications import Replications
from leadline_solvers.published.astro.sampling import Sampler
from leadline_solvers.published.astro.state import Forecast, Search, SearchRegion, Stage
from leadline_solvers.solver import Diagnostics, Incumbent
from leadline_solvers.space import Array
from leadline_solvers.statistics.penalties import penalized

_RECENT = 200
"""The latest points, among whose first values a penalty must stand out."""


@dataclass
class SearchContext:
    """What the default searches and the published listings both need."""

    state: Search
    _: KW_ONLY
    diagnostics: Diagnostics | None = None
    stop: str | None = None
    failure: str | None = None

    @property
    def region(self) -> SearchRegion:
        return self.state.region

    @property
    def center(self) -> Array:
        return np.array(self.state.region.center)


@dataclass
class AstroContext(SearchContext):
    history: History
    budget: int
    runs: Replications
    sampler: Sampler
    incumbent: Incumbent | None = None
    choice: str | None = None

    @property
    def stage(self) -> Stage:
        assert self.state.stage is not None
        return self.state.stage

    @property
    def forecast(self) -> Forecast:
        assert self.state.forecast is not None
        return self.state.forecast

    def is_penalized(self, site: Site) -> bool:
        """Whether a run there said "not here" by a value such as 1e30, and none at the centre."""
        if self._penalty is None:
            return False
        here, center = (
            self._penalty in self.history.objective[each.rows]
            for each in (site, self.history.at(self.center))
        )
        return here and not center

    @cached_property
    def _penalty(self) -> float | None:
        rows = [site.rows[0] for site in self.history.sites[-_RECENT:] if site.done]
        values = self.history.objective[rows]
        values = values[np.isfinite(values)]
        return float(values.max()) if penalized(values).any() else None

    def lowest_of_stage(self) -> int | None:
        """The place of the stage's point with the lowest mean; None if no run succeeded."""
        runs, sites = self.runs, [self.runs.site(row) for row in self.stage.rows]
        places = [place for place, site in enumerate(sites) if runs.successes(site)]
        if not places:
            return None
        rises = [runs.difference(sites[at], sites[places[0]], self.stage.count) for at in places]
        return places[int(np.argmin([np.inf if rise is None else float(rise) for rise in rises]))]

    def recommend(self) -> None:
        """The centre, unless an earlier pilot run ended lower."""
        centers = [np.array(region.center) for region in (self.region, *self.state.pilots)]
        means = [(mean, x) for x in centers if (mean := self.runs.mean(self.history.at(x)))]
        if means:
            mean, x = min(means, key=lambda pair: float(pair[0]))
            known = self.history.at(x).done > 1 or self.history.noisy is False
            self.incumbent = Incumbent(x, float(mean), mean.error if known else None)
