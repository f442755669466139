"""Measurements that an output should match."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from leadline_core.validation import Table
from leadline_solvers.problem.fields import Name, Number

MISFIT = "misfit"
"""The name of a calibration's objective."""


class Fit(Table):
    """An output, and what it should be."""

    output: Name
    values: list[Number | None] | None = None
    """One for each value of the output, null for a gap. If absent, the output is the residual."""


def misfit(fits: Sequence[Fit], outputs: Mapping[str, Any]) -> float:
    """Of one run. A ValueError says why its outputs cannot be compared with the measurements."""
    total = 0.0
    for fit in fits:
        given = np.atleast_1d(np.array(outputs[fit.output], dtype=float))
        wanted = np.zeros(len(given)) if fit.values is None else np.array(fit.values, dtype=float)
        if len(given) != len(wanted):
            raise ValueError(
                f"the output '{fit.output}' has {len(given)} values, "
                f"but there are {len(wanted)} measurements"
            )
        total += float(np.nansum((given - wanted) ** 2))
    return total
