"""Every run of a study, and which outcomes the solver has been shown."""

from array import array
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from leadline_core.outputs import Outcome
from leadline_core.values import Value
from leadline_solvers.calibration.answer import FitAnswer
from leadline_solvers.calibration.uncertainty import assess
from leadline_solvers.domain.domain import Domain
from leadline_solvers.driver.seeds import SeedPlan
from leadline_solvers.history import FAILED, History
from leadline_solvers.problem import Problem
from leadline_solvers.problem.lists import lists_in
from leadline_solvers.residuals.reader import reader
from leadline_solvers.runs import Purpose, Run
from leadline_solvers.solver import Request
from leadline_solvers.space import Array, Space


class Ledger:
    """Sorts runs into the search's history and the confirmation's, and holds outcomes back.

    An outcome is shown once its run's number is below `shown`. Moving that mark one request at a
    time makes any solver's path independent of the order in which results arrive.
    """

    def __init__(self, problem: Problem, space: Space, shown: int, confirm_from: int) -> None:
        self._problem, self._space = problem, space
        self._domain = Domain(space, problem.known)
        self._seeds = SeedPlan(problem.seed or 0, problem.max_seed)
        self._reader = reader(problem)
        self.shown = shown
        self.varies_seeds = False
        """Once repeats have agreed, each run gets a seed of its own. That changes nothing for a
        noiseless simulator, and brings out noise that only some seeds have."""
        self.search = self._history()
        self.fresh = self._history()
        """The runs of the latest confirmation."""
        self.spent = 0
        """Runs that count against the budget, pending ones included."""
        self.settled = 0
        """Those of them whose outcome has been shown."""
        self.worked: list[Run] = []
        """The last two runs of its own search that succeeded."""
        self.last_success = -1
        """The highest number of a successful run of its own."""
        self.lists: set[str] = set()
        """The outputs that have been lists."""
        self._last_failure = (-1, "")
        self._confirm_from = confirm_from
        self._checks = self._history()
        self._count = 0
        self._assessed: tuple[object, FitAnswer | None] | None = None
        self._imported_seeds: set[int | None] = set()
        self._open: dict[int, tuple[Run, History, int]] = {}
        self._held: dict[int, Outcome] = {}
        self._search_numbers = array("q")

    def __len__(self) -> int:
        return self._count

    @property
    def open(self) -> int:
        """Runs whose outcome is missing or not yet shown."""
        return len(self._open)

    @property
    def last_error(self) -> str:
        return self._last_failure[1]

    def add(self, run: Run) -> None:
        assert run.number == self._count, "runs are added in order"
        self._count += 1
        if run.purpose == "imported":
            self._imported_seeds.add(run.seed)
        else:
            self.spent += 1
        if run.purpose == "check":
            self._open[run.number] = (run, self._checks, self._checks.add(run))
        elif run.purpose != "confirmation":
            self._search_numbers.append(run.number)
            self._open[run.number] = (run, self.search, self.search.add(run))
        elif run.number >= self._confirm_from:
            self._open[run.number] = (run, self.fresh, self.fresh.add(run))
        else:
            self.settled += 1

    def request(self, requests: Iterable[Request], most: int, purpose: Purpose) -> list[Run]:
        """Turn requests into pending runs, as far as `most` goes."""
        history = self.search if purpose == "search" else self.fresh
        runs: list[Run] = []
        for request in requests:
            count = min(int(request.count), most - len(runs))
            if count <= 0:
                continue
            if not np.isfinite(request.x).all():
                raise ValueError(f"the solver asked for a run at {request.x}")
            x = self.inside(request.x)
            first = request.replication
            first = history.at(x).next_replication if first is None else int(first)
            number, parameters = len(self), self._space.parameters(x)
            for offset in range(count):
                run = Run(
                    number=number + offset,
                    batch_end=number + count,
                    purpose=purpose,
                    parameters=parameters,
                    point=x.tolist(),
                    replication=first + offset,
                    seed=self._seed(purpose, number + offset, first + offset),
                    center=None if request.center is None else request.center.tolist(),
                    note=request.note,
                    state=self._state_to_continue(history, x) if request.continues else None,
                )
                self.add(run)
                runs.append(run)
        return runs

    def inside(self, x: Array) -> Array:
        """x, or a point near it that may run."""
        if self._domain.plain:
            return self._domain.snap(x)
        if (near := self._domain.nearest(x)) is None:
            raise ValueError(f"the solver named {x}, far from where the known constraints hold")
        return near

    def repeat(self, runs: Sequence[Run]) -> list[Run]:
        """The same runs again, seeds and all, as a check that no solver sees."""
        end = len(self) + len(runs)
        checks = [
            replace(run, number=number, batch_end=end, purpose="check", note=None, state=None)
            for number, run in enumerate(runs, len(self))
        ]
        for run in checks:
            self.add(run)
        return checks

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

    def fit_answer(self, parameters: Mapping[str, Value]) -> FitAnswer | None:
        """For a calibration, how well the runs so far determine these parameters."""
        key = (self.search.done_count, self.fresh.done_count, dict(parameters))
        if self.search.misfit and (self._assessed is None or self._assessed[0] != key):
            x = self._space.point(parameters)
            points = np.vstack([self.fresh.points, self.search.points])
            # The way through the user's units rounds.
            near = points[np.argmin(np.abs(points - x).max(axis=1))]
            x = near if self._space.parameters(near) == parameters else x
            self._assessed = key, assess(self._problem, self._space, self.search, self.fresh, x)
        return self._assessed[1] if self._assessed and self.search.misfit else None

    def begin_confirmation(self) -> None:
        self.fresh = self._history()

    def failed_numbers(self, from_row: int) -> list[int]:
        """Of the study's own runs in the search's history."""
        rows = np.flatnonzero(self.search.failed & ~self.search.imported)
        return [self._search_numbers[row] for row in rows[rows >= from_row]]

    def forget(self, numbers: Iterable[int]) -> None:
        for row in np.searchsorted(self._search_numbers, list(numbers)).tolist():
            if self.search.status[row] == FAILED:
                self.search.forget(row)

    def _state_to_continue(self, history: History, x: Array) -> Any:
        """The confirmation goes on from the search's chain, which is past its transient."""
        return _latest_state(history if history.at(x).done else self.search, x)

    def _seed(self, purpose: Purpose, number: int, replication: int) -> int:
        if purpose == "confirmation":
            return self._seeds.fresh(number, self._imported_seeds)
        if self.varies_seeds and self.search.noisy is False:
            return self._seeds.varied(number)
        return self._seeds.search(replication if self._problem.common_random_numbers else number)

    def _history(self) -> History:
        outputs, sign = self._problem.outputs, self._problem.objective.sign
        return History(len(self._space.names), outputs, sign, self._reader)

    def _show_up_to(self, end: int) -> None:
        start, self.shown = self.shown, end
        for number in range(start, end):
            if number in self._held:
                self._show(number, self._held.pop(number))

    def _show(self, number: int, outcome: Outcome) -> None:
        run, history, row = self._open.pop(number)
        residuals = None
        self.lists |= lists_in(outcome.outputs or {})
        if self._reader and outcome.outputs is not None:
            try:
                residuals = self._reader.read(outcome.outputs)
            except ValueError as error:
                outcome = Outcome(error=str(error))
        gradient = self._gradient(run, outcome) if residuals is None else None
        history.settle(row, outcome, gradient, residuals)
        if run.purpose == "imported":
            if outcome.error is not None and not any(run.point):
                # The user has chosen this start since, so old failures must not rule it out.
                self.search.forget(row)
            return
        self.settled += 1
        if outcome.error is not None:
            self._last_failure = max(self._last_failure, (number, outcome.error))
            return
        self.last_success = max(self.last_success, number)
        if run.purpose == "search":
            self.worked = sorted([*self.worked, run], key=lambda known: known.number)[-2:]

    def _gradient(self, run: Run, outcome: Outcome) -> Array | None:
        slopes = (outcome.outputs or {}).get("gradient")
        if isinstance(slopes, list) and len(slopes) == len(run.parameters):
            slopes = dict(zip(run.parameters, slopes, strict=True))
        if not isinstance(slopes, dict) or any(slopes.get(n) is None for n in self._space.names):
            return None
        return self._space.gradient(
            run.parameters, np.array([slopes[n] for n in self._space.names])
        )


def _latest_state(history: History, x: Array) -> Any:
    rows = reversed(history.at(x).rows)
    return next((history.states[row] for row in rows if row in history.states), None)
