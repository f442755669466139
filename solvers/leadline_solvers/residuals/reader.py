"""Takes the residuals out of a study's results, be it a fit or an objective with `residuals`."""

from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from leadline_core.outputs import RESERVED_OUTPUTS
from leadline_solvers.problem import Fit, Objective, Problem
from leadline_solvers.residuals.misfit import Block, Misfit
from leadline_solvers.space import Array

_TOLERANCE = 0.01
"""Allows for outputs that were printed with few digits."""


class OfFits:
    """Where a study does not say how many values an output has, its first result does."""

    def __init__(self, fits: Sequence[Fit]) -> None:
        self._fits = fits
        self.misfit: Misfit | None = None

    def read(self, outputs: Mapping[str, Any]) -> Array:
        """A ValueError says why the run cannot be compared with the others."""
        parts = [fit.residuals(outputs[fit.output]) for fit in self._fits]
        if self.misfit is None:
            ends = list(accumulate(map(len, parts), initial=0))
            self.misfit = Misfit(
                tuple(
                    Block(fit.output, slice(*span), fit.loss, fit.loss_scale, bool(fit.sigma))
                    for fit, *span in zip(self._fits, ends, ends[1:], strict=False)
                )
            )
        for block, part in zip(self.misfit.blocks, parts, strict=True):
            if len(part) != (count := block.span.stop - block.span.start):
                raise ValueError(
                    f"the output '{block.name}' has {len(part)} values, "
                    f"but it had {count} in the first run"
                )
        return np.concatenate(parts)


class OfObjective:
    """The runs show how the residuals add up. One run that agrees with none of the ways, or that
    has time series, a state or a gradient, makes the study an ordinary one for good."""

    def __init__(self, objective: Objective) -> None:
        self._names, self._seen = [objective.output, *objective.residuals], False
        span = slice(0, len(objective.residuals))
        squares = Block(objective.output, span)
        absolute = Block(objective.output, span, "absolute")
        self._ways = [Misfit((squares,)), Misfit((squares,), root=True), Misfit((absolute,))]
        self._gaps = dict.fromkeys(range(len(self._ways)), 0.0)
        """For each way that is still possible, its largest relative error."""

    @property
    def misfit(self) -> Misfit | None:
        if not self._seen or not self._gaps:
            return None
        return self._ways[min(self._gaps, key=self._gaps.__getitem__)]

    def read(self, outputs: Mapping[str, Any]) -> Array | None:
        self._seen, numbers = True, [outputs[name] for name in self._names]
        special = any(outputs.get(name) is not None for name in RESERVED_OUTPUTS)
        if special or any(isinstance(number, list) for number in numbers):
            self._gaps = {}
        if not self._gaps:
            return None
        value, residuals = numbers[0], np.array(numbers[1:], dtype=float)
        for index, gap in list(self._gaps.items()):
            way = self._ways[index]
            formed = way.objective(float(way.total(residuals)))
            self._gaps[index] = max(gap, abs(formed - value) / (max(formed, abs(value)) or 1.0))
            if not self._gaps[index] <= _TOLERANCE:
                del self._gaps[index]
        return residuals


Reader = OfFits | OfObjective


def reader(problem: Problem) -> Reader | None:
    """Other solvers than `auto`, and `auto` for a risk measure, minimize the objective's own
    mean, so with `residuals` that is what the answer must estimate."""
    if problem.fit:
        return OfFits(problem.fit)
    plain = problem.objective.measure == "mean"
    if problem.objective.residuals and problem.solver.name == "auto" and plain:
        return OfObjective(problem.objective)
    return None
