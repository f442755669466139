"""One iteration of the search for a front: fit, choose the answer, pick the next points."""

import numpy as np

from leadline_solvers.auto.front_search import candidates
from leadline_solvers.auto.front_search.evidence import Evidence
from leadline_solvers.auto.front_search.model import FrontModel
from leadline_solvers.auto.front_search.picks import LIKELY, Picks
from leadline_solvers.auto.front_search.pool import Pool
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.auto.global_search.model import FAILURES
from leadline_solvers.auto.state import Seeds
from leadline_solvers.fronts import selection
from leadline_solvers.fronts.hypervolume import Extent, dominates, nondominated
from leadline_solvers.history import Indices
from leadline_solvers.solver import Front
from leadline_solvers.space import Array


class FrontIteration:
    """The pool holds the observed points, then those in flight, then the candidates."""

    def __init__(self, model: FrontModel, evidence: Evidence, settings: FrontSettings) -> None:
        self._model, self._evidence, self._settings = model, evidence, settings
        self._context = context = model.context
        self._pool = pool = Pool(model, settings.limit_margin)
        pool.add(model.u)
        values, self._front = evidence.values, evidence.front
        if context.noisy:
            values, likely = pool.values(), np.flatnonzero(pool.log_feasible > LIKELY)
            self._front = likely[nondominated(values[likely])]
        self._picks = Picks(model, settings, pool, values[self._front], evidence.stated)
        asked = [request.x / context.ranges for request in context.requests]
        pending = np.vstack([context.known.x[context.known.pending], *asked])
        pool.add(model.box.unit(pending[-context.settings.most_designed :]))
        self._picks.planned = list(range(len(model.u), len(pool)))
        self._predicted: Indices = np.zeros(0, dtype=np.intp)
        """The rows of the answer's points that have not run."""
        self._seed()

    def answer(self) -> Front:
        """Without noise a few runs, and the best of all other runs and predictions. With noise, the
        models decide."""
        evidence, pool, settings = self._evidence, self._pool, self._settings
        noisy, seen = self._context.noisy, len(self._model.u)
        # Near failures, only a point that has run is safe.
        predicts = settings.predictions and FAILURES not in self._model.outputs
        rows = np.arange(0 if noisy else seen, len(pool) if predicts else seen)
        rows = rows[pool.excess[rows] == 0]
        runs = self._front[: 0 if noisy else len(self._front)]
        runs = runs[selection.thinned(evidence.values[runs], settings.model_points[1])]
        values = pool.values(settings.caution[noisy])[rows]
        if len(runs):
            extent = Extent.of(evidence.values[runs], np.full(values.shape[1], np.inf))
            values += settings.handicap * (extent.reference - extent.ideal)
        sure = evidence.values[runs]
        anchors = selection.choose(sure, evidence.stated, 0, settings.anchors)[: settings.anchors]
        modest = ~dominates(values[:, None], sure[anchors]).any(axis=1)
        rows, values = rows[modest], np.vstack([sure, values[modest]])
        chosen = selection.choose(values, evidence.stated, first=anchors)
        runs, rows = runs[chosen[chosen < len(runs)]], rows[chosen[chosen >= len(runs)] - len(runs)]
        self._predicted = rows
        errors = (pool.values(1.0) - pool.values(-1.0))[rows] / 2 * evidence.unit
        return Front(
            np.vstack([evidence.done.x[runs], self._points(rows)]),
            np.vstack([evidence.raw[runs], evidence.unscaled(pool.values()[rows])]),
            np.vstack([0 * evidence.raw[runs], errors]),
        )

    def nearest_to_feasible(self) -> tuple[Array, float]:
        """An observed point, and its first objective."""
        row = np.argmin(self._pool.excess[: len(self._model.u)], keepdims=True)
        return self._points(row)[0], self._evidence.unscaled(self._pool.values()[row])[0, 0]

    def ask(self, seeds: Seeds, wanted: int, closing: bool) -> None:
        """When `closing`, the answer's predictions run first."""
        context, picks, settings = self._context, self._picks, self._settings
        for index in range(min(wanted, context.settings.most_designed)):
            context.state.explorer.picks += 1
            bold, floorless = (context.state.explorer.picks % n == 0 for n in settings.bold_every)
            extent = picks.aim(bold and not closing, floorless and not closing)
            if index < context.settings.refined_picks or index % context.settings.elite == 0:
                self._refine(extent)
            if closing and not index:
                self.answer()
            order = np.argsort(-picks.worth(), kind="stable")
            if closing and context.runs_left <= len(self._predicted) + 1:
                order = order[np.argsort(~np.isin(order, self._predicted), kind="stable")]
            for row in order[~np.isin(order, picks.planned)][: settings.candidates]:
                x = self._points(np.array([row]))
                if context.is_new(x[0], seeds) and context.ask(x, seeds):
                    picks.planned.append(int(row))
                    break

    def _seed(self) -> None:
        """Candidates begin at the last answer, which so improves from one iteration to the next."""
        model, pool, context = self._model, self._pool, self._context
        last = np.array(context.state.front).reshape(-1, context.dimension)
        self._add(model.box.unit(last))
        best = model.u[self._front] if context.noisy else self._run_front()
        if not len(parents := np.vstack([best, model.box.unit(last)])):
            order = np.argsort(-pool.log_feasible, kind="stable")
            parents = pool.u[order[: context.settings.elite]]
        self._add(candidates.varied(model, self._settings, parents))
        listed = context.domain and context.domain.points
        if isinstance(listed, np.ndarray) and len(listed) <= 8 * self._settings.candidates:
            self._add(model.box.unit(listed))

    def _run_front(self) -> Array:
        evidence = self._evidence
        kept = selection.thinned(evidence.values[self._front], self._settings.candidates)
        return self._model.box.unit(evidence.done.x[self._front[kept]])

    def _refine(self, extent: Extent) -> None:
        """Vary the best candidates. One descends to the models' front, and one to an end of it."""
        model, pool, settings, rng = self._model, self._pool, self._settings, self._context.rng
        ranges = extent.reference - extent.ideal
        for attempt in range(settings.refinements):
            leaders = pool.u[np.argsort(-self._picks.worth(), kind="stable")]
            parents = leaders[
                np.arange(settings.candidates) % self._context.settings.elite % len(pool)
            ]
            new = [candidates.around(model, settings, parents, 0.4**attempt)]
            if settings.descents and attempt == 1:
                new.append(candidates.descended(model, leaders[0], ranges, 0 * ranges))
            elif settings.descents and attempt == 0 and len(self._picks.planned) % 2 == 0:
                start = pool.u[rng.integers(len(pool))]
                room = 10.0 * (np.arange(len(ranges)) != rng.integers(len(ranges)))
                new.append(candidates.descended(model, start, ranges, room))
            self._add(np.vstack(new))

    def _add(self, u: Array) -> None:
        context, u = self._context, self._model.box.admit(u) if len(u) else u
        if context.domain and context.domain.countable and not context.noisy:
            points = context.domain.snap(self._model.box.point(u))
            u = u[[not context.runs_at(x) for x in points]]
        self._pool.add(u)

    def _points(self, rows: Indices) -> Array:
        """An observed point comes back to the last bit."""
        model, domain = self._model, self._context.domain
        x = model.box.point(self._pool.u[rows])
        x, seen = domain.snap(x) if domain else x, rows < len(model.u)
        x[seen] = self._evidence.done.x[model.window[rows[seen]]]
        return x
