"""One iteration of the global search: fit, note the best point, pick the next ones."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.global_search import best
from leadline_solvers.auto.global_search.box import SearchBox
from leadline_solvers.auto.global_search.model import GlobalModel, observed
from leadline_solvers.auto.global_search.proposals import Aim, Proposals
from leadline_solvers.auto.observations import GLOBAL
from leadline_solvers.auto.state import BestPoint
from leadline_solvers.space import Array


class GlobalIteration:
    def __init__(self, model: GlobalModel) -> None:
        self.model, self._context = model, model.context
        self._best, self._level = best.best_observed(model)
        settings, flying = self._context.settings, self._context.history.pending_count
        self._near = (
            settings.near[self._context.noisy]
            * (1 + flying / self._context.targets.fewest_runs) ** settings.crowded_reach
        )
        self._descent, state = np.zeros((0, len(self._best))), self._context.state
        if state.explorer.best or not state.leader:
            self._descent = best.descend(model, self._best, self._near)

    @classmethod
    def of(cls, context: StepContext) -> "GlobalIteration | None":
        """None while the box holds too little for a model."""
        box = SearchBox(context)
        tried = observed(context, box)
        done = tried[tried.done]
        if len(done) < context.settings.opening_points or not np.ptp(done.mean, axis=0).any():
            return None
        return cls(GlobalModel(context, box, tried))

    def review(self) -> None:
        """Store the fit, and keep the model's best point for as long as it beats the leader's."""
        model, context = self.model, self._context
        explorer, leader = context.state.explorer, context.state.leader
        explorer.fits = {term: one.fit for term, one in model.outputs.items()}
        explorer.basins = len(model.basins)
        early = model.values[
            np.argsort(model.window.row)[: context.settings.early * context.stencil], 0
        ]
        explorer.spread = float(max(np.median(early), early[0]) - model.values[:, 0].min())
        found = best.candidate(model, self._descent)
        ours = leader and leader.incumbent
        explorer.best = found if not ours or self._beats(found, ours) else None
        if explorer.best and self._gains(found, explorer.record):
            explorer.record, explorer.fruitless = found, 0

    def ask(self) -> None:
        context, model, settings = self._context, self.model, self._context.settings
        explorer, known = context.state.explorer, context.known
        if context.noisy and explorer.seeds.uses >= settings.seed_uses * (context.dimension + 2):
            # One seed's minimum is not the mean's.
            explorer.seeds = context.state.new_seeds(explorer.seeds.count)
        seeds = explorer.seeds = context.sound(explorer.seeds)
        wanted = min(context.batch_size(seeds.count), -(-context.runs_left // seeds.count))
        asked = [request.x / context.ranges for request in context.requests]
        pending = np.vstack([known.x[known.pending], *asked])[-settings.most_designed :]
        proposals = Proposals(model, self._best, self._level, model.box.unit(pending))
        proposals.seed()
        if len(self._descent):
            proposals.add(self._descent)
        if context.domain and context.domain.discrete.any():
            proposals.add(self._other_settings())
        picks, gains = [], []
        for index in range(min(wanted, settings.most_designed)):
            explorer.picks += 1
            if (aim := self._aim()) is None:
                picks.append(proposals.widest_gap())
                continue
            # Ambitious picks gain little from precision.
            refine = (index < settings.refined_picks) / (2 if aim.ambition else 1)
            u, gain = proposals.take(aim, refine)
            picks.append(u)
            gains += [gain] * (not aim.other_choice)
        explorer.predicted = max(gains, default=explorer.predicted)
        self._request(list(model.box.point(np.array(picks).reshape(-1, context.dimension))), wanted)

    def _aim(self) -> Aim | None:
        """While it holds the best point, most picks stay near that. Otherwise each aims at a target
        that lies near or far below it (Jones, 2001), or with None goes to the widest gap."""
        context = self._context
        settings, explorer = context.settings, context.state.explorer
        if self._tries_other_choice():
            return Aim(other_choice=True)
        stale = context.noisy and explorer.fruitless > settings.hovering * context.stencil
        if explorer.best and not (stale and explorer.picks % 2):
            return Aim(reach=self._near if explorer.picks % settings.far_every else 1.0)
        grids = context.domain and context.domain.discrete.any()
        if grids and context.rng.random() < settings.neighbour_share:
            return Aim()
        if context.rng.random() < settings.gap_share:
            return None
        return Aim(ambition=float(np.exp(context.rng.uniform(*np.log(settings.ambitions)))))

    def _tries_other_choice(self) -> bool:
        """The model of a choice rests on few runs, far from that choice's own optimum. So the
        others get a share of the picks, whatever it expects, and more as the best yields less."""
        context, explorer = self._context, self._context.state.explorer
        if not (context.domain and context.domain.choices):
            return False
        spent = explorer.predicted < context.settings.real_gain * explorer.spread
        return bool(context.rng.random() < context.settings.other_choices[spent])

    def _other_settings(self) -> Array:
        """Some neighbours of the best point on its grids, each with the continuous parameters at
        their best for it: another material may need another shape."""
        context, box = self._context, self.model.box
        assert context.domain is not None
        near = box.unit(context.domain.neighbours(box.point(self._best)))
        return best.complete(
            self.model, context.rng.permutation(near)[: context.settings.completions], 1.0
        )

    def _request(self, points: list[Array], wanted: int) -> None:
        """Points that are not new, and those beyond the design, are drawn at random."""
        context, box, seeds = self._context, self.model.box, self._context.state.explorer.seeds
        if context.domain and points:
            points = list(context.domain.admit(np.array(points)))
        points = [x for x in {x.tobytes(): x for x in points}.values() if context.is_new(x, seeds)]
        axes = self._near * np.diag(box.width)
        points += list(context.scattered(box.point(self._best), axes, wanted - len(points), 1.0))
        context.ask(points, seeds, GLOBAL)

    def _beats(self, found: BestPoint, ours: BestPoint) -> bool:
        """This model must say so, and the leader's own too once it has the runs to know."""
        context, objective = self._context, self.model.objective
        if found.violation or ours.violation:
            return not found.violation
        if not context.noisy:
            return found.value < ours.value
        u = objective.axes(self.model.box.unit(np.array([ours.x, found.x])))
        posterior, clear = objective.estimate.posterior, context.settings.clear_lead
        lower = np.diff(posterior.mean(u))[0] < -clear * posterior.difference_errors(u)[1]
        leader = context.state.leader
        young = leader and leader.runs < context.settings.local_fee * context.stencil
        agreed = found.value + clear * np.hypot(found.error, ours.error) < ours.value
        return bool(lower and (young or agreed))

    def _gains(self, found: BestPoint, record: BestPoint | None) -> bool:
        if record is None or found.violation or record.violation:
            return record is None or found.violation < record.violation
        least = self._context.settings.real_gain * self._context.state.explorer.spread
        return found.value < record.value - max(least, found.error)
