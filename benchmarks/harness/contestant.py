"""What takes part in a benchmark, and all that it may see of a problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import leadline


class BudgetSpent(BaseException):
    """Ends a contestant that asks for one call too many, even if it catches Exception."""


@dataclass(frozen=True)
class Oracle:
    """The problem without its truth. The count of calls lives in the closures, out of reach."""

    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    budget: int
    constraints: tuple[dict, ...]
    objective: dict
    simulate: Callable
    """(x, seed); x is clipped to the bounds first."""
    recommend: Callable
    """(x) makes x the standing recommendation from now on; (x, calls) reports an earlier one.

    A peer may also answer by other rules, as (x, rule=NAME), and is scored by its best rule.
    """
    noise: float | None = None
    """For a peer that asks its user for the size of the noise."""
    constraint_noise: tuple[float, ...] = ()


@dataclass(frozen=True)
class Contestant:
    name: str
    """Unique for each setting: peers' trials are cached under it."""
    solve: Callable
    """(oracle, seed)"""
    peer: bool = True
    leaves_box: bool = False
    """Its runs are not clipped, for problems that are defined everywhere."""


def ours(name, solver=None, **study):
    """A leadline solver through the public `minimize`; pilots and confirmation are counted."""

    def solve(oracle, seed):
        result = leadline.minimize(
            oracle.simulate,
            oracle.start,
            list(zip(oracle.lower, oracle.upper, strict=True)),
            budget=oracle.budget,
            solver=solver or name,
            seed=seed,
            constraints=oracle.constraints,
            **oracle.objective,
            **study,
        )
        for calls, x in result.trace:
            oracle.recommend(x, calls)
        oracle.recommend(result.x, result.nfev)

    return Contestant(name, solve, peer=False)
