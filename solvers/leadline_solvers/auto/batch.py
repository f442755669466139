"""The runs that one iteration of a local search asks for."""

import numpy as np

from leadline_solvers.auto import roughness
from leadline_solvers.auto.design import Design, Planned
from leadline_solvers.auto.move import Move
from leadline_solvers.auto.state import Trial
from leadline_solvers.history import Mask
from leadline_solvers.space import Array

_MOST_DESIGNED = 64
"""Beyond this many points in a batch, the rest are drawn at random."""
_TYPICAL_SHELL = 0.8
"""The radius drifts until the design picks its points about this far out."""


class Batch:
    def __init__(self, move: Move) -> None:
        self._move, self._outlook = move, move.outlook
        self._turn, self._region = move.outlook.turn, move.outlook.region
        self._size = self._turn.task.dimension
        self._points: list[Array] = []

    def renew_seeds(self) -> None:
        """New seeds after a stencil's worth of points, with a run at the base to show their effect.

        Once the window is full of close observations, each new one gets more runs. So a model of
        bounded size goes on using most of the history.
        """
        turn, region, outlook = self._turn, self._region, self._outlook
        if turn.history.noisy is False and region.seeds.count > 1:
            region.seeds = turn.state.new_seeds(1)
        if not turn.noisy or region.seeds.uses < 2 * self._size + 4:
            return
        averaging_helps = not outlook.rough or bool(outlook.terms)
        count = max(
            int(np.ceil(outlook.crowding / 1.1)) * averaging_helps,
            turn.targets.fewest_runs,
            turn.allowance.parallelism // _MOST_DESIGNED + 1,
        )
        region.seeds = turn.state.new_seeds(count)
        # An exact repeat also measures the noise.
        repeat = count == 1 and not outlook.terms and turn.noise[1] < 5
        self._points.append(outlook.nearest(self._move.base) if repeat else self._move.base_x)

    def test_step(self, x: Array, telling: bool) -> None:
        """`telling` is whether the result will also be fit to judge the radius by."""
        turn, region, move = self._turn, self._region, self._move
        others = np.array([trial.x for trial in region.trials]).reshape(-1, self._size)
        apart = np.linalg.norm(self._outlook.frame.local(others) - move.target, axis=1)
        if (apart < 0.3 * move.length).any() or move.length < 1e-9:
            return
        if turn.runs_left and turn.is_new(x, region.seeds):
            gain, length = telling * move.gain * move.model.scale, move.length * region.radius
            trial = Trial(origin=move.base_x.tolist(), x=x.tolist(), gain=gain, length=length)
            region.trials = [*region.trials[-5:], trial]
            self._points.append(x)

    def test_noise(self) -> None:
        """The model is about to average its misfit away; see whether that is really noise."""
        turn, outlook, move = self._turn, self._outlook, self._move
        if turn.noisy:
            roughness.measure_noise(turn, self._region, move.base_x)
            roughness.check_outlier(turn, self._region, outlook.suspect())
        else:
            x, axes = outlook.nearest(move.base), outlook.frame.axes
            self._points += roughness.measure_grain(turn, self._region, x, axes)

    def complete(self, design: Design, gain: float, averaging: bool) -> float:
        """Add points while they promise more than a step's `gain`, or to fill idle workers, and
        ask for all. Return the factor by which their distances would move the radius."""
        turn, region, frame, size = self._turn, self._region, self._outlook.frame, self._size
        count, drift = region.seeds.count, 1.0
        # One fit serves more runs as the search goes on, and as parameters are added.
        thrifty = max(1 + size // 6, min(len(self._outlook.known) // 60, size + 2))
        fewest = max(turn.idle_points(count), thrifty, (2 + size // 4) * averaging)
        most = min(max(fewest, size + 2), -(-turn.runs_left // count), _MOST_DESIGNED)
        if (room := most - len(self._points)) > 0:
            moves = design.moves(turn.rng, room)
            candidates = frame.short_of_bounds(design.pivot, design.pivot + moves)
            choice = design.choice(candidates, self._planned(), region.seeds)
            allowed = self._allowed(design.pivot, candidates)
            chosen = choice.take(allowed, fewest - len(self._points), room, gain)
            points = frame.point(candidates[chosen])
            self._points += [x for x in points if turn.is_new(x, region.seeds)]
            if chosen:
                # A move that a bound cut short counts as half cut.
                lengths = np.linalg.norm([moves[chosen], candidates[chosen] - design.pivot], axis=2)
                shells = lengths.mean(axis=0) / self._move.reach
                rate = min(len(chosen) / (size + 2), 0.5)
                drift = float(np.exp(rate * np.log(shells / _TYPICAL_SHELL).mean()))
        pivot = frame.point(design.pivot)
        region.runs += turn.ask(self._points, region.seeds, region.number, pivot)
        extra = turn.scattered(pivot, self._move.reach * frame.axes, turn.idle_points(count))
        region.runs += turn.ask(extra, region.seeds, region.number, pivot)
        return drift

    def _allowed(self, pivot: Array, candidates: Array) -> Mask:
        allowed = np.linalg.norm(candidates - pivot, axis=1) < 3 * self._move.reach
        if wall := self._outlook.wall:
            allowed &= candidates @ wall[0] <= max(self._move.limits[-1], wall[0] @ pivot) + 1e-9
        return np.asarray(allowed)

    def _planned(self) -> Planned:
        outlook, seeds, count = self._outlook, self._region.seeds, len(self._points)
        pending = outlook.known[
            np.flatnonzero(outlook.known.pending & (outlook.distances < 5))[-48:]
        ]
        return Planned(
            outlook.frame.local(np.vstack([pending.x, *self._points])),
            np.append(pending.seed, np.full(count, seeds.key)),
            np.append(pending.size, np.full(count, float(seeds.count))),
        )
