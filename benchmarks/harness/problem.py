"""A benchmark problem, and noise that common seeds cannot cancel."""

import hashlib
import random
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Problem:
    name: str
    """Unique over all families, noise levels included: trials are cached under it."""
    start: np.ndarray
    budget: int
    simulate: Callable
    """(x, seed) to a number, or to a dict with "objective", as for `leadline.minimize`."""
    true_value: Callable
    """x to the noise-free objective; inf where x truly breaks a constraint."""
    best: float | None = None
    """The least true value; if None, the least that any contestant reached."""
    lower: np.ndarray | None = None
    upper: np.ndarray | None = None
    constraints: tuple[dict, ...] = ()
    """As in a study file."""
    objective: dict | None = None
    """`measure`, `level` and `weight`, where the objective is not a mean."""
    noise: float | None = None
    """The standard deviation of a run, where it is the same everywhere."""
    constraint_noise: tuple[float, ...] = ()
    """The same for each constraint."""
    gap: float | None = None
    """What a tolerance is a share of; if None, the start's distance from `best`."""
    by_best_run: bool = False
    """Score the lowest run so far, whatever the contestant recommends."""
    grids: dict = field(default_factory=dict)
    """By axis, a list of its values or the number of its choices, each of which is its index."""
    known: tuple[dict, ...] = ()
    """Constraints on the parameters x0, x1 and so on, as in a study file."""

    @property
    def dimension(self):
        return len(self.start)

    @property
    def box(self):
        """(lower, upper), infinite where open."""
        open_side = np.full(self.dimension, np.inf)
        return (
            -open_side if self.lower is None else np.asarray(self.lower, float),
            open_side if self.upper is None else np.asarray(self.upper, float),
        )


def independent(x, seed):
    """Random numbers that differ between points even under one seed."""
    key = np.asarray(x, float).tobytes() + int(seed).to_bytes(8)
    return random.Random(hashlib.blake2b(key, digest_size=8).digest())
