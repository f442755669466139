"""Seeds for runs: a keyed shuffle of 1 … 2³¹ − 1, so that two replications never share one.

Stored studies go on with the same seeds, so this mapping must never change.
"""

import hashlib
from collections.abc import Container
from functools import lru_cache

SEED_COUNT = 2**31 - 1
CONFIRMATION = 2**30
"""Replications from this index on belong to the confirmation; the search stays below it."""

VARIED = 2**29
"""From here on, the search's indices are runs' numbers; see `Ledger.varies_seeds`."""

_MASK = 2**31 - 1
_DETOUR = 2**27
"""More than any budget, so that a run which steps aside takes no other run's seed."""


def seed_of(study_seed: int, index: int) -> int:
    value = index + 1
    while True:
        for key, factor in _rounds(study_seed):
            value = (value ^ key) * factor & _MASK
            value ^= value >> 16
        # Each round permutes 0 … 2³¹ − 1; walking on from 0 leaves a permutation of the rest.
        if value:
            return value


def fresh_seed(study_seed: int, number: int, taken: Container[int | None]) -> int:
    """For a confirmation run. `taken` are imported samples' seeds, which the search has seen."""
    while (seed := seed_of(study_seed, CONFIRMATION + number)) in taken:
        number = (number + _DETOUR) % (SEED_COUNT - CONFIRMATION)
    return seed


def index_of(study_seed: int, seed: int) -> int:
    """The inverse of `seed_of`."""
    value = seed
    while True:
        for key, factor in reversed(_rounds(study_seed)):
            value ^= value >> 16
            value = (value * pow(factor, -1, 2**31) & _MASK) ^ key
        if value:
            return value - 1


@lru_cache(maxsize=256)
def _rounds(study_seed: int) -> tuple[tuple[int, int], ...]:
    digest = hashlib.sha256(str(study_seed).encode()).digest()
    words = [int.from_bytes(digest[at : at + 4]) & _MASK for at in range(0, 32, 4)]
    return tuple((words[at], words[at + 1] | 1) for at in range(0, 8, 2))
