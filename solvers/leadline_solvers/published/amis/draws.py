"""A stored draw in the user's units, for those who read a study's samples."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from leadline_solvers.space import Space


class Draw(BaseModel):
    """The normal draw about `center` that a sample of AMIS came from, by free parameter."""

    y: dict[str, float]
    """As drawn. It differs from the sample's parameters only where it fell outside the bounds."""
    sigma: dict[str, float]
    """The standard deviation; for a logarithmic parameter, that of its natural logarithm."""


def is_draw(note: Mapping[str, Any] | None) -> bool:
    return note is not None and note.keys() == {"y", "sigma"}


def draw_of(note: Mapping[str, Any] | None, space: Space) -> Draw | None:
    """None unless the note is a draw of this study that floats can hold in the user's units."""
    if note is None or not is_draw(note):
        return None
    try:
        scaled, sigma = np.array(note["y"], dtype=float), float(note["sigma"])
    except (TypeError, ValueError):
        return None
    if scaled.shape != space.unit.shape:
        return None
    # `Space.numbers` would clip y to the box. A logarithmic axis is linear in the logarithm.
    at_one, at_e = (space.coordinates(np.full(len(scaled), value)) for value in (1.0, math.e))
    logarithmic = np.isnan(space.unit)
    with np.errstate(all="ignore"):
        unit = np.where(logarithmic, 1 / (at_e - at_one), space.unit)
        y = np.where(logarithmic, np.exp((scaled - at_one) * unit), (scaled - space.zero) * unit)
    y = np.where((space.lower <= scaled) & (scaled <= space.upper), space.numbers(scaled), y)
    if not np.isfinite([y, sigma * unit]).all():
        return None
    named = (dict(zip(space.names, each.tolist(), strict=True)) for each in (y, sigma * unit))
    return Draw(y=next(named), sigma=next(named))
