"""The default solver: it hands a study to the method that suits it, most often its own."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from leadline_solvers.auto import checks, method, scheduler
from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.discrete import selection
from leadline_solvers.auto.front_search import search as front_search
from leadline_solvers.auto.front_search.settings import FrontSettings
from leadline_solvers.auto.least_squares import search as least_squares
from leadline_solvers.auto.least_squares.state import LeastSquares
from leadline_solvers.auto.observations import Log
from leadline_solvers.auto.settings import Settings
from leadline_solvers.auto.state import AutoState, Searches
from leadline_solvers.auto.targets import Targets
from leadline_solvers.history import History
from leadline_solvers.measures import MEASURES
from leadline_solvers.published.astro.gradient_based import Astro
from leadline_solvers.published.astro.options import AstroOptions
from leadline_solvers.published.dogs.alpha import AlphaDogs, AlphaDogsOptions
from leadline_solvers.solver import (
    Allowance,
    Diagnostics,
    Incumbent,
    Options,
    Solver,
    Step,
    Support,
    Task,
)


class Auto(Solver[Options, AutoState]):
    """Takes any study, and has no options."""

    options_type = Options
    state_type = AutoState
    front_settings = FrontSettings()
    settings = Settings()
    """The benchmarks replace them, to measure what each mechanism is worth."""

    def __init__(self, task: Task, options: Options) -> None:
        super().__init__(task, options)
        self._targets = Targets(task, self.settings)
        self._log = Log(self._targets.per_run, len(self._targets.terms))

    @classmethod
    def support(cls, options: Options) -> Support:
        return Support(
            constraints=True,
            measures=MEASURES,
            explores=True,
            checks_noise=True,
            discrete=True,
            known_constraints=True,
            several_objectives=True,
            fits=True,
        )

    def start(self) -> AutoState:
        # A study that starts anew has forgotten its failed runs.
        self._log = Log(self._targets.per_run, len(self._targets.terms))
        return AutoState()

    def step(self, state: AutoState, history: History, allowance: Allowance) -> Step[AutoState]:
        state.method = state.method or method.choose(self.task, history)
        if state.method == "alpha-dogs":
            chained = self._dogs.step(state.dogs or self._dogs.start(), history, allowance)
            state.dogs = chained.state
            return self._explained(state, history, chained)
        if state.method == "astro":
            sloped = self._with_gradients(state, history, allowance)
            if not sloped.failure and (not sloped.stop or history.noisy):
                return self._explained(state, history, sloped)
            # The best point so far is a warm start, and other minima are still to be sought.
            state.method = "regression"
            state.regression = Searches()
            own = self._regression(state, history, allowance)
            return replace(own, incumbent=own.incumbent or sloped.incumbent)
        return self._regression(state, history, allowance)

    @cached_property
    def _astro(self) -> Astro:
        return Astro(self.task, AstroOptions())

    @cached_property
    def _dogs(self) -> AlphaDogs:
        return AlphaDogs(self.task, AlphaDogsOptions())

    def _with_gradients(
        self, state: AutoState, history: History, allowance: Allowance
    ) -> Step[Any]:
        """ASTRO's step. If there seems to be no noise, its seeds vary and are checked like ours."""
        own, exact = state.regression, history.noisy is False
        held = int(exact and not own.noiseless and allowance.runs_left > 0)
        allowed = replace(allowance, runs_left=allowance.runs_left - held)
        step = self._astro.step(state.astro or self._astro.start(), history, allowed)
        state.astro = step.state
        if not exact or step.stop or step.failure:
            return step
        context = self._context(state, history, allowance)
        own.unused = max(own.unused, int(history.replication.max()) + 2)
        if held and not step.requests and not history.pending_count:
            checks.look_for_noise(context, converged=True)
        varied = [replace(one, replication=own.new_seeds(one.count).first) for one in step.requests]
        return replace(
            step, requests=varied + context.requests, noiseless=checks.have_agreed(context)
        )

    def _context(self, state: AutoState, history: History, allowance: Allowance) -> StepContext:
        given = (self._targets, self._log, self.settings, self.task.rng(state.turn))
        return StepContext(self.task, state.regression, history, allowance, *given)

    def _explained(self, state: AutoState, history: History, step: Step[Any]) -> Step[AutoState]:
        reasons = filter(None, [method.explain(self.task, state, history), step.choice])
        return replace(step, state=state, choice="; ".join(reasons) or None)

    def _least_squares(self, state: AutoState, context: StepContext) -> Step[AutoState]:
        own = state.least_squares = state.least_squares or LeastSquares()
        diagnostics, stop = least_squares.advance(context, own)
        best, agreed = least_squares.incumbent(context, own), checks.have_agreed(context)
        step = Step(
            state, context.requests, best, diagnostics if best else None, stop, noiseless=agreed
        )
        return self._explained(state, context.history, step)

    def _regression(
        self, state: AutoState, history: History, allowance: Allowance
    ) -> Step[AutoState]:
        if history.pending_count >= (allowance.parallelism if allowance.runs_left else 1):
            return Step(state, noiseless=bool(state.least_squares and state.least_squares.vouched))
        state.turn += 1
        own, context = state.regression, self._context(state, history, allowance)
        if self.task.objectives:
            found = front_search.step(state, context, self.front_settings)
            return self._explained(state, history, found)
        if least_squares.takes(self.task, history, self.settings):
            return self._least_squares(state, context)
        state.least_squares = None
        diagnostics: Diagnostics | None = None
        stop = None
        if not (ending := scheduler.ending(context)):
            diagnostics = {"activity": scheduler.advance(context)}
            if own.leader:
                diagnostics |= {"radius": own.leader.radius, "replications": own.leader.seeds.count}
            if context.domain and context.runs_left and not context.asked:
                ending = "no allowed point was found that has not been run"
        if ending:
            checks.look_for_noise(context, converged=True)
            stop = None if context.requests or history.pending_count else ending
        best = scheduler.recommendation(context)
        incumbent = None
        if best:
            incumbent = Incumbent(np.array(best.x) * context.ranges, best.value, best.error)
        step = Step(
            state,
            context.requests,
            incumbent,
            diagnostics if best else None,
            stop,
            assurance=selection.confidence(context),
            noiseless=checks.have_agreed(context),
        )
        return self._explained(state, history, step)
