"""Which stored runs a changed simulator repeats, and what their results say.

It first repeats one run at each of three points, with its seed. Equal results settle the matter.
Otherwise the seed may not fix the noise, and two more runs at each point measure it.
"""

from collections.abc import Collection
from statistics import fmean
from typing import Literal

from pydantic import BaseModel

from leadline_service.comparison.agreement import Values, are_equal, p_value
from leadline_solvers.driver.seeds import seed_of

POINTS = 3
_RUNS_A_POINT = 3
_FALSE_ALARMS = 0.002
"""The chance of taking an unchanged model for another, if its noise is normal."""
_EARLY_FALSE_ALARMS = 1e-8
"""The same after one run at each point. Far less, as any of them may be from a long tail."""
_FAILURES = 2
"""A stored run that fails this often, on workers that complete others, no longer works."""

Verdict = Literal["testing", "agrees", "differs"]


class StoredRun(BaseModel):
    id: int
    number: int
    seed: int
    values: list[float]
    """The outputs that the study needs; of a series, its mean."""


class Point(BaseModel):
    parameters: str
    """As stored."""
    runs: list[StoredRun]
    place: str | None = None
    """The parameters in words, if its runs have no numbers that a user could look up."""


class Repeat(BaseModel):
    point: int
    run: int
    """The id of the stored run whose parameters it has."""
    seed: int
    lease: str | None = None
    tries: int = 0
    worker: str | None = None
    """The one that completed it."""
    values: list[float] | None = None
    failures: int = 0
    error: str | None = None


class Comparison(BaseModel):
    """Stored as JSON between the runs."""

    outputs: list[str]
    points: list[Point] = []
    repeats: list[Repeat] = []
    failed_on: list[str] = []
    """The workers on which a repeat has failed."""

    @property
    def is_exact(self) -> bool:
        """Whether each repeat so far has worked, and has given its stored run's values."""
        columns = map(self._values, range(len(self.outputs)))
        return not self.failed_on and all(map(are_equal, columns))

    @property
    def waiting(self) -> list[int]:
        """The repeats without a result, those tried least first."""
        indices = [at for at, repeat in enumerate(self.repeats) if repeat.values is None]
        return sorted(indices, key=lambda at: self.repeats[at].tries)

    def add(self, point: Point) -> None:
        first = point.runs[0]
        self.repeats.append(Repeat(point=len(self.points), run=first.id, seed=first.seed))
        self.points.append(point)

    def hand_out(self, lease: str, in_flight: Collection[str]) -> tuple[int, Repeat] | None:
        """Give the lease a repeat, if any is not in the hands of those `in_flight`."""
        for index in self.waiting:
            if (repeat := self.repeats[index]).lease not in in_flight:
                repeat.lease, repeat.tries = lease, repeat.tries + 1
                return index, repeat
        return None

    def fail(self, index: int, worker: str, error: str) -> None:
        """It says something of the model only if the worker is known to work."""
        self.repeats[index].error = error
        self.failed_on = sorted({*self.failed_on, worker})
        self.repeats[index].failures += any(repeat.worker == worker for repeat in self.repeats)

    def judge(self) -> tuple[Verdict, str | None]:
        """The verdict, with the difference in words. It adds the repeats that it still needs."""
        for repeat in self.repeats:
            if repeat.values is None and repeat.failures >= _FAILURES:
                point = self.points[repeat.point]
                run = f"the run at {point.place}" if point.place else f"run {point.runs[0].number}"
                return "differs", f"{run} had worked and now fails: {repeat.error}"
        if self.waiting:
            return "testing", None
        columns = [self._values(column) for column in range(len(self.outputs))]
        if not self.points or all(map(are_equal, columns)):
            return "agrees", None
        chance, column = min((p_value(values), at) for at, values in enumerate(columns))
        is_early = len(self.repeats) < _RUNS_A_POINT * len(self.points)
        if chance * len(columns) < (_EARLY_FALSE_ALARMS if is_early else _FALSE_ALARMS):
            return "differs", self._in_words(self.outputs[column], columns[column])
        self._measure_noise()
        return "testing" if self.waiting else "agrees", None

    def _measure_noise(self) -> None:
        for at, point in enumerate(self.points):
            done = sum(repeat.point == at for repeat in self.repeats)
            for index in range(done, _RUNS_A_POINT):
                has_stored = index < len(point.runs)
                run = point.runs[index if has_stored else 0]
                seed = run.seed if has_stored else seed_of(run.number, index)
                self.repeats.append(Repeat(point=at, run=run.id, seed=seed))

    def _values(self, column: int) -> list[Values]:
        found = []
        for at, point in enumerate(self.points):
            old = {run.seed: run.values[column] for run in point.runs}
            new = {r.seed: r.values[column] for r in self.repeats if r.point == at and r.values}
            pairs = [(old[seed], value) for seed, value in new.items() if seed in old]
            found.append(Values(list(old.values()), list(new.values()), pairs))
        return found

    def _in_words(self, output: str, values: list[Values]) -> str:
        means = [(fmean(point.old), fmean(point.new)) for point in values]
        at = max(range(len(means)), key=lambda at: abs(means[at][0] - means[at][1]))
        (old, new), point = means[at], self.points[at]
        place = point.place or f"the parameters of run {point.runs[0].number}"
        digits = 4 if f"{old:.4g}" != f"{new:.4g}" else 8
        return f"at {place}, {output} was {old:.{digits}g} and is now {new:.{digits}g}"
