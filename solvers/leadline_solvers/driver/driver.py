"""Takes a study from its first run to its confirmed answer, however it is run."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from leadline_core.outputs import Outcome
from leadline_solvers import registry
from leadline_solvers.driver import (
    confirmation,
    deadline,
    outage,
    reasons,
    recommendation,
    stopping,
)
from leadline_solvers.driver.answer import Answer, finite
from leadline_solvers.driver.deadline import Deadline
from leadline_solvers.driver.front.answer import FrontAnswer
from leadline_solvers.driver.ledger import Ledger
from leadline_solvers.driver.recommendation import Recommendation
from leadline_solvers.driver.spending import Spending
from leadline_solvers.driver.state import STATE_VERSION, DriverState, Phase
from leadline_solvers.problem import Problem
from leadline_solvers.problem.lists import ambiguous_limit
from leadline_solvers.runs import Run
from leadline_solvers.solver import Allowance, Diagnostics, Request, State, Step
from leadline_solvers.space import Space

# Keeps one step's transaction small whatever the budget.
_LARGEST_ROUND = 10_000
_TOO_NEW = "a newer release of leadline stored this study; upgrade to go on"


@dataclass(frozen=True)
class IterationRecord:
    """A point on the study's path."""

    runs_used: int
    recommendation: Recommendation
    diagnostics: Diagnostics


@dataclass
class Advance:
    """What is new since the last advance. It must be stored together with `Driver.dump()`."""

    runs: list[Run] = field(default_factory=list)
    iterations: list[IterationRecord] = field(default_factory=list)
    changed: bool = False
    """False when nothing was decided, so that there is nothing to store."""


class Driver:
    """A cache of one study: all of it can be rebuilt from `dump()` and the stored runs."""

    def __init__(
        self,
        problem: Problem,
        document: str | None = None,
        runs: Iterable[tuple[Run, Outcome | None]] = (),
    ) -> None:
        self.space = Space(problem.parameters)
        if document and json.loads(document)["version"] > STATE_VERSION:
            raise ValueError(_TOO_NEW)
        self._state = state = (
            DriverState.model_validate_json(document)
            if document
            else DriverState(x=[0.0] * len(self.space.names), averages_lists=False)
        )
        self._solver = registry.build(problem, state.origin or state.start)
        if not document and self._solver.task.start.any():
            state.x = state.start = self._solver.task.start.tolist()
        self._solver_state: State | None = None
        self._deadline: Deadline | None = None
        if state.solver is not None:
            stored, known = (
                state.solver.get("version"),
                self._solver.state_type.model_fields["version"].default,
            )
            if isinstance(stored, int) and isinstance(known, int) and stored > known:
                raise ValueError(_TOO_NEW)
            self._solver_state = self._solver.state_type.model_validate(state.solver)
        self.ledger = Ledger(problem, self.space, state.shown, state.confirm_from)
        self._support = self._solver.support(self._solver.options)
        self.ledger.varies_seeds = not self._support.checks_noise
        kind = FrontAnswer if problem.objectives else Answer
        self._answer = kind(problem, self.space, state, self.ledger, self._support)
        for run, outcome in runs:
            self.ledger.add(run)
            if outcome is not None:
                self.ledger.record(run.number, outcome)
        self.ledger.forget(state.forgotten)

    @property
    def problem(self) -> Problem:
        """May be replaced by one with another budget, parallelism or stop rules."""
        return self._answer.problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self._answer.problem = problem

    @property
    def phase(self) -> Phase:
        return self._state.phase

    @property
    def choice(self) -> str | None:
        state = self._state
        assurance = state.assurance
        if (
            assurance
            and self.phase == "finished"
            and any(self._answer.notes(self.recommendation()))
        ):
            assurance = None
        moved = reasons.moved_start(self.problem, self.space, self._answer.start)
        return "; ".join(filter(None, [moved, state.choice, assurance])) or None

    def halt(self, reason: str) -> None:
        """End the search once its pending runs are in. The confirmation still follows."""
        self._state.halt = self._state.halt or reason

    def go_on(self) -> None:
        """Lift the halt of a finished study, unless one of its stop rules still holds."""
        state = self._state
        if self.phase == "finished" and state.halt and self._answer.stop_rule() is None:
            if state.stop == state.halt:
                state.stop, state.search_budget = None, 0
            state.halt, state.met_target = None, False

    def record(self, number: int, outcome: Outcome) -> None:
        """Take a result, in any order and any number of times."""
        self.ledger.record(number, outcome)

    def dump(self) -> str:
        solver = self._solver_state
        self._state.solver = None if solver is None else solver.model_dump(warnings=False)
        self._state.version, self._state.shown = STATE_VERSION, self.ledger.shown
        return self._state.model_dump_json(fallback=_plain)

    def advance(self, deadline: Deadline | None = None) -> Advance:
        """Decide all that the results so far allow. On a failed study, this resumes it."""
        new, self._deadline = Advance(), deadline
        if self.phase == "failed":
            self._start_anew()
        ordered = self.problem.reproducible or self.problem.parallelism == 1
        while True:
            if self.phase == "finished":
                if self._state.stop or self.problem.budget <= self._state.search_budget:
                    return new
                self._state.phase, self._state.noiseless = "search", False
            if not ordered:
                self.ledger.show_all()
            elif self._solver_state is None:
                # Imported samples precede the first step.
                while self.ledger.show_next():
                    pass
            elif not self.ledger.show_next() and self.ledger.open:
                return new
            new.changed = True
            if question := self._ambiguous_limit():
                self._fail(question)
            if self.phase == "check" and not self.ledger.open:
                self._judge_check()
            if self.phase == "confirmation" and not self.ledger.open:
                self._reopen_if_noisy()
            if self.phase == "search":
                self._search(new, ordered)
            if self.phase == "confirmation" and not self.ledger.open:
                self._confirm(new)
            if self.phase == "failed" or (not ordered and self.ledger.open):
                return new

    def recommendation(self) -> Recommendation:
        problem, space, ledger = self.problem, self.space, self.ledger
        answer = self._answer.final() if self.phase == "finished" else None
        search = None if self._ambiguous_limit() else ledger.search
        answer = answer or self._answer.provisional(search)
        noise = ledger.search if self.phase == "finished" and not self._answer.exact else None
        for history in (ledger.fresh, ledger.search):
            answer.start = answer.start or recommendation.measured(
                problem, space, self._answer.start, history, noise
            )
        if self.phase == "finished":
            answer.fit = ledger.fit_answer(answer.parameters)
            answer.unseen = recommendation.unseen(ledger.search, ledger.fresh)
        return answer

    def reason(self) -> str | None:
        """Why the study ended, if it has."""
        if self.phase != "finished":
            return self._state.stop if self.phase == "failed" else None
        reason = reasons.for_the_end(self.problem, self.ledger, self._state.stop)
        answer = self.recommendation()
        doubt = recommendation.verdict(answer) or recommendation.misgiving(answer)
        return "; ".join(filter(None, [doubt, reason, *self._answer.notes(answer)]))

    def _ambiguous_limit(self) -> str | None:
        if self._state.averages_lists:
            return None
        noisy = self.ledger.search.noisy_outputs | self.ledger.fresh.noisy_outputs
        return ambiguous_limit(self.problem, self.ledger.lists, noisy)

    def _search(self, new: Advance, ordered: bool) -> None:
        state, problem, ledger = self._state, self.problem, self.ledger
        if self._suspects_simulator(new) or self._tests_target(new) or self._release(new):
            return
        runs_left = 0 if state.halt else self._spending.for_search
        allowance = Allowance(runs_left, self._spending.budget, problem.parallelism, ordered)
        before = self._solver_state or self._solver.start()
        step = self._solver.step(before, ledger.search, allowance)
        self._solver_state = step.state
        state.choice = step.choice or state.choice
        if step.incumbent:
            state.assurance = step.assurance
        state.noiseless = step.noiseless
        self._follow(step, new)
        state.halt = state.halt or self._answer.stop_rule()
        if step.failure:
            self._fail(step.failure)
        elif state.halt:
            if not ledger.open:
                self._end_search(state.halt)
        elif step.stop:
            self._end_search(step.stop)
        else:
            if self._deadline:
                state.held = deadline.held(step.requests)
                self._release(new, runs_left)
            else:
                new.runs += ledger.request(step.requests, runs_left, "search")
            if not ledger.open and self._spending.for_search > runs_left:
                # The solver has just shown that no confirmation is needed.
                self._search(new, ordered)
            elif not ledger.open:
                state.halt = self._spending.lack_of_time
                self._end_search(state.halt)

    def _release(self, new: Advance, runs_left: int | None = None) -> bool:
        """Turn held requests into runs as far as time allows; return whether some still wait."""
        state, ledger = self._state, self.ledger
        if not state.held:
            return False
        runs_left = self._spending.for_search if runs_left is None else runs_left
        if state.halt or not (runs_left or ledger.open):
            state.held = []
        room = deadline.queue_length(self.problem.parallelism, ledger.settled) - ledger.open
        requests = deadline.release(state.held, min(runs_left, room))
        new.runs += ledger.request(requests, runs_left, "search")
        return bool(state.held)

    def _tests_target(self, new: Advance) -> bool:
        """While no noise has shown, a run that meets the target is repeated at once, and ends the
        search if the repeats agree. The solver waits meanwhile."""
        state, ledger = self._state, self.ledger
        if state.halt or (best := self._answer.run_at_target()) is None:
            return False
        if lacking := confirmation.repeats_at_target(ledger.search, best.x, state.noiseless):
            new.runs += ledger.request([Request(best.x, lacking)], self._spending.unspent, "search")
            return bool(ledger.search.at(best.x).pending)
        if not ledger.open:
            self._answer.accept(best)
            state.held, state.halt = [], stopping.target_reached(self.problem)
            self._end_search(state.halt)
        return True

    @property
    def _spending(self) -> Spending:
        return Spending(self.problem, self.ledger, self._state.noiseless, self._deadline)

    def _suspects_simulator(self, new: Advance) -> bool:
        state, ledger = self._state, self.ledger
        if ledger.last_success < 0:
            count = outage.first_runs(self.problem, self._support.explores, ledger.last_error)
            if outage.first_runs_failed(ledger.search, count):
                self._fail_unproven()
            return self.phase == "failed"
        streak = outage.streak_start(ledger.search, state.streak, state.trusted_rows)
        runs = ledger.worked[: self.problem.budget - ledger.spent]
        if streak is None or not runs:
            return False
        state.phase, state.doubted_row, state.check_from = "check", streak, len(ledger)
        new.runs += ledger.repeat(runs)
        return True

    def _judge_check(self) -> None:
        state, ledger = self._state, self.ledger
        if ledger.last_success >= state.check_from:
            state.phase, state.streak = "search", 2 * state.streak
            state.trusted_rows = len(ledger.search)
        else:
            self._fail(f"the simulator now fails even runs that it had done: {ledger.last_error}")

    def _end_search(self, stop: str | None) -> None:
        state, problem, ledger = self._state, self.problem, self.ledger
        if ledger.last_success < 0 and len(ledger.failed_numbers(0)):
            self._fail_unproven()
            return
        state.phase, state.stop, state.search_budget = "confirmation", stop, problem.budget
        state.confirm_left, state.leaps_tested = self._spending.reserve, False
        state.stopped_exact = bool(stop) and self._support.checks_noise and not ledger.search.noisy
        if problem.confirmation and (not stop or self._answer.exact):
            # What the search could not use narrows the interval.
            state.confirm_left = problem.budget - ledger.spent
        self._answer.end_search()
        # After a raised budget, an earlier confirmation of the same point still counts.
        if ledger.search.is_mixed or not ledger.fresh.at(np.array(state.x)).done:
            state.confirm_from = len(ledger)
            ledger.begin_confirmation()

    def _follow(self, step: Step[Any], new: Advance) -> None:
        if self._answer.follow(step) or step.diagnostics is not None:
            answer = self._answer.provisional(None)
            diagnostics: Diagnostics = {
                name: finite(value) if isinstance(value, float) else _plain(value)
                for name, value in (step.diagnostics or {}).items()
            }
            new.iterations.append(IterationRecord(self.ledger.settled, answer, diagnostics))

    def _reopen_if_noisy(self) -> None:
        """A solver that stopped in the belief that there is no noise is asked again."""
        state = self._state
        if state.stopped_exact and self.ledger.search.noisy and not state.halt:
            state.phase, state.stop, state.stopped_exact = "search", None, False

    def _confirm(self, new: Advance) -> None:
        state, problem, ledger = self._state, self.problem, self.ledger
        most = min(state.confirm_left, self._spending.unspent, _LARGEST_ROUND)
        if self._answer.exact:
            unrun, check = self._answer.keep_to_runs(most), []
            x = np.array(state.x)
            if most and not state.noiseless and confirmation.has_suspects(ledger.search):
                check, state.noiseless = confirmation.suspects(ledger.search), True
            repeats = confirmation.noise_check(problem, ledger.search, state.noiseless, x)
            check = repeats + check + unrun
            # If they show noise after all, a search that is taken up again must know of it.
            runs = ledger.request(check, most, "search")
        else:
            given = (problem, ledger.search, np.array(state.x), most)
            leaps = [] if state.leaps_tested else confirmation.leaps(*given)
            runs, state.leaps_tested = ledger.request(leaps, most, "search"), True
            most -= len(runs)
            runs += ledger.request(self._answer.confirmation(most), most, "confirmation")
        new.runs += runs
        state.confirm_left -= len(runs)
        if not runs and self._answer.always_failed():
            self._fail(f"every run of the confirmation failed: {ledger.last_error}")
            return
        if ledger.open:
            return
        if ledger.last_success < 0 and ledger.last_error:
            self._fail_unproven()
            return
        state.phase = "finished"
        answer, claims_target = self.recommendation(), stopping.TARGET_REACHED in (state.halt or "")
        if claims_target and stopping.misses_target(problem, answer):
            state.phase, state.stop, state.halt = "search", None, None
            state.target_from = 2 * ledger.settled
        else:
            new.iterations.append(IterationRecord(ledger.settled, answer, {}))

    def _fail_unproven(self) -> None:
        self._state.doubted_row = 0
        self._fail(f"the first runs all failed: {self.ledger.last_error}")

    def _fail(self, reason: str) -> None:
        if self.phase != "check" and self.ledger.last_success >= 0:
            self._state.doubted_row = len(self.ledger.search)
        if self.ledger.spent >= self.problem.budget:
            reason += "\nThe budget is spent; raise it to go on."
        self._state.phase, self._state.stop = "failed", reason

    def _start_anew(self) -> None:
        """The solver's state was shaped by the fault, so it begins again at its incumbent."""
        state, ledger = self._state, self.ledger
        ledger.show_all()
        state.forgotten += ledger.failed_numbers(state.doubted_row)
        ledger.forget(state.forgotten)
        state.phase, state.stop, state.origin, state.held = "search", None, state.x, []
        self._solver, self._solver_state = registry.build(self.problem, state.origin), None


def _plain(value: Any) -> Any:
    """NumPy's numbers slip into a solver's state easily, and are no reason to fail a study."""
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
