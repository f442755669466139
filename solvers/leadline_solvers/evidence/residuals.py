"""How a calibration's objective follows from its residuals, which the runs themselves show."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leadline_solvers.history import DONE, History, Site
from leadline_solvers.problem import Objective
from leadline_solvers.space import Array

_TOLERANCE = 0.01
"""Allows for outputs that were printed with few digits."""
_WITNESSES = 16


@dataclass(frozen=True)
class Norm:
    """The objective is the residuals' norm of this `order`, raised to this `power`."""

    name: str
    order: int
    power: int

    def length(self, residuals: Array) -> Array:
        """Along the last axis, and without the power, which moves no minimum."""
        return np.asarray(np.linalg.norm(residuals, self.order, axis=-1))


NORMS = (
    Norm("the sum of their absolute values", 1, 1),
    Norm("the sum of their squares", 2, 2),
    Norm("the root of the sum of their squares", 2, 1),
)

Means = Sequence[float]
"""Of one run that began anew: its objective, then each residual, with no transient cut."""


def means(objective: Objective, outputs: Mapping[str, Any]) -> Means:
    return [float(np.mean(outputs[name])) for name in (objective.output, *objective.residuals)]


def recognize(runs: Sequence[Means]) -> Norm | None:
    """The norm that gives these runs' objectives from their residuals, if there is one."""
    objectives, residuals = np.array(runs)[:, 0], np.array(runs)[:, 1:]
    gaps = [np.abs(norm.length(residuals) ** norm.power - objectives).sum() for norm in NORMS]
    best = int(np.argmin(gaps))
    return NORMS[best] if gaps[best] <= _TOLERANCE * np.abs(objectives).sum() else None


def mismatch(objective: Objective, runs: Sequence[Means]) -> str:
    """Why `recognize` found none."""
    value, *residuals = next((run for run in runs if not recognize([run])), runs[0])
    sizes = [f"{n.name} ({n.length(np.array(residuals)) ** n.power:.4g})" for n in NORMS]
    return (
        f"'{objective.output}' does not always follow from them in one way: "
        f"it was {value:.4g} in one run, and should be {' or '.join(sizes)}"
    )


def first_runs(objective: Objective, history: History, sites: Iterable[Site]) -> list[Means]:
    """One from each of the first sites. Imported ones do not count: they may be later links."""
    runs: list[Means] = []
    status, imported = history.status, history.imported
    for site in sites if objective.residuals else ():
        own = (row for row in site.rows if status[row] == DONE and not imported[row])
        row = next((row for row in own if row not in history.continued), None)
        if row is not None:
            outputs = dict(zip(history.outputs, history.values[row], strict=True))
            runs.append(means(objective, outputs | history.series.get(row, {})))
        if len(runs) == _WITNESSES:
            break
    return runs
