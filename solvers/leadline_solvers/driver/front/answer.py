"""Keeps a front, and its balanced point as the answer that every client can read."""

from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from leadline_solvers.driver import recommendation, stopping
from leadline_solvers.driver.answer import Answer, finite
from leadline_solvers.driver.front import confirmation, figures
from leadline_solvers.driver.front.guard import FrontGuard, values_of
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.driver.state import TradeOff
from leadline_solvers.fronts import selection
from leadline_solvers.fronts.answer import FrontPoint, labels
from leadline_solvers.fronts.hypervolume import stated_references
from leadline_solvers.history import History
from leadline_solvers.solver import Front, Incumbent, Request, Step
from leadline_solvers.space import Array


class FrontAnswer(Answer):
    """While the front is empty, the answer is the solver's incumbent, kept as for one objective."""

    def follow(self, step: Step[Any]) -> bool:
        state = self._state
        before = [state.x, *(point.x for point in state.front)]
        front = state.front if step.front is None else self._taken(step.front)
        self._recommend(step.incumbent)
        self._keep(self._guard.mended(front, self._ledger.search) if self.exact else front)
        return before != [state.x, *(point.x for point in state.front)]

    def provisional(self, search: History | None) -> Recommendation:
        answer, exact = super().provisional(search), self.exact
        answer.front = [self._expected(p, exact and self._has_run(p)) for p in self._state.front]
        return answer

    def stop_rule(self) -> str | None:
        state, runs = self._state, self._ledger.settled
        if self.problem.stop.stalled is not None and state.front:
            given = (values_of(state.front), np.nan_to_num(self._errors()), self._stated, runs)
            state.front_progress = stopping.front_progress(state.front_progress, *given)
        return stopping.stalled(self.problem, state.front_progress, runs)

    def end_search(self) -> None:
        front, search = self._state.front, self._ledger.search
        if not front:
            super().end_search()
        elif not self._varies and not self.exact:
            # With no noise to judge them by, the models' intervals would pass for certainty.
            self._keep(self._guard.from_runs(front, search) or front)

    def keep_to_runs(self, most: int) -> list[Request]:
        state, search = self._state, self._ledger.search
        front = self._guard.mended(state.front, search)
        unrun = [point for point in front if not self._has_run(point)]
        share = min(most, round(self.problem.confirmation * self.problem.budget), len(unrun))
        self._keep(self._guard.from_runs(front, search))
        if not share:
            return []
        values = values_of(unrun)
        first = [selection.balanced(values)]
        order = selection.spread_from(values, first, share)
        return [Request(np.array(unrun[index].x)) for index in order]

    def confirmation(self, most: int) -> list[Request]:
        if not (front := self._state.front):
            return super().confirmation(most)
        runs = confirmation.shares(self.problem, values_of(front), self._balanced(front), most)
        return [Request(np.array(front[index].x), count) for index, count in runs.items()]

    def always_failed(self) -> bool:
        return bool(self._ledger.fresh.failed_count and not self._ledger.fresh.done_count)

    def final(self) -> Recommendation | None:
        state, search = self._state, self._ledger.search
        if not self._varies and (self.exact or self._ledger.fresh.noisy is False):
            # A confirmation may be the first to show that there is no noise.
            front = state.front if self.exact else self._guard.from_runs(state.front, search)
            if front:
                x = np.array(front[self._balanced(front)].x)
                answer = recommendation.confirmed(self.problem, self._space, x, search, exact=True)
                return answer and _with(answer, [self._expected(point, True) for point in front])
        elif state.front:
            return self._measured()
        answer = super().final()
        if answer and answer.feasible and (lone := self._lone(answer)):
            return _with(answer, [lone])
        return answer and _with(answer, [])

    def notes(self, answer: Recommendation) -> list[str | None]:
        notes = super().notes(answer) if self.exact or not self._state.front else []
        if self._varies and self._state.front:
            points, _ = self._points()
            given = (self.problem, points, values_of(self._state.front), self._errors())
            if count := confirmation.contradictions(*given):
                notes.append(f"the confirmation contradicts the search at {count} of its points")
            if count := sum(point.feasible is False for point in points):
                notes.append(f"{count} of the front's points broke a constraint, and were dropped")
            if self.problem.confirmation and not any(point.confirmed for point in points):
                runs = confirmation.runs_for_one(self.problem)
                notes.append(f"no point is confirmed: one needs {runs} runs of the confirmation")
            if confirmation.is_within_noise(values_of(self._state.front), self._errors()):
                notes.append("the front is within its intervals: the objectives may not conflict")
        values = confirmation.signed(self.problem, answer.front)[0] if answer.front else None
        if values is not None and not (values <= self._stated).all(axis=1).any():
            unmet = values.min(axis=0) > self._stated
            names = list(compress(labels(self.problem.objectives), unmet))
            which = f": none meets that of {' or '.join(names)}" if names else ""
            notes.append(f"no point was found that is as good as every reference{which}")
        return notes

    @cached_property
    def _guard(self) -> FrontGuard:
        return FrontGuard(self.problem)

    @cached_property
    def _stated(self) -> Array:
        return stated_references(self.problem.objectives)

    def _taken(self, front: Front) -> list[TradeOff]:
        sound = np.flatnonzero(np.isfinite(np.hstack([front.x, front.values])).all(axis=1))
        return [
            TradeOff(
                x=self._ledger.inside(front.x[index]).tolist(),
                values=front.values[index].tolist(),
                errors=[finite(error) for error in front.errors[index]],
            )
            for index in sound[selection.choose(front.values[sound], self._stated)]
        ]

    def _keep(self, front: list[TradeOff]) -> None:
        self._state.front = front
        if front:
            point = front[self._balanced(front)]
            self._recommend(Incumbent(np.array(point.x), point.values[0], point.errors[0]))

    def _balanced(self, front: list[TradeOff]) -> int:
        return selection.balanced(values_of(front))

    def _errors(self) -> Array:
        return np.array([point.errors for point in self._state.front], dtype=float)

    def _has_run(self, point: TradeOff) -> bool:
        return self._ledger.search.at(np.array(point.x)).done > 0

    def _expected(self, point: TradeOff, exact: bool) -> FrontPoint:
        return figures.expected(self.problem, self._space, point, exact)

    def _lone(self, answer: Recommendation) -> FrontPoint | None:
        """The answer as a front, where the confirmation is the first to show it feasible."""
        found = figures.measured(self.problem, self._space, self._ledger, np.array(self._state.x))
        return found[0] if found and found[0].parameters == answer.parameters else None

    def _points(self) -> tuple[list[FrontPoint], dict[int, Recommendation]]:
        """Each with the best figures that it has; and by place, those that were measured."""
        points, answers = [], {}
        for index, point in enumerate(self._state.front):
            found = figures.measured(self.problem, self._space, self._ledger, np.array(point.x))
            points.append(found[0] if found else self._expected(point, False))
            if found:
                answers[index] = found[1]
        return points, answers

    def _measured(self) -> Recommendation:
        """The front after its confirmation. If the balanced point falls, the nearest takes over."""
        front, fresh = self._state.front, self._ledger.fresh
        (points, answers), values = self._points(), values_of(front)
        sites = [fresh.at(np.array(point.x)) for point in front]
        works = [site.done > 0 or not site.failed for site in sites]
        first = self._balanced(front)
        sound = [i for i, point in enumerate(points) if works[i] and point.feasible is not False]
        if not sound:
            return _with(answers.get(first) or super().provisional(fresh), [])
        keep = sound.index(first) if first in sound else -1
        given = (self.problem, [points[index] for index in sound], values[sound], keep)
        kept = [sound[place] for place in confirmation.survivors(*given)]
        gaps = selection.distances(values, first)
        best = min(kept, key=lambda index: (index not in answers, gaps[index]))
        own = Incumbent(np.array(front[best].x), front[best].values[0], front[best].errors[0])
        answer = answers.get(best) or recommendation.provisional(self.problem, self._space, own)
        order = np.lexsort(confirmation.signed(self.problem, points)[0][kept].T[::-1])
        return _with(answer, [points[kept[place]] for place in order])


def _with(answer: Recommendation, front: list[FrontPoint]) -> Recommendation:
    answer.front = front
    return answer
