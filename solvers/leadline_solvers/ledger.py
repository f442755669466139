"""Every run of a study, and which outcomes the solver has been shown."""

from collections.abc import Iterable

import numpy as np

from leadline_solvers.history import FAILED, FORGOTTEN, History
from leadline_solvers.problem import Problem
from leadline_solvers.runs import Outcome, Run
from leadline_solvers.space import Array, Space


class Ledger:
    """Sorts runs into the search's history and the confirmation's, and holds outcomes back.

    An outcome is shown once its run's number is below `shown`. Moving that mark one request at a
    time makes any solver's path independent of the order in which results arrive.
    """

    def __init__(self, problem: Problem, space: Space, shown: int, confirm_from: int) -> None:
        self._problem, self._space = problem, space
        self.shown = shown
        self.search = self._history()
        self.fresh = self._history()
        """The runs of the latest confirmation."""
        self.spent = 0
        """Runs that count against the budget, pending ones included."""
        self.settled = 0
        """Those of them whose outcome has been shown."""
        self.succeeded = 0
        self.last_error: str | None = None
        self._confirm_from = confirm_from
        self._count = 0
        self._open: dict[int, tuple[Run, History, int]] = {}
        self._held: dict[int, Outcome] = {}
        self._search_numbers: list[int] = []

    def __len__(self) -> int:
        return self._count

    @property
    def open(self) -> int:
        """Runs whose outcome is missing or not yet shown."""
        return len(self._open)

    def add(self, run: Run) -> None:
        assert run.number == self._count, "runs are added in order"
        self._count += 1
        self.spent += run.purpose != "imported"
        if run.purpose != "confirmation":
            self._search_numbers.append(run.number)
            self._open[run.number] = (run, self.search, self.search.add(run))
        elif run.number >= self._confirm_from:
            self._open[run.number] = (run, self.fresh, self.fresh.add(run))
        else:
            self.settled += 1

    def record(self, number: int, outcome: Outcome) -> None:
        """The first outcome of a run wins."""
        if number in self._open and number not in self._held:
            if number < self.shown:
                self._show(number, outcome)
            else:
                self._held[number] = outcome

    def show_all(self) -> None:
        self._show_up_to(self._count)

    def show_next(self) -> bool:
        """Show the oldest request that is still hidden, if all its outcomes are in."""
        if self.shown == self._count:
            return False
        end = self._open[self.shown][0].batch_end
        if any(number not in self._held for number in range(end - 1, self.shown - 1, -1)):
            return False
        self._show_up_to(end)
        return True

    def begin_confirmation(self) -> None:
        self.fresh = self._history()

    def first_runs_failed(self, count: int) -> bool:
        """Judged by the order asked, since failures tend to come back before successes."""
        history = self.search
        if self.succeeded or history.failed_count < count:
            return False
        own = history.status[~history.imported & (history.status != FORGOTTEN)]
        return len(own) >= count and bool((own[:count] == FAILED).all())

    def failed_numbers(self) -> list[int]:
        return [self._search_numbers[row] for row in np.flatnonzero(self.search.failed)]

    def forget(self, numbers: Iterable[int]) -> None:
        for row in np.searchsorted(self._search_numbers, list(numbers)).tolist():
            if self.search.status[row] == FAILED:
                self.search.forget(row)
        if not self.search.failed_count:
            self.last_error = None

    def _history(self) -> History:
        return History(len(self._space.names), self._problem.outputs, self._problem.objective.sign)

    def _show_up_to(self, end: int) -> None:
        start, self.shown = self.shown, end
        for number in range(start, end):
            if number in self._held:
                self._show(number, self._held.pop(number))

    def _show(self, number: int, outcome: Outcome) -> None:
        run, history, row = self._open.pop(number)
        history.settle(row, outcome, self._gradient(run, outcome))
        if run.purpose != "imported":
            self.settled += 1
            self.succeeded += outcome.error is None
            self.last_error = outcome.error or self.last_error

    def _gradient(self, run: Run, outcome: Outcome) -> Array | None:
        slopes = (outcome.outputs or {}).get("gradient")
        if isinstance(slopes, list) and len(slopes) == len(run.parameters):
            slopes = dict(zip(run.parameters, slopes, strict=True))
        if not isinstance(slopes, dict) or any(slopes.get(n) is None for n in self._space.names):
            return None
        return self._space.gradient(
            run.parameters, np.array([slopes[n] for n in self._space.names])
        )
