"""Names for protocols that know only positions: Dakota's, NOMAD's and UM-Bridge's."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

from leadline_core.text import Unreadable
from leadline_core.values import Value
from leadline_workers.simulators.base import RunFailed, SetupError
from leadline_workers.simulators.table import Position, SimulatorTable
from leadline_workers.transport.wire import LeasedRun

IGNORED = "-"
DEFAULT_LABEL = "obj_fn"
"""Dakota's name for a single objective."""


@dataclass(frozen=True)
class Unnamed:
    """A single result with its gradient. Only the study knows what the result is called."""

    value: float
    gradient: dict[str, Any]


def inputs_of(run: LeasedRun, table: SimulatorTable) -> dict[str, Any]:
    """The input vector by name: the table's `inputs`, or else the parameters in their order."""
    if table.inputs is None:
        return dict(run.parameters)
    try:
        table.check_inputs(list(run.parameters), elsewhere=run.parameters)
    except SetupError as error:
        raise RunFailed(str(error)) from None
    values = run.parameters | table.constants | {"seed": run.seed}
    return {name: values[name] for name in table.inputs}


def as_number(name: str, value: Value, protocol: str, remedy: str) -> float:
    """For a vector that holds nothing else. True and false are 1 and 0."""
    if isinstance(value, str):
        raise RunFailed(f"{name} = {value!r} is text, and {protocol} takes only numbers; {remedy}")
    return int(value) if isinstance(value, bool) else value


def spans(count: int, positions: Sequence[Position]) -> list[slice]:
    """Where each position's values lie among so many."""
    sizes = [position.size for position in positions] or [1]
    fixed, is_open = sum(filter(None, sizes)), None in sizes
    if count <= fixed if is_open else count != fixed:
        listed = f"lists {'at least ' * is_open}{fixed + is_open}"
        fault = listed if positions else "is needed to name more than one"
        first = positions[0].name if positions else "flow"
        hint = f'; a list of any length is written "{first}[]"' * (count > fixed == 1)
        raise Unreadable(f"it has {count} values, and simulator.outputs {fault}{hint}")
    ends = accumulate((size or count - fixed for size in sizes), initial=0)
    return [slice(*pair) for pair in pairwise(ends)]


def name_outputs(numbers: Sequence[float], positions: Sequence[Position]) -> dict[str, Any] | float:
    """Without names there must be one number, which stands for the objective."""
    found = spans(len(numbers), positions)
    if not positions:
        return numbers[0]
    return {
        position.name: list(numbers[span]) if position.is_list else numbers[span.start]
        for position, span in zip(positions, found, strict=True)
        if position.name != IGNORED
    }


def with_gradient(result: dict[str, Any] | float, gradient: dict[str, Any]) -> Any:
    if isinstance(result, dict):
        return result | {"gradient": gradient}
    return Unnamed(result, gradient)


def name_objective(result: Any, needed: Sequence[str]) -> Any:
    """The first of the outputs that a study needs is its objective."""
    if not isinstance(result, Unnamed):
        return result
    return {next(iter(needed), DEFAULT_LABEL): result.value, "gradient": result.gradient}
