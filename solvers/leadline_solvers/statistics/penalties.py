"""Tells a simulator's way to say "not here", such as 1e30, from its measurements."""

import numpy as np

from leadline_solvers.space import Array, Mask

_REPEATED, _SINGLE = 1e6, 1e18
"""How many times the size of all other values a penalty is. A constant needs less to stand out."""


def penalized(values: Array) -> Mask:
    """The highest value, if it dwarfs all others and those differ among themselves."""
    top = values.max(initial=-np.inf)
    rest = values[values < top]
    ratio = _REPEATED if len(values) - len(rest) > 1 else _SINGLE
    if len(rest) and rest.min() < rest.max() and top / ratio > np.abs(rest).max():
        return np.asarray(values == top)
    return np.zeros(len(values), dtype=bool)


def capped(values: Array) -> Array:
    """With each penalty lowered to the highest other value."""
    penalties = penalized(values)
    return np.minimum(values, values[~penalties].max()) if penalties.any() else values
