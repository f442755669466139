"""What takes part in a benchmark, and all that it may see of a problem."""

from collections.abc import Callable
from dataclasses import dataclass, field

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
    grids: dict = field(default_factory=dict)
    known: tuple[dict, ...] = ()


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
        given = (oracle.simulate, oracle.start, list(zip(oracle.lower, oracle.upper, strict=True)))
        tables = {}
        if oracle.grids:
            given = (lambda named, run_seed: oracle.simulate(_vector(named), run_seed),)
            tables = {"parameters": _parameters(oracle)}
        result = leadline.minimize(
            *given,
            budget=oracle.budget,
            solver=solver or name,
            seed=seed,
            constraints=[*oracle.constraints, *oracle.known],
            **oracle.objective,
            **tables,
            **study,
        )
        for calls, x in result.trace:
            oracle.recommend(_vector(x), calls)
        oracle.recommend(_vector(result.parameters) if tables else result.x, result.nfev)

    return Contestant(name, solve, peer=False)


def _parameters(oracle):
    tables = {}
    for at, start in enumerate(oracle.start.tolist()):
        grid, table = oracle.grids.get(at), {"min": oracle.lower[at], "max": oracle.upper[at]}
        if grid is not None:
            table = {"choices": list(range(grid))} if isinstance(grid, int) else {"values": grid}
        tables[f"x{at}"] = {**table, "start": start}
    return tables


def _vector(x):
    return np.array(list(x.values()), float) if isinstance(x, dict) else x
