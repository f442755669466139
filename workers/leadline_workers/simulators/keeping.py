"""What becomes of the folders of a study's runs: none, the best or all of them are kept."""

import contextlib
import itertools
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from pydantic import BaseModel, ValidationError

from leadline_workers.simulators.base import SetupError, SimulatorSource
from leadline_workers.simulators.process import guardian
from leadline_workers.simulators.process.leftovers import remove_folder
from leadline_workers.transport.link import Refused, Unreachable
from leadline_workers.transport.scores import Score
from leadline_workers.transport.wire import LeasedRun, Result

_log = logging.getLogger(__name__)

RECORD = "leadline.json"
_MARK = ".leadline-score"
_ANSWERS = 2
"""A confirmation measures the answer and one other point, and either may win."""


class Keeper(Protocol):
    """Is offered each run's folder, which is removed afterwards if it is still there."""

    def wants(self, has_failed: bool) -> bool: ...

    def take(self, folder: Path, run: LeasedRun) -> Path:
        """Where the folder is now."""


_keeper: ContextVar[Keeper | None] = ContextVar("keeper", default=None)


def present_keeper() -> Keeper | None:
    return _keeper.get()


@contextlib.contextmanager
def kept_by(keeper: Keeper) -> Iterator[None]:
    """For the runs that this thread does meanwhile."""
    token = _keeper.set(keeper)
    try:
        yield
    finally:
        _keeper.reset(token)


@contextlib.contextmanager
def keeping(source: object, study: str, scores: Callable[[], Sequence[Score]]) -> Iterator[None]:
    """Around the runs of one lease and the posting of their results, which `scores` then ranks."""
    plan = source.keep if isinstance(source, SimulatorSource) else None
    if plan is None:
        yield
        return
    place = plan.root / f"leadline-kept-{plan.name}-{''.join(filter(str.isalnum, study))}"
    keeper = _All(place) if plan.best is None else _Best(place, plan.best)
    try:
        with kept_by(keeper):
            yield
    finally:
        if isinstance(keeper, _Best):
            keeper.settle(scores)


def write_record(folder: Path, run: LeasedRun, result: Result) -> None:
    """What went into the run and what came out."""
    outcome = result.model_dump(include={"outputs", "error", "seconds"})
    record = {"run": run.id, "parameters": run.parameters, "seed": run.seed, **outcome}
    (folder / RECORD).unlink(missing_ok=True)
    (folder / RECORD).write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", "utf-8")


@dataclass(frozen=True)
class IntoFolder:
    """Moves a run's files into a folder that is there already, perhaps on another disk."""

    target: Path

    def wants(self, has_failed: bool) -> bool:
        return True

    def take(self, folder: Path, run: LeasedRun) -> Path:
        try:
            for entry in list(folder.iterdir()):
                shutil.move(entry, self.target / entry.name)
        except OSError as error:
            raise SetupError(f"cannot keep the run's files in {self.target}: {error}") from None
        return self.target


@dataclass(frozen=True)
class _All:
    place: Path

    def wants(self, has_failed: bool) -> bool:
        return True

    def take(self, folder: Path, run: LeasedRun) -> Path:
        return _move(folder, self.place, run.id)


class Mark(BaseModel):
    """What a kept folder is ranked by. Without a score, the server could not be asked."""

    run: int
    point: str
    score: Score | None


@dataclass
class _Best:
    place: Path
    count: int
    _waiting: list[tuple[Path, LeasedRun]] = field(default_factory=list)

    def wants(self, has_failed: bool) -> bool:
        return not has_failed

    def take(self, folder: Path, run: LeasedRun) -> Path:
        """It stays under guard, so that a worker that is killed leaves no unranked folder."""
        waiting = folder.with_name(f"{folder.name}-done")
        guardian.guard_folder(str(waiting))
        self._waiting.append((folder.rename(waiting), run))
        return waiting

    def settle(self, ask: Callable[[], Sequence[Score]]) -> None:
        if not self._waiting:
            return
        scores: dict[int, Score] | None = None
        with contextlib.suppress(Unreachable, Refused):
            scores = {score.run: score for score in ask()}
        for folder, run in self._waiting:
            try:
                if scores is None or run.id in scores:
                    point = json.dumps(run.parameters)
                    mark = Mark(run=run.id, point=point, score=(scores or {}).get(run.id))
                    (folder / _MARK).write_text(mark.model_dump_json(), "utf-8")
                    _move(folder, self.place, run.id)
            except OSError as error:
                _log.warning("the folder of run %d cannot be kept: %s", run.id, error)
            remove_folder(folder)
            guardian.release(str(folder))
        # Workers need no lock: what is beaten among some folders is beaten among all of them.
        marks = dict(_marks(self.place))
        wanted = worth_keeping(list(marks.values()), self.count)
        for folder, mark in marks.items():
            if mark.run not in wanted:
                remove_folder(folder)


def worth_keeping(marks: Sequence[Mark], count: int) -> set[int]:
    """The best runs, the last at the last answers, which noise may hide, and the last unranked."""
    newest = sorted(marks, key=lambda mark: -mark.run)
    scores = [mark.score for mark in newest if mark.score]
    best = sorted(scores, key=lambda s: (s.violation, sum(_beats(o, s) for o in scores), s.run))
    groups = [[score.run for score in best], [mark.run for mark in newest if not mark.score]]
    answers: dict[str, list[int]] = {}
    for mark in newest:
        if mark.score and mark.score.is_answer:
            answers.setdefault(mark.point, []).append(mark.run)
    return {run for group in (*groups, *list(answers.values())[:_ANSWERS]) for run in group[:count]}


def _beats(one: Score, other: Score) -> bool:
    pairs = zip(one.objectives, other.objectives, strict=False)
    is_no_worse = one.violation <= other.violation and all(a <= b for a, b in pairs)
    return is_no_worse and one.objectives != other.objectives


def _marks(place: Path) -> Iterator[tuple[Path, Mark]]:
    for file in place.glob(f"run*/{_MARK}"):
        with contextlib.suppress(OSError, ValidationError):
            yield file.parent, Mark.model_validate_json(file.read_bytes())


def _move(folder: Path, place: Path, run: int) -> Path:
    """A run may be done twice, as when a changed simulator is compared with the study's."""
    place.mkdir(exist_ok=True)
    names = itertools.chain([f"run{run}"], (f"run{run}-{again}" for again in itertools.count(2)))
    return folder.rename(next(place / name for name in names if not os.path.lexists(place / name)))
