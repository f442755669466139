"""Outputs that leadline computes from a run's parameters and the simulator's own outputs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from leadline_core.expressions import Expression
from leadline_core.outputs import Outcome, judge
from leadline_core.validation import suggestion
from leadline_core.values import MAX_MAGNITUDE, Value
from leadline_solvers.problem.fit import MISFIT, Fit, misfit
from leadline_solvers.problem.quantities import WorstValue


@dataclass(frozen=True)
class Judge:
    """Turns a simulator's result into a run's outcome. Judging an outcome again changes nothing."""

    needed: list[str]
    """What the simulator must return."""
    expressions: dict[str, Expression]
    """By the output that each gives. A later one may use an earlier."""
    fits: Sequence[Fit]
    worst_values: Sequence[WorstValue]

    def __call__(
        self, parameters: Mapping[str, Value], result: Mapping[str, Any] | float
    ) -> Outcome:
        if not self.needed and not isinstance(result, Mapping):
            result = {"result": result}
        if isinstance(result, Mapping) and (fault := self._unknown_name(parameters, result)):
            return Outcome(error=fault)
        outcome = judge(result, self.needed)
        if outcome.error and (advice := self._meant_as_expression(parameters, result)):
            return Outcome(error=f"{outcome.error}. {advice}")
        computes = self.expressions or self.fits or self.worst_values
        if (outputs := outcome.outputs) is None or not computes:
            return outcome
        try:
            if self.fits:
                outputs[MISFIT] = misfit(self.fits, outputs)
            for name, expression in self.expressions.items():
                outputs[name] = _evaluate(expression, {**outputs, **parameters})
        except ValueError as error:
            return Outcome(error=str(error))
        outputs |= {one.output: one.pick(outputs[one.of]) for one in self.worst_values}
        return judge(outputs, [MISFIT] if self.fits else [])

    def _meant_as_expression(
        self, parameters: Mapping[str, Value], result: Mapping[str, Any] | float
    ) -> str | None:
        """Advice, if an output is missing because it is a parameter or a formula."""
        given = [*result] if isinstance(result, Mapping) else self.needed[:1]
        for name in (name for name in self.needed if name not in given):
            words = set(re.findall(r"[^\W\d]\w*", name))
            if name in parameters or (re.search("[-+*/]", name) and words & {*parameters, *given}):
                return f'For a parameter or a formula, write expression = "{name}"'
        return None

    def _unknown_name(
        self, parameters: Mapping[str, Value], outputs: Mapping[str, Any]
    ) -> str | None:
        for expression in self.expressions.values():
            for name in expression.places:
                if name in self.needed and name not in outputs:
                    return (
                        f"'{name}' is neither a parameter nor an output "
                        f"({suggestion(name, [*outputs, *parameters])}), "
                        f"{expression.pointing_at(name)}"
                    )
        return None


def _evaluate(expression: Expression, values: Mapping[str, Any]) -> float | list[float]:
    names, text = expression.names(values), f"the expression {expression.text!r:.100}"
    try:
        found = np.ravel(expression.evaluate(values))
    except ValueError:
        series = [f"{n} has {len(values[n])}" for n in names if isinstance(values[n], list)]
        raise ValueError(f"{text} joins series of unequal length: {', '.join(series)}") from None
    if not (np.abs(found) <= MAX_MAGNITUDE).all():
        given = [f"{n} = {values[n]:.6g}" for n in names[:10] if not isinstance(values[n], list)]
        raise ValueError(f"{text} is not a finite number with {', '.join(given) or 'these series'}")
    return float(found[0]) if len(found) == 1 else [float(value) for value in found]
