"""Algorithm 1 of Maggiar, Wächter, Dolinskaya and Staum (2018), with §4.1 and §4.3.

It minimizes F, the convolution of f with a Gaussian of standard deviation σ.
"""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from leadline_solvers.history import PENDING, History
from leadline_solvers.published.amis import failures, models, smoothing
from leadline_solvers.published.amis.estimates import (
    Smoothed,
    decrease_margin,
    hidden_decrease,
    smoothed,
)
from leadline_solvers.published.amis.samples import SampleReader, SuccessfulRuns, draw
from leadline_solvers.published.amis.state import (
    MAX_RADIUS,
    MIN_SIGMA,
    AmisOptions,
    AmisState,
    TrialPoint,
)
from leadline_solvers.solver import (
    Allowance,
    Diagnostics,
    Incumbent,
    Request,
    Solver,
    Step,
    Support,
    Task,
)
from leadline_solvers.trust_region import opening
from leadline_solvers.trust_region.subproblem import minimize_in_region

ACCEPT, REJECT = 1e-8, 0.01
"""η_L and η_U"""
GROW, SHRINK = 2.0, 0.5
"""γ_inc and γ_dec"""
RESET = 10.0
"""Δ_reset/σ"""
FAST = 1e-3
"""The least η_fast, as a share of the spread of the first values."""
REBUILD_AFTER = 20
"""Samples for one trial point (§4.1.3)."""
FIRST_SIGMA, LARGEST_SIGMA = 0.05, 0.5
"""σ/Δ₀, when σ follows the noise."""
SAMPLES_PER_RUN = 500
"""A decision visits every sample; batches grow with their number so that a run's cost does not."""
MOST_TRIALS = 4
"""Trial points tested side by side, where there are workers for them."""
AWAITED = 0.25
"""The share of a parallel batch that a decision waits for, while the rest keeps workers busy."""
FEWEST_ROUNDS = 4
"""Workers are left idle rather than spend the budget in fewer batches, before any step is taken."""

Verdict = Literal["accepted", "rejected", "inconclusive"]


class Amis(Solver[AmisOptions, AmisState]):
    options_type = AmisOptions
    state_type = AmisState

    def __init__(self, task: Task, options: AmisOptions) -> None:
        super().__init__(task, options)
        self._reader = SampleReader(task, mixture=options.weights == "mixture")
        self._first_radius = options.radius or opening.first_radius(task)

    @classmethod
    def support(cls, options: AmisOptions) -> Support:
        return Support(max_dimension=50, other_objective=options.sigma is not None)

    def start(self) -> AmisState:
        radius = self._first_radius
        sigma = self.options.sigma or max(FIRST_SIGMA * radius, MIN_SIGMA)
        return AmisState(radius=radius, sigma=sigma)

    def step(self, state: AmisState, history: History, allowance: Allowance) -> Step[AmisState]:
        parallelism = max(min(allowance.parallelism, allowance.budget // FEWEST_ROUNDS), 1)
        allowance = replace(allowance, parallelism=parallelism)
        seen = int(np.count_nonzero(history.status[state.first_row :] != PENDING))
        cut_short = state.trials and seen and not (allowance.runs_left or history.pending_count)
        if state.x is None:
            step = self._initialize(state, history)
        elif seen >= state.due or cut_short:
            state.due = seen + 1
            # Values near the largest float overflow; what comes of them is checked before use.
            with np.errstate(over="ignore", invalid="ignore"):
                step = self._decide(state, history, seen, parallelism)
        else:
            step = Step(state)
        draws = self._draws(state, history, allowance, sum(r.count for r in step.requests))
        return replace(step, requests=step.requests + draws)

    def _initialize(self, state: AmisState, history: History) -> Step[AmisState]:
        """Step 0, with the 2n + 1 samples of §4.3."""
        x = opening.best_known(self.task, history)
        state.x, first = x.tolist(), opening.repeats(history, x)
        state.first_row, state.due = len(history) + first.count, 2 * len(x) + 1
        return Step(state, [first], Incumbent(x))

    def _decide(
        self, state: AmisState, history: History, seen: int, parallelism: int
    ) -> Step[AmisState]:
        samples, x = self._reader.read(history), np.array(state.x)
        if not len(samples.drawn):
            return self._close_in(state, history)
        usable = failures.runs_at(history, x, state.sigma)
        if usable is None:
            return Step(state, failures.probe(history, x))
        if not usable:
            state.x, state.trials = failures.refuge(samples, x).tolist(), []
        report = None
        if state.trials:
            verdict = self._evaluate(state, history, samples, seen)
            if verdict is None:
                return Step(state)
            point = np.array(state.trials[0].x)
            if verdict == "accepted" and not failures.runs_at(history, point, state.sigma):
                return Step(state, failures.probe(history, point))
            report = _update(state, verdict)
        return replace(self._propose(state, history, samples, parallelism), diagnostics=report)

    def _close_in(self, state: AmisState, history: History) -> Step[AmisState]:
        """No draw has run yet: go on about the iterate, and closer to it."""
        if history.failed_count:
            state.at_iterate = True
            if self.options.sigma is None and not history.pending_count:
                state.sigma = max(state.sigma * 0.8, MIN_SIGMA)
        return Step(state)

    def _propose(
        self, state: AmisState, history: History, samples: SuccessfulRuns, parallelism: int
    ) -> Step[AmisState]:
        """Steps 1 to 3: the model, then a trial point, or else more samples to condition it."""
        x = np.array(state.x)
        here = smoothed(samples.drawn, x, state.sigma)
        self._calibrate(state, samples)
        fit = models.fit(samples, x, state.sigma)
        state.trials = self._minimize(state, fit, min(parallelism, MOST_TRIALS)) if fit else []
        state.at_iterate, state.first_row = not state.trials, len(history)
        state.due = max(
            len(state.trials), int(AWAITED * parallelism), 1 + len(samples) // SAMPLES_PER_RUN
        )
        stop = None
        if any(t.model_sigma == MIN_SIGMA > math.dist(x, t.x) for t in state.trials[:1]):
            stop = "the smoothing and the step have shrunk below their tolerance"
        return Step(state, [], Incumbent(x, here.value, here.standard_error), stop=stop)

    def _calibrate(self, state: AmisState, samples: SuccessfulRuns) -> None:
        """Take η_fast and σ, which the paper gives in the problem's units, from the samples."""
        if not state.fast:
            deviations = np.abs(samples.values - np.median(samples.values))
            state.fast = FAST * float(np.median(deviations))
        wait = max(5, models.coefficient_count(self.task.dimension) // 2, len(samples) // 50)
        if len(samples) < state.tuned_at + wait:
            return
        state.tuned_at = len(samples)
        found = smoothing.roughness(samples, np.array(state.x), state.sigma)
        if found and found.is_local(state.sigma):
            state.noise = found.noise
        if found and self.options.sigma is None:
            sigma = smoothing.balanced_sigma(found, state.sigma)
            state.sigma = max(min(sigma, LARGEST_SIGMA * self._first_radius), MIN_SIGMA)
            state.radius = max(state.radius, state.sigma)

    def _minimize(
        self, state: AmisState, fit: models.RegressionFit, count: int
    ) -> list[TrialPoint]:
        """(2.2) for Δₖ, and for the radii that would follow if its solution were rejected."""
        task, x, radius = self.task, np.array(state.x), state.radius
        trials: list[TrialPoint] = []
        while len(trials) < count and (radius >= state.sigma or not trials):
            step = minimize_in_region(fit.model, radius, task.lower - x, task.upper - x)
            point, predicted = task.clip(x + step), fit.model.reduction(step)
            hidden = hidden_decrease(task, fit.model, x, point, state.sigma)
            if not math.isfinite(predicted + hidden):
                break
            forecast = {"predicted": predicted, "hidden": hidden, "model_sigma": fit.sigma}
            trials.append(TrialPoint(x=point.tolist(), length=math.hypot(*step), **forecast))
            radius = SHRINK * trials[-1].length
        return trials

    def _evaluate(
        self, state: AmisState, history: History, samples: SuccessfulRuns, seen: int
    ) -> Verdict | None:
        """Step 4, cut short by §4.1.3. None while the trial point needs more runs."""
        drawn = samples.drawn
        estimates = [smoothed(drawn, np.array(trial.x), state.sigma) for trial in state.trials]
        trial, there = min(zip(state.trials, estimates, strict=True), key=lambda t: t[1].value)
        here = smoothed(drawn, np.array(state.x), state.sigma)
        done, failed = failures.outcomes_about(history, np.array(trial.x), state.first_row)
        usable = failures.runs_at(history, np.array(trial.x), state.sigma)
        verdict = _test(state, trial, here, there) if done else "inconclusive"
        if usable is False or failed >= failures.TRIES + done:
            verdict = "rejected"
        if verdict == "rejected":
            return verdict
        state.trials = [trial]
        if verdict == "inconclusive" and (seen < REBUILD_AFTER or not done):
            # Step 4b, about the point that has fewer samples (§4.3).
            state.at_iterate = bool(done) and here.size < there.size
            state.due += int(min(here.size, there.size) / 10) + len(samples) // SAMPLES_PER_RUN
            return None
        return verdict

    def _draws(
        self, state: AmisState, history: History, allowance: Allowance, ahead: int
    ) -> list[Request]:
        """What the next decision needs, and more to keep every worker busy.

        `ahead` runs have been asked for in this step already.
        """
        first, x = len(history) + ahead, np.array(state.x)
        idle = allowance.parallelism - history.pending_count - ahead
        count = min(max(state.first_row + state.due - first, idle), allowance.runs_left - ahead)
        if count <= 0:
            return []
        if state.at_iterate or state.trials:
            centers = np.array([x] if state.at_iterate else [trial.x for trial in state.trials])
        else:
            centers = np.vstack([opening.axis_points(self.task, x, state.radius), x])
        return [
            draw(self.task, centers[(row - state.first_row) % len(centers)], state.sigma, row)
            for row in range(first, first + count)
        ]


def _test(state: AmisState, trial: TrialPoint, here: Smoothed, there: Smoothed) -> Verdict:
    """The fast test of §4.1.4, then (2.22) and (2.23)."""
    decrease = here.value - there.value
    if abs(decrease) > max(state.fast, state.noise or 0, here.scatter):
        return "accepted" if decrease > 0 else "rejected"
    # A poor model can claim anything, so it may tip only a close call.
    decrease += min(max(trial.hidden, -here.scatter), here.scatter)
    margin = decrease_margin(here, there, alpha=0.5 * 0.999**state.iteration)
    if decrease - margin >= ACCEPT * trial.predicted:
        return "accepted"
    return "rejected" if decrease + margin <= REJECT * trial.predicted else "inconclusive"


def _update(state: AmisState, verdict: Verdict) -> Diagnostics:
    """Step 4a: (2.24), from the step's length in place of Δₖ.

    A step much shorter than σ could never pass the test, so Δ stops at σ.
    """
    trial = state.trials[-1]
    if verdict == "accepted":
        state.x = trial.x
        state.radius = min(max(RESET * state.sigma, state.radius, GROW * trial.length), MAX_RADIUS)
    elif verdict == "rejected":
        state.radius = max(SHRINK * trial.length, state.sigma)
    state.iteration += verdict != "inconclusive"
    return {
        "verdict": verdict,
        "radius": state.radius,
        "sigma": state.sigma,
        "model_sigma": trial.model_sigma,
        "noise": state.noise,
    }
