"""One iteration of a descent: fit, judge the last steps, step, and run where it tells most."""

import numpy as np

from leadline_solvers.auto.context import StepContext
from leadline_solvers.auto.least_squares import stencil
from leadline_solvers.auto.least_squares.design import Design
from leadline_solvers.auto.least_squares.neighbourhood import Neighbourhood, residuals_of, totals_of
from leadline_solvers.auto.least_squares.state import Attempt, Descent
from leadline_solvers.auto.least_squares.step import StepProblem
from leadline_solvers.auto.state import Seeds
from leadline_solvers.calibration.kriging import Points
from leadline_solvers.history import Mask
from leadline_solvers.residuals.misfit import Misfit
from leadline_solvers.space import Array


def advance(context: StepContext, descent: Descent) -> None:
    """Ask for the descent's next runs, unless it converges."""
    near, before = Neighbourhood(context, descent), context.asked
    seeds = context.sound(Seeds(first=descent.seed, count=_replications(context, descent)))
    descent.seed = seeds.first
    if (
        not descent.iterations
        and not context.runs_at(near.center)
        and not any((one.x == near.center).all() for one in context.requests)
    ):
        context.ask([near.center], seeds, descent.number)
    if not near.free.any():
        _hold_still(near, seeds)
    elif stencil.probe(near, seeds) and near.known.done.any():
        near = _recentred(context, descent)
        if _leans_on(near, seeds):
            seeds = context.state.new_seeds(seeds.count)
        _Iteration(near, seeds).run()
    elif wanted := context.idle_points(seeds.count):
        length = near.settings.probe[context.noisy] * 2
        x = context.scattered(near.center, length * np.diag(descent.ranges * near.free), wanted)
        context.ask(near.admitted(x), seeds, descent.number, near.center)
    descent.runs += context.asked - before


def is_exact(context: StepContext, descent: Descent) -> bool:
    """Whether no point could be better: the misfit is gone but for rounding."""
    first = float(totals_of(context, context.known[context.known.done])[0])
    gone = descent.total <= context.settings.least_squares.exact * min(first, descent.sensitivity)
    return gone and not descent.violation and not context.noisy


def has_failed(context: StepContext, descent: Descent) -> bool:
    """Whether the point at which it was to begin cannot be run."""
    here = context.known[context.known.at(descent.center)]
    return not descent.iterations and bool(len(here)) and not (here.done | here.pending).any()


def _replications(context: StepContext, descent: Descent) -> int:
    """A long search runs each point several times, so that one fit can hold most of its runs."""
    most = context.settings.least_squares.regression.window[1]
    if not context.noisy:
        return 1
    return max(1 + 3 * descent.runs // (2 * most), context.targets.fewest_runs)


def _leans_on(near: Neighbourhood, seeds: Seeds) -> bool:
    """Whether too many runs share these seeds for the model to see how much seeds differ."""
    if not near.context.common_seeds or len(near.fitted) < 2 * near.context.stencil:
        return False
    return bool(np.mean(near.fitted.seed == seeds.key) > near.settings.most_paired)


def _hold_still(near: Neighbourhood, seeds: Seeds) -> None:
    """With nothing to move, all that there is to do is to measure the centre."""
    context, descent, misfit = near.context, near.descent, near.context.history.misfit
    done = near.known[near.known.done]
    assert misfit is not None
    if len(done) > 2 * context.noisy:
        found = Misfit(misfit.blocks).of_mean(residuals_of(context, done))
        descent.total, descent.error = found.value, found.standard_error or 0.0
        limits = context.targets.values(done, context.history)[:, 1:]
        descent.violation = float(np.maximum(limits.mean(axis=0), 0).sum())
        descent.converged, descent.gain, descent.bounded = not context.noisy, 0.0, False
        descent.loss, descent.iterations = descent.error, descent.iterations + 1
    for _ in range(context.idle_points(seeds.count) * context.noisy):
        context.ask([near.center], context.state.new_seeds(seeds.count), descent.number)


def _recentred(context: StepContext, descent: Descent) -> Neighbourhood:
    """Around its best run. With noise, the model says whether any is better than the centre."""
    near = Neighbourhood(context, descent)
    own = near.known[
        near.known.done & ((near.known.search == descent.number) | near.known.at(near.center))
    ]
    if not context.noisy:
        if len(own):
            descent.center = own.x[context.best_of(own)[0]].tolist()
        return Neighbourhood(context, descent)
    latest = own.x[-context.dimension - context.allowance.parallelism :]
    x = np.vstack([near.center, latest[np.isin(own.row[-len(latest) :], near.fitted.row)]])
    if len(near.failed) and not near.fitted.at(near.center).any():
        # A centre that only the model chose may lie where runs fail.
        x = np.vstack([near.fitted.x[0], x[1:]])
    if ((best := x[near.best_of(near.local(x))]) != near.center).any():
        descent.center = best.tolist()
        return Neighbourhood(context, descent)
    return near


class _Iteration:
    def __init__(self, near: Neighbourhood, seeds: Seeds) -> None:
        self.near, self.seeds, self.origin = near, seeds, np.zeros(int(near.free.sum()))
        self.context, self.descent, self.settings = near.context, near.descent, near.settings

    def run(self) -> None:
        near, descent, noisy = self.near, self.descent, self.context.noisy
        model = near.model
        model.tune(range(4) if noisy and descent.iterations in (1, 3) else [descent.iterations])
        self.unit = model.scale**2
        self.before = float(model.totals(self.origin[None])[0])
        self.violation = near.violation(self.origin)
        self._judge_attempts()
        self.doubt = near.slope_doubt() if noisy else np.zeros((len(self.origin),) * 2)
        x = self._step(descent.radius)
        target = near.local(x)
        gain = self.before - float(model.totals(target[None])[0])
        design = Design(near, target, self.doubt)
        loss = design.slope_loss + design.level_loss * noisy
        descent.gain, descent.loss = max(gain, 0.0) * self.unit, loss * self.unit
        descent.bounded = bool(np.linalg.norm(target) > 0.9 * descent.radius)
        worthy = self.violation > 0 or gain > max(
            self.settings.caution[noisy] * loss, self.settings.tolerance * self.before
        )
        self._record(target, moves=noisy and not worthy)
        if gain < self.settings.slow_gain * self.before and self._probe_grids():
            descent.converged = False
        elif not descent.converged:
            stepped = self._leap(gain) | (worthy and self._attempt(x))
            if stepped or descent.attempts:
                self._look_further(x)
            self._improve(design, target, stepped)
        self._learn()

    def _step(self, radius: float, walled: bool = True) -> Array:
        """The margins depend on where the step ends, so with constraints it is found twice."""
        near, x = self.near, self.near.center
        for _ in range(2 if self.context.task.constraints else 1):
            margins = self.settings.margin * near.limit_errors(near.local(x)[None])[0]
            margins += 1e-10 * radius * bool(len(margins))
            given = (self.doubt, margins, near.wall if walled else None)
            found = StepProblem(near, radius, near.lower, near.upper, *given).point()
            x = near.center if found is None else found
        return x

    def _judge_attempts(self) -> None:
        """The ratio test. With noise, the model that has seen the run gives the actual gain."""
        near, descent, known, settings = self.near, self.descent, self.context.known, self.settings
        for attempt in list(descent.attempts):
            own = known[known.row == attempt.row]
            if own.pending.any():
                continue
            descent.attempts.remove(attempt)
            ratio, violation = -1.0, np.inf
            if own.done.any() and not self.context.noisy:
                ratio = (attempt.before - float(totals_of(self.context, own)[0])) / attempt.gain
                violation = float(np.maximum(own.mean[0, 1:], 0).sum())
            elif attempt.row in near.fitted.row:
                ends = near.model.totals(near.local(np.vstack([attempt.origin, own.x])))
                ratio, violation = float(ends[0] - ends[1]) * self.unit / attempt.gain, 0.0
            if attempt.violation and np.isfinite(violation):
                ratio = 1.0 if violation < attempt.violation else -1.0
            if ratio < settings.ratios[0]:
                least = descent.radius * settings.deepest_cut[self.context.noisy]
                shrunk = max(settings.shrinkage * attempt.length, least)
                descent.radius = min(descent.radius, shrunk)
            elif ratio > settings.ratios[1] and (not violation or attempt.violation):
                descent.radius = max(descent.radius, settings.growth * attempt.length)
            else:
                descent.radius = min(descent.radius, max(attempt.length, descent.radius / 2))

    def _attempt(self, x: Array) -> bool:
        """Run a step, unless a pending run will tell as much."""
        near, context, s = self.near, self.context, self.near.local(x)
        length = float(np.linalg.norm(s))
        gaps = np.linalg.norm(self._pending().s - s, axis=1)
        if (
            not length
            or (gaps < self.settings.distinct * length).any()
            or not context.idle_points(self.seeds.count)
        ):
            return False
        if not context.is_new(x, self.seeds):
            self.descent.radius = self.settings.shrinkage * min(length, self.descent.radius)
            return False
        gain = max((self.before - float(near.model.totals(s[None])[0])) * self.unit, 1e-300)
        row = len(context.history) + context.asked
        if not context.ask([x], self.seeds, self.descent.number, near.center):
            return False
        attempt = Attempt(
            row=row,
            origin=near.center.tolist(),
            before=self.before * self.unit,
            violation=self.violation,
            gain=gain,
            length=length,
        )
        self.descent.attempts.append(attempt)
        return True

    def _leap(self, gain: float) -> bool:
        """Runs may fail in a band only. Where that holds the steps back, try one that ends beyond
        it. A leap that fails is not repeated, as it leaves a run where the next would end."""
        near, settings = self.near, self.settings
        if self.context.noisy or len(near.failed) < 2 or not settings.leap:
            return False
        x = self._step(max(settings.leap, self.descent.radius), walled=False)
        s = near.local(x)
        promised = self.before - float(near.model.totals(s[None])[0])
        gap = np.linalg.norm(near.local(near.known.x) - s, axis=1).min()
        apart = gap > settings.leap_apart * np.linalg.norm(s)
        return bool(apart) and promised > settings.leap_gain * gain and self._attempt(x)

    def _probe_grids(self) -> bool:
        """Steps that are shorter than a grid's leave its slope as distant runs gave it. So once
        they gain little, measure it anew, and widen the region until it holds the next value."""
        near, context, descent = self.near, self.context, self.descent
        if (domain := context.task.domain) is None or context.noisy or descent.attempts:
            return False
        cell, gridded = near.center[domain.discrete].tolist(), domain.discrete & near.free
        if not gridded.any() or cell == descent.probed_cell or not context.runs_left:
            return False
        descent.probed_cell, levels = cell, np.eye(len(gridded))[gridded]
        ahead = np.where(near.center < descent.start, -1.0, 1.0)
        centers = np.tile(near.center, (len(levels), 1))
        x, back = (domain.moved(centers, way * ahead * levels) for way in (1, -1))
        x = np.where((x == centers).all(axis=1, keepdims=True), back, x)
        descent.radius = max(descent.radius, self.settings.first_radius)
        least = self.settings.grid_range * domain.spacing(near.center)
        descent.ranges = np.maximum(descent.ranges, least).tolist()
        return bool(context.ask(near.admitted(x), self.seeds, descent.number, near.center))

    def _look_further(self, x: Array) -> None:
        """Idle workers try the steps that a success or a failure of this one would lead to."""
        if not self.descent.bounded:
            return
        length = float(np.linalg.norm(self.near.local(x)))
        for radius in (self.settings.growth * length, length / self.settings.growth):
            if self.context.idle_points(self.seeds.count):
                self._attempt(self._step(radius))

    def _improve(self, design: Design, target: Array, stepped: bool) -> None:
        near, context, descent, settings = self.near, self.context, self.descent, self.settings
        if not (wanted := context.idle_points(self.seeds.count)):
            return
        length, ahead = float(np.linalg.norm(target)), stepped or bool(descent.attempts)
        shortest = max(settings.nearest_design * descent.radius, 0.1 * length)
        longest = max(shortest, 0.5 * length) * 2
        widest = max(settings.widest, descent.radius)
        if context.noisy or near.model.components.rough:
            longest = min(settings.widest_design * descent.radius, widest)
        x = design.candidates(target if ahead or context.noisy else self.origin, shortest, longest)
        if context.noisy:
            x = np.vstack([near.admitted(near.point(target[None])), x])
        x = x[[context.is_new(one, self.seeds) or context.noisy for one in x]] if len(x) else x
        fresh, s = np.ones(len(x), dtype=bool), near.local(x)
        if context.common_seeds and descent.shape.own < settings.worth_pairing:
            again = np.array([context.is_new(one, self.seeds) for one in x], dtype=bool)
            x, s = np.vstack([x, x[again]]), np.vstack([s, s[again]])
            fresh = np.append(fresh, ~again[again])
        options = near.planned(s, np.where(fresh, -1, self.seeds.key), self.seeds.count)
        for index in design.choose(self._pending(), options, wanted, context.noisy or ahead):
            new = context.noisy and fresh[index]
            seeds = context.state.new_seeds(self.seeds.count) if new else self.seeds
            context.ask([x[index]], seeds, descent.number, near.center)
            far_out = np.linalg.norm(s[index] - target) > max(descent.radius, longest / 2)
            if context.noisy and far_out:
                descent.radius = min(descent.radius * settings.widening, widest)
        if not context.noisy and not ahead:
            descent.radius = max(min(length, descent.radius), descent.radius * settings.closing)

    def _pending(self) -> Points:
        """Those of this step's requests too."""
        near, context = self.near, self.context
        known, asked = near.known[near.known.pending], context.requests
        x = np.vstack([known.x, *(one.x for one in asked)])
        seeds = np.append(
            known.seed, [Seeds(first=one.replication or 0, count=one.count).key for one in asked]
        )
        counts = np.append(known.size, [one.count for one in asked])
        latest = slice(-self.settings.regression.window[1], None)
        return near.planned(near.local(x[latest]), seeds[latest], counts[latest])

    def _record(self, target: Array, moves: bool) -> None:
        near, descent, settings = self.near, self.descent, self.settings
        s = self.origin
        if moves and not len(near.failed):
            x = np.vstack(
                [near.center, near.admitted(near.point(np.outer([0.3, 0.6, 1.0], target)))]
            )
            x = x[near.best_of(near.local(x))]
            descent.center, s = x.tolist(), near.local(x)
        descent.total, descent.error = near.model.estimate(s)
        descent.violation = near.violation(s)
        if (
            descent.record is None
            or descent.violation
            or descent.total < descent.record * (1 - settings.progress)
        ):
            descent.record, descent.recorded_at = descent.total, descent.runs
        if self.context.noisy:
            return
        descent.sensitivity = near.sensitivity()
        is_long = (descent.gain or 0.0) > settings.long_step * descent.total
        if not descent.steepness or (is_long and descent.recorded_at == descent.runs):
            descent.steepness = near.steepness().tolist()
        waited = descent.runs - descent.recorded_at - 2 * self.context.allowance.parallelism
        left = (descent.gain or 0.0) + descent.loss
        sure = not near.model.components.layout.blind.size or self.context.task.domain is not None
        polished = is_exact(self.context, descent) or (
            left <= settings.tolerance * descent.total and sure
        )
        descent.converged = bool(
            (polished and not descent.violation)
            or waited > settings.patience * (len(s) + 1)
            or descent.radius < 1e-12
        )

    def _learn(self) -> None:
        """Shorten the ranges along which the residuals bend most, and lengthen those along which
        noise hides their slope."""
        near, descent = self.near, self.descent
        descent.shape, descent.iterations = near.model.shape, descent.iterations + 1
        rate = self.settings.regression.learning_rate
        if rate and len(near.model.components.layout.shares):
            change = -rate * np.log(near.model.components.relevance()) / 2
            ranges = np.array(descent.ranges)
            ranges[near.free] *= np.exp(change - change.mean())
            if self.context.noisy:
                ranges[near.free] *= self.settings.lengthening ** self._hidden_by_noise()
            widest = np.minimum(
                self.context.upper - self.context.lower,
                self.settings.longest_range * (1 + np.abs(near.center)),
            )
            descent.ranges = np.minimum(ranges, np.maximum(widest, descent.ranges)).tolist()

    def _hidden_by_noise(self) -> Mask:
        model, settings = self.near.model, self.settings
        slopes = model.expansion(self.origin).gauss_newton.diagonal() / 2
        unsure = slopes * settings.wariness < settings.hidden * self.doubt.diagonal()
        noise = model.components.noise @ model.weights(self.origin)
        return np.asarray(unsure & (slopes < settings.plain * noise))
