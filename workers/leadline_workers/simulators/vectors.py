"""Names for protocols that know only positions: Dakota's, NOMAD's and UM-Bridge's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from leadline_core.text import Unreadable
from leadline_workers.simulators.base import RunFailed, SetupError
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.transport.wire import LeasedRun

IGNORED = "-"
DEFAULT_LABEL = "obj_fn"
"""Dakota's name for a single objective."""


@dataclass(frozen=True)
class Unnamed:
    """A single result with its gradient. Only the study knows what the result is called."""

    value: float
    gradient: dict[str, Any]


def values_of(run: LeasedRun, table: SimulatorTable) -> dict[str, Any]:
    """Everything that has a name in a placeholder or in `inputs`."""
    return run.parameters | table.constants | {"seed": run.seed}


def inputs_of(run: LeasedRun, table: SimulatorTable) -> dict[str, Any]:
    """The input vector by name: the table's `inputs`, or else the parameters in their order."""
    if table.inputs is None:
        return dict(run.parameters)
    try:
        table.check_inputs(list(run.parameters))
    except SetupError as error:
        raise RunFailed(str(error)) from None
    values = values_of(run, table)
    return {name: values[name] for name in table.inputs}


def name_outputs(numbers: Sequence[float], names: Sequence[str]) -> dict[str, Any] | float:
    """Without names there must be one number, which stands for the objective."""
    if len(numbers) != (len(names) or 1):
        listed = f"lists {len(names)}" if names else "is needed to name more than one"
        raise Unreadable(f"it has {len(numbers)} values, and simulator.outputs {listed}")
    if not names:
        return numbers[0]
    return {name: number for name, number in zip(names, numbers, strict=True) if name != IGNORED}


def with_gradient(result: dict[str, Any] | float, gradient: dict[str, Any]) -> Any:
    if isinstance(result, dict):
        return result | {"gradient": gradient}
    return Unnamed(result, gradient)


def name_objective(result: Any, needed: Sequence[str]) -> Any:
    """The first of the outputs that a study needs is its objective."""
    if not isinstance(result, Unnamed):
        return result
    return {next(iter(needed), DEFAULT_LABEL): result.value, "gradient": result.gradient}
