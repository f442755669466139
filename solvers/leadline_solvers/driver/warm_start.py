"""How a sample made elsewhere becomes a run of this study, with no claim that is not true of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline_core.values import Value
from leadline_solvers.driver import seeds
from leadline_solvers.problem import Problem
from leadline_solvers.runs import PastSample, Run
from leadline_solvers.space import Array, Space

_AGREEING_DRAWS = 3
_SAME_PLACE = 1e-9
_CORRECTIONS = 4


class SampleImport:
    """Places past samples among the runs that a study has."""

    def __init__(self, problem: Problem, samples: Sequence[PastSample], held: int) -> None:
        """`held` is about how many runs the study has so far."""
        self._problem, self._space = problem, Space(problem.parameters)
        self._seeds = seeds.SeedPlan(problem.seed or 0, problem.max_seed)
        self._reach = held + len(samples) + problem.budget
        places = {_place(sample.parameters): sample.parameters for sample in samples}
        self._points = {place: self._space.point(named).tolist() for place, named in places.items()}
        centers = {_place(sample.center): sample.center for sample in samples if sample.center}
        self._centers = {place: self._center(named) for place, named in centers.items()}
        self._notes = self._carried_notes(samples)
        self._taken: set[tuple[tuple[Value, ...], int]] = set()

    def know(self, parameters: Mapping[str, Value], point: list[float], replication: int) -> None:
        """One of the study's runs: a sample with the same parameters joins it at its point."""
        if (place := _place(parameters)) in self._points:
            self._points[place] = point
            self._taken.add((place, replication))

    def run(self, sample: PastSample, number: int, batch_end: int) -> Run:
        place, replication = _place(sample.parameters), self._replication(sample.seed)
        # Solvers count on one run for each replication at a point.
        if (place, replication) in self._taken:
            replication = -1
        self._taken.add((place, replication))
        return Run(
            number=number,
            batch_end=batch_end,
            purpose="imported",
            parameters=sample.parameters,
            point=self._points[place],
            replication=replication,
            seed=sample.seed,
            center=self._centers[_place(sample.center)] if sample.center else None,
            note=self._notes.get(id(sample)),
        )

    def _replication(self, seed: int | None) -> int:
        """The index of one of this study's search seeds; below −1, a code for a foreign seed.

        Every seed has some index, but a solver would go on counting from a far one.
        """
        if seed is None or not self._problem.common_random_numbers:
            return -1
        index = self._seeds.replication_of(seed)
        if index is not None and index < self._reach:
            return index
        return -2 - seed % 2**62

    def _center(self, center: Mapping[str, Value]) -> list[float] | None:
        """The point that maps back to these parameters, to the bit if one near by does."""
        space = self._space
        with np.errstate(all="ignore"):
            x = space.point(center)
        wanted = space.numbers_of(center)
        if not (np.isfinite(x) & (space.lower <= x) & (x <= space.upper)).all():
            return None
        for _ in range(_CORRECTIONS):
            gap = np.where(
                [axis in space.grids for axis in range(len(x))], 0, wanted - space.numbers(x)
            )
            if not gap.any():
                break
            x = np.where(gap == 0, x, np.nextafter(x, np.copysign(np.inf, gap)))
        return [float(value) for value in np.clip(x, space.lower, space.upper)]

    def _carried_notes(self, samples: Sequence[PastSample]) -> dict[int, dict[str, Any]]:
        """By the sample's `id`, the notes that can be shown to hold in this study's coordinates.

        Only a draw y ~ N(center, σ²I) can: y is the run's own point unless the box clipped it.
        If the draws all lie one shift from their points, the two studies differ in their start
        alone, and the distribution is the same here.
        """
        draws = [
            (sample, y, np.array(self._points[_place(sample.parameters)]))
            for sample in samples
            if sample.center and self._centers[_place(sample.center)]
            if (y := _drawn(sample.note, len(self._space.names))) is not None
        ]
        if not draws:
            return {}
        ys, xs = np.array([y for _, y, _ in draws]), np.array([x for _, _, x in draws])
        lower, upper = self._space.lower, self._space.upper
        unclipped = zip((xs - ys).T, ((lower < xs) & (xs < upper)).T, strict=True)
        shift = np.array([np.median(gaps[kept]) if kept.any() else 0.0 for gaps, kept in unclipped])
        shift[np.abs(shift) <= _SAME_PLACE] = 0.0
        fits = np.abs(np.clip(ys + shift, lower, upper) - xs).max(axis=1) <= _SAME_PLACE
        if shift.any() and len(np.unique(xs[fits], axis=0)) < _AGREEING_DRAWS:
            return {}
        return {
            id(sample): {**(sample.note or {}), "y": (y + shift).tolist()}
            for (sample, y, _), fit in zip(draws, fits, strict=True)
            if fit
        }


def _place(parameters: Mapping[str, Value]) -> tuple[Value, ...]:
    return tuple(parameters.values())


def _drawn(note: Mapping[str, Any] | None, dimension: int) -> Array | None:
    if note is None or note.keys() != {"y", "sigma"} or not isinstance(note["y"], list):
        return None
    numbers = [*note["y"], note["sigma"]]
    if len(note["y"]) != dimension or not all(type(n) is float and abs(n) < 1e100 for n in numbers):
        return None
    return np.array(note["y"])
