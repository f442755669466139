"""What the budget and the time limit leave to the search, and what to the confirmation."""

from dataclasses import dataclass

from leadline_solvers.driver import confirmation
from leadline_solvers.driver.deadline import Deadline
from leadline_solvers.driver.ledger import Ledger
from leadline_solvers.problem import Problem


@dataclass(frozen=True)
class Spending:
    problem: Problem
    ledger: Ledger
    noiseless: bool
    """`Step.noiseless`"""
    deadline: Deadline | None

    @property
    def budget(self) -> int:
        """The study's, or as much of it as there is time for."""
        return self.ledger.spent + self.unspent

    @property
    def unspent(self) -> int:
        return self._in_time(self.problem.budget - self.ledger.spent)

    @property
    def reserve(self) -> int:
        """The runs held back from the search."""
        problem, given = self.problem, (self.ledger.search, self.noiseless)
        if not self.deadline or self.budget == problem.budget:
            return confirmation.reserve(problem, *given)
        runs = confirmation.reserve(problem.model_copy(update={"budget": self.budget}), *given)
        return self.deadline.in_rounds(runs)

    @property
    def for_search(self) -> int:
        reserve = self.reserve
        return self._in_time(self.problem.budget - self.ledger.spent - reserve, reserve)

    @property
    def lack_of_time(self) -> str | None:
        """The reason to give, if it is the time and not the budget that limits the search."""
        by_budget = self.problem.budget - self.ledger.spent - self.reserve
        return self.deadline.reason if self.deadline and self.for_search < by_budget else None

    def _in_time(self, runs: int, before: int = 0) -> int:
        """Of these, the runs that fit between the pending ones and `before` others."""
        if self.deadline:
            pending = self.ledger.spent - self.ledger.settled
            runs = self.deadline.runs(runs + pending, before) - pending
        return max(runs, 0)
