"""The runs that one iteration of a local search asks for."""

import numpy as np

from leadline_solvers.auto.local_search.design import Design, Planned
from leadline_solvers.auto.local_search.step import LocalStep
from leadline_solvers.auto.state import Trial
from leadline_solvers.history import Mask
from leadline_solvers.space import Array


class Batch:
    def __init__(self, step: LocalStep) -> None:
        self._step, self._models = step, step.models
        self._context, self._region = step.models.context, step.models.region
        self._size, self._settings = self._context.dimension, step.models.settings
        self._points: list[Array] = []

    def renew_seeds(self) -> None:
        """New seeds after a stencil's worth of points, with a run at the base to show their effect.

        Once the window is full of close observations, each new one gets more runs. So a model of
        bounded size goes on using most of the history.
        """
        context, region, models, settings = (
            self._context,
            self._region,
            self._models,
            self._settings,
        )
        if not context.noisy or region.seeds.uses < settings.seed_uses * (self._size + 2):
            return
        count = max(
            int(np.ceil(models.crowding)) * (not models.rough or bool(models.terms)),
            context.targets.fewest_runs,
            context.allowance.parallelism // settings.most_designed + 1,
        )
        region.seeds = context.state.new_seeds(count)
        # An exact repeat also measures the noise.
        repeat = count == 1 and not models.terms and context.noise.freedom < settings.noise_freedom
        self._points.append(models.nearest(self._step.base) if repeat else self._step.base_x)

    def test_step(self, x: Array, telling: bool) -> None:
        """`telling` is whether the result will also be fit to judge the radius by."""
        context, region, step = self._context, self._region, self._step
        others = np.array([trial.x for trial in region.trials]).reshape(-1, self._size)
        apart = np.linalg.norm(self._models.coordinates.local(others) - step.target, axis=1)
        if (apart < self._settings.short_step * step.length).any() or step.length < 1e-9:
            return
        if context.runs_left and context.is_new(x, region.seeds):
            trial = Trial(
                origin=step.base_x.tolist(),
                x=x.tolist(),
                predicted=telling * step.gain * step.model.scale,
                length=step.length * region.radius,
            )
            region.trials = [*region.trials[-self._settings.directions :], trial]
            self._points.append(x)

    def measure_noise(self) -> None:
        """Once in a study, for a search that must tell the noise from its basin's detail."""
        context, region, freedom = self._context, self._region, self._settings.noise_freedom
        if (
            context.noisy
            and region.sharp_below
            and context.noise.freedom < freedom
            and not context.state.noise_measured
        ):
            context.state.noise_measured = True
            seeds = context.state.new_seeds(freedom - context.noise.freedom + 1)
            region.runs += context.ask([self._step.base_x], seeds, region.number)

    def check_outlier(self) -> None:
        """Now and then, repeat a wild run: it may be a steep wall, or a rare draw that counts."""
        context, state = self._context, self._context.state
        due = self._settings.check_growth[True] * state.checked_at + 2 * context.stencil
        if (
            context.noisy
            and len(context.history) > due
            and (x := self._models.suspect()) is not None
        ):
            state.checked_at = len(context.history)
            self._region.runs += context.ask([x], state.new_seeds(1), self._region.number)

    def complete(self, design: Design, gain: float, averaging: bool) -> float:
        """Add points while they promise more than a step's `gain`, or to fill idle workers, and
        ask for all. Return the factor by which their distances would move the radius."""
        context, region, settings, size = self._context, self._region, self._settings, self._size
        coordinates, count, drift = self._models.coordinates, region.seeds.count, 1.0
        fewest = max(context.batch_size(count), (2 + size // 4) * averaging)
        most = min(max(fewest, size + 2), -(-context.runs_left // count), settings.most_designed)
        if (room := most - len(self._points)) > 0:
            moves = design.moves(context.rng, room)
            candidates = coordinates.short_of_bounds(design.pivot, design.pivot + moves)
            points, allowed = self._sites(candidates)
            if self._models.lattice:
                candidates = coordinates.local(points)
            choice = design.choice(candidates, self._planned(), region.seeds)
            allowed &= self._allowed(design.pivot, candidates)
            chosen = choice.take(allowed, fewest - len(self._points), room, gain)
            self._points += [x for x in points[chosen] if context.is_new(x, region.seeds)]
            if chosen:
                # A move that a bound cut short counts as half cut.
                lengths = np.linalg.norm([moves[chosen], candidates[chosen] - design.pivot], axis=2)
                shells = lengths.mean(axis=0) / self._step.reach / settings.typical_shell
                rate = min(len(chosen) / (size + 2), settings.most_rate)
                drift = float(np.exp(rate * np.log(shells).mean()))
        pivot = coordinates.point(design.pivot)
        region.runs += context.ask(self._points, region.seeds, region.number, pivot)
        idle = max(context.idle_points(count), int(not context.asked))
        extra = context.scattered(pivot, self._step.reach * coordinates.axes, idle)
        if self._models.lattice and idle:
            extra, found = self._sites(coordinates.local(extra))
            extra = extra[found]
        region.runs += context.ask(extra, region.seeds, region.number, pivot)
        return drift

    def _sites(self, candidates: Array) -> tuple[Array, Mask]:
        """Where each would run, and whether it may."""
        if (lattice := self._models.lattice) is None:
            return self._models.coordinates.point(candidates), np.ones(len(candidates), dtype=bool)
        points, found = lattice.sites(candidates)
        return points, found & [self._context.is_new(x, self._region.seeds) for x in points]

    def _allowed(self, pivot: Array, candidates: Array) -> Mask:
        allowed = (
            np.linalg.norm(candidates - pivot, axis=1) < self._settings.nearby * self._step.reach
        )
        if wall := self._models.wall:
            allowed &= candidates @ wall[0] <= max(self._step.limits[-1], wall[0] @ pivot) + 1e-9
        return np.asarray(allowed)

    def _planned(self) -> Planned:
        models, seeds, count = self._models, self._region.seeds, len(self._points)
        near = np.flatnonzero(models.known.pending & (models.distances < self._settings.jump))
        pending = models.known[near[-self._settings.most_designed :]]
        return Planned(
            models.coordinates.local(np.vstack([pending.x, *self._points])),
            np.append(pending.seed, np.full(count, seeds.key)),
            np.append(pending.size, np.full(count, float(seeds.count))),
        )
