"""Keeps a study's answer: it follows the solver, guards it, and has it measured."""

from typing import Any

import numpy as np

from leadline_solvers.driver import confirmation, guard, recommendation, stopping
from leadline_solvers.driver.ledger import Ledger
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.driver.state import DriverState
from leadline_solvers.history import History
from leadline_solvers.problem import Problem
from leadline_solvers.solver import Incumbent, Request, Step, Support
from leadline_solvers.space import Space


class Answer:
    """For one objective. It changes the driver's state in place."""

    def __init__(
        self, problem: Problem, space: Space, state: DriverState, ledger: Ledger, support: Support
    ) -> None:
        self.problem, self._space, self._state, self._ledger = problem, space, state, ledger
        self.start = np.array(state.start or np.zeros(len(state.x)))
        self._best_sample = None if support.other_objective else guard.BestSample(problem)

    @property
    def exact(self) -> bool:
        return confirmation.seems_exact(self._ledger.search, self._state.noiseless)

    def follow(self, step: Step[Any]) -> bool:
        """Take up the solver's answer; return whether ours has changed."""
        before = self._state.x
        self._recommend(step.incumbent)
        if self.exact:
            self._recommend(self._better_sample(unrun_too=False))
        return self._state.x != before

    def provisional(self, search: History | None) -> Recommendation:
        """With the constraints as `search` saw them."""
        return recommendation.provisional(self.problem, self._space, self._incumbent(), search)

    def stop_rule(self) -> str | None:
        state, rules, ledger = self._state, self.problem.stop, self._ledger
        if (rules.target is None and rules.stalled is None) or state.value is None:
            return None
        answer = self.provisional(ledger.search)
        if answer.feasible is not False:
            gain = (state.value, state.standard_error or 0.0, ledger.settled)
            state.progress = stopping.progress(state.progress, *gain)
        is_due = ledger.settled >= state.target_from
        if is_due and stopping.is_at_target(self.problem, answer, self.exact):
            return stopping.target_reached(self.problem)
        return stopping.stalled(self.problem, state.progress, ledger.settled)

    def run_at_target(self) -> Incumbent | None:
        """The best run, if it meets the target, no noise has shown and no measure expects any."""
        problem, search = self.problem, self._ledger.search
        if problem.stop.target is None or self._best_sample is None or self._varies:
            return None
        if self._ledger.settled < self._state.target_from:
            return None
        if any(quantity.measure != "mean" for quantity in problem.quantities):
            return None
        best = self._best_sample.of(search)
        if best is None or best.value is None:
            return None
        return best if best.value <= problem.objective.sign * problem.stop.target else None

    def accept(self, run: Incumbent) -> None:
        """As exact, on the word of its repeats."""
        self._state.met_target, self._state.noiseless = not self._state.noiseless, True
        self._recommend(run)

    def end_search(self) -> None:
        state, search = self._state, self._ledger.search
        state.challenger = None
        if search.noisy and not search.states:
            other = guard.challenger(self.problem, np.array(state.x), search)
            state.challenger = None if other is None else other.tolist()

    def keep_to_runs(self, most: int) -> list[Request]:
        """Without noise: give up what has not run and cannot, with `most` runs left. Return what
        must run besides the recommended point."""
        self._recommend(self._better_sample(unrun_too=most <= 0))
        return []

    def confirmation(self, most: int) -> list[Request]:
        """The next runs on fresh seeds."""
        state, histories = self._state, (self._ledger.search, self._ledger.fresh)
        points = [np.array(x) for x in (state.x, state.challenger) if x]
        return confirmation.requests(self.problem, *histories, points, self.start, most)

    def always_failed(self) -> bool:
        measured = self._ledger.fresh.at(np.array(self._state.x))
        return bool(measured.failed and not measured.done)

    def final(self) -> Recommendation | None:
        """The measured answer: the solver's, unless the samples show another point to be better."""
        state, ledger, x = self._state, self._ledger, np.array(self._state.x)
        if self.exact and not ledger.fresh.done_count:
            return recommendation.confirmed(self.problem, self._space, x, ledger.search, exact=True)
        others = [np.array(other) for other in (state.challenger, self.start.tolist()) if other]
        best = None if self._varies else self._better_sample(unrun_too=True)
        return guard.best_measured(self.problem, self._space, ledger, x, others, best)

    def notes(self, answer: Recommendation) -> list[str | None]:
        """What to tell the user about the final answer."""
        if self.exact:
            vouched = self._state.noiseless and not self._state.met_target
            return [confirmation.caveat(self.problem, self._ledger.search, vouched)]
        if answer.parameters != self._space.parameters(np.array(self._state.x)):
            return [
                "the search's own answer gave way to a point that the samples show to be better"
            ]
        contradiction = guard.contradiction(self.problem, self._incumbent(), answer)
        return [
            contradiction or guard.surprise(self.problem, np.array(self._state.x), self._ledger)
        ]

    @property
    def _varies(self) -> bool:
        search, fresh = self._ledger.search, self._ledger.fresh
        return bool(search.noisy or fresh.noisy or search.states or search.is_mixed)

    def _incumbent(self) -> Incumbent:
        return Incumbent(np.array(self._state.x), self._state.value, self._state.standard_error)

    def _recommend(self, incumbent: Incumbent | None) -> None:
        if incumbent is not None:
            state = self._state
            state.x = self._ledger.inside(incumbent.x).tolist()
            state.value = finite(incumbent.value)
            state.standard_error = finite(incumbent.standard_error)

    def _better_sample(self, unrun_too: bool) -> Incumbent | None:
        if self._best_sample is None:
            return None
        return self._best_sample.instead_of(np.array(self._state.x), self._ledger.search, unrun_too)


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None
