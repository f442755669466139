"""Seeds for runs: a keyed shuffle of 1 … 2³¹ − 1, so that two replications never share one.

Stored studies go on with the same seeds, so this mapping must never change.
"""

import hashlib
from collections.abc import Container
from functools import lru_cache

SEED_COUNT = 2**31 - 1
CONFIRMATION = 2**30
"""Replications from this index on belong to the confirmation; the search stays below it."""

_DETOUR = 2**27
"""More than any budget, so that a run which steps aside takes no other run's seed."""


class SeedPlan:
    """The search takes the first half of the shuffled seeds, and the confirmation the second.
    Under a `max_seed` the halves are shorter, and an index beyond its half wraps around."""

    def __init__(self, study_seed: int, max_seed: int | None) -> None:
        self._key, self._count = study_seed, min(max_seed or SEED_COUNT, SEED_COUNT)
        self._half = (self._count + 1) // 2

    def search(self, replication: int) -> int:
        return seed_of(self._key, replication % self._half, self._count)

    def varied(self, number: int) -> int:
        """A seed of the search that no replication is likely to have."""
        return self.search(self._half // 2 + number)

    def fresh(self, number: int, taken: Container[int | None]) -> int:
        """For a confirmation run. `taken` are imported seeds, which the search has seen."""
        size = self._count - self._half
        detour = _DETOUR if self._count == SEED_COUNT else size // 2 + 1
        for attempt in range(size):
            seed = seed_of(self._key, self._half + (number + attempt * detour) % size, self._count)
            if seed not in taken:
                break
        return seed

    def replication_of(self, seed: int) -> int | None:
        """The inverse of `search`; None for a seed that the search never has."""
        if not 1 <= seed <= self._count:
            return None
        index = index_of(self._key, seed, self._count)
        return index if index < self._half else None


def seed_of(study_seed: int, index: int, count: int = SEED_COUNT) -> int:
    value, bits = index + 1, count.bit_length()
    while True:
        for key, factor in _rounds(study_seed, bits):
            value = (value ^ key) * factor % 2**bits
            value ^= value >> (bits + 1) // 2
        # Each round permutes 0 … 2^bits − 1; walking on from the others leaves one of 1 … count.
        if 1 <= value <= count:
            return value


def index_of(study_seed: int, seed: int, count: int = SEED_COUNT) -> int:
    """The inverse of `seed_of`."""
    value, bits = seed, count.bit_length()
    while True:
        for key, factor in reversed(_rounds(study_seed, bits)):
            value ^= value >> (bits + 1) // 2
            value = (value * pow(factor, -1, 2**bits) % 2**bits) ^ key
        if 1 <= value <= count:
            return value - 1


@lru_cache(maxsize=256)
def _rounds(study_seed: int, bits: int) -> tuple[tuple[int, int], ...]:
    digest = hashlib.sha256(str(study_seed).encode()).digest()
    words = [int.from_bytes(digest[at : at + 4]) % 2**bits for at in range(0, 32, 4)]
    return tuple((words[at], words[at + 1] | 1) for at in range(0, 8, 2))
