"""Where a study keeps the runs that it has handed out."""

from dataclasses import dataclass
from typing import Any, Protocol

from leadline.function import Failure
from leadline.optimize.in_memory import MemoryStudy
from leadline.optimize.record import Record
from leadline_core.outputs import Outputs
from leadline_core.values import Value
from leadline_service.spec import StudySpec
from leadline_solvers import runs


@dataclass(frozen=True)
class Run:
    """A run that `Study.ask` has handed out.

    Attributes:
        number: Its place in the study, from 0. `Study.tell` takes it in place of the run.
        parameters: Where to run, by name.
        seed: For the simulator's random numbers, if it has any.
        state: If this run continues an earlier one, the `state` that it returned; else None.
    """

    number: int
    parameters: dict[str, Value]
    seed: int
    state: Any = None


class Desk(Protocol):
    def advance(self) -> bool:
        """Let the solver see the results so far. True if the study has ended."""

    def hand_out(self, most: int) -> list[Run]: ...

    def pending(self) -> list[Run]: ...

    def is_settled(self, number: int) -> bool: ...

    def take(self, number: int, result: Outputs | Failure) -> None:
        """The result of a pending run."""

    def halt(self, reason: str) -> None: ...

    def record(self) -> Record: ...

    def close(self) -> None: ...


class MemoryDesk:
    def __init__(self, spec: StudySpec) -> None:
        self.study = MemoryStudy(spec)
        self._out: dict[int, runs.Run] = {}
        self._settled: set[int] = set()
        self._has_news = True

    def advance(self) -> bool:
        if self._has_news:
            self.study.advance()
            self._has_news = False
        return self.study.has_ended

    def hand_out(self, most: int) -> list[Run]:
        waiting, room = self.study.waiting, self.study.spec.parallelism - len(self._out)
        new = [self.study.start() for _ in range(min(most, room, len(waiting)))]
        self._out |= {run.number: run for run in new}
        return [_shown(run) for run in new]

    def pending(self) -> list[Run]:
        return [_shown(run) for run in self._out.values()]

    def is_settled(self, number: int) -> bool:
        return number in self._settled

    def take(self, number: int, result: Outputs | Failure) -> None:
        self.study.take(self._out.pop(number), result)
        self._settled.add(number)
        self._has_news = True

    def halt(self, reason: str) -> None:
        self.study.driver.halt(reason)

    def record(self) -> Record:
        return self.study.record()

    def close(self) -> None:
        pass


def _shown(run: runs.Run) -> Run:
    return Run(run.number, dict(run.parameters), run.seed or 0, run.state)
