"""What the driver tells the user of its own decisions."""

import numpy as np

from leadline_core.values import Value
from leadline_solvers.driver.ledger import Ledger
from leadline_solvers.problem import Problem
from leadline_solvers.space import Array, Space


def for_the_end(problem: Problem, ledger: Ledger, stop: str | None) -> str:
    left = problem.budget - ledger.spent
    reason = stop or (
        f"the {left} runs left of the budget cannot pay for another iteration"
        if left > 2
        else f"the budget of {problem.budget} runs is spent"
    )
    if failed := ledger.fresh.failed_count:
        reason += f"; {failed} of {len(ledger.fresh)} confirmation runs failed"
    return reason


def moved_start(problem: Problem, space: Space, start: Array) -> str | None:
    given, moved = map(space.parameters, (np.zeros(len(start)), start))
    stated = [name for name, one in problem.parameters.items() if one.start is not None]
    changed = [name for name in stated if _shown(given[name]) != _shown(moved[name])]
    if not changed:
        return None
    values = ", ".join(f"{name} = {_shown(moved[name])}" for name in changed[:10])
    return f"the start broke a known constraint, and was moved to {values}"


def _shown(value: Value) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
