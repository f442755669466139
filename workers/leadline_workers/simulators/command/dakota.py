"""Dakota's parameters and results files, for the drivers written for them."""

import os
import re
from collections.abc import Sequence
from typing import Any

from leadline_core.lenient_json import parse_json
from leadline_core.numbers import parse_number
from leadline_core.text import Unreadable
from leadline_workers.simulators.base import RunFailed
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.simulators.vectors import (
    DEFAULT_LABEL,
    IGNORED,
    inputs_of,
    name_outputs,
    with_gradient,
)
from leadline_workers.transport.wire import LeasedRun

_VALUE, _VALUE_AND_GRADIENT = 1, 3


def parameters_file(run: LeasedRun, table: SimulatorTable) -> str:
    """Constants follow the parameters, as Dakota's state variables follow its design variables."""
    variables = inputs_of(run, table) | (table.constants if table.inputs is None else {})
    responses = _labels(table)
    wanted = [_VALUE_AND_GRADIENT if table.gradient else _VALUE] + [_VALUE] * (len(responses) - 1)
    derivatives = [(at, name) for at, name in enumerate(variables, 1) if _has_slope(run, name)]
    is_aprepro = table.protocol == "dakota-aprepro"
    driver = re.sub(r"[^\w.-]", "_", os.path.basename((table.command or [""])[0]))

    def count(standard: str, aprepro: str, value: int) -> tuple[str, Any]:
        return (f"DAKOTA_{aprepro}" if is_aprepro else standard), value

    items = [
        count("variables", "VARS", len(variables)),
        *variables.items(),
        count("functions", "FNS", len(responses)),
        *((f"ASV_{at}:{name}", wanted[at - 1]) for at, name in enumerate(responses, 1)),
        count("derivative_variables", "DER_VARS", len(derivatives)),
        *((f"DVV_{at}:{name}", index) for at, (index, name) in enumerate(derivatives, 1)),
        count("analysis_components", "AN_COMPS", len(table.analysis_components)),
        *((f"AC_{at}:{driver}", text) for at, text in enumerate(table.analysis_components, 1)),
        count("eval_id", "EVAL_ID", run.id),
        count("metadata", "METADATA", 0),
    ]
    return "".join(_line(label, value, is_aprepro) for label, value in items)


def _has_slope(run: LeasedRun, name: str) -> bool:
    return isinstance(run.parameters.get(name), float)


def _labels(table: SimulatorTable) -> list[str]:
    """A list's are those of Dakota's field responses. One of any length counts as one value."""
    labels: list[str] = []
    for name, size, is_list in table.positions:
        for at in range(1, (size or 1) + 1):
            own = f"{name}_{at}" if is_list else name
            labels.append(f"response_fn_{len(labels) + 1}" if name == IGNORED else own)
    return labels or [DEFAULT_LABEL]


def _line(label: str, value: Any, is_aprepro: bool) -> str:
    if re.search(r"\s", label):
        raise RunFailed(f"Dakota's files cannot hold the name '{label}', which has a space")
    if isinstance(value, float):
        # Dakota writes 16 digits, and a 17th is added only where the value needs it.
        text = f"{value:.15e}" if float(f"{value:.15e}") == value else f"{value:.16e}"
    elif isinstance(value, int):
        text = str(int(value))
    elif isinstance(value, str) and not re.search(r'[\n\r"]', value):
        text = f'{"":21}"{value}"' if is_aprepro else value
    else:
        raise RunFailed(f"Dakota's files cannot hold the value of '{label}', {value!r:.60}")
    if is_aprepro:
        return f"{'':20}{{ {label:<15} = {text:>22} }}\n"
    return f"{'':21}{text:>22} {label}\n"


def read_results(text: str, run: LeasedRun, table: SimulatorTable) -> Any:
    if text.lstrip().lower().startswith("fail"):
        raise RunFailed(f"the driver reported a failure: {text.strip()[:200]}")
    read = _json_results if text.lstrip().startswith("{") else _standard_results
    values, gradients = read(text, _labels(table))
    result = name_outputs(values, table.positions)
    if table.gradient:
        names = [name for name in inputs_of(run, table) if _has_slope(run, name)]
        if not gradients or len(gradients[0]) != len(names):
            raise Unreadable(f"it needs a gradient of {len(names)} numbers in [ ]")
        return with_gradient(result, dict(zip(names, gradients[0], strict=True)))
    return result


def _standard_results(text: str, labels: Sequence[str]) -> tuple[list[float], list[list[float]]]:
    text = re.sub(r"\[\s*\[[^\]]*\]\s*\]", " ", text)
    values: list[float] = []
    given: dict[str, int] = {}
    may_be_label, known = False, set(labels)
    for word in text.partition("[")[0].split():
        try:
            values.append(parse_number(word))
            may_be_label = True
        except Unreadable:
            if not may_be_label or not (word in known or re.match(r"[^\W\d]", word)):
                raise
            given[word], may_be_label = len(values) - 1, False
    gradients = [
        [parse_number(word) for word in words.split()]
        for words in re.findall(r"\[([^\]]*)\]", text)
    ]
    if len(values) == len(labels) and set(given) == known:
        if len(gradients) == len(labels):
            gradients = [gradients[given[label]] for label in labels]
        values = [values[given[label]] for label in labels]
    return values, gradients


def _json_results(text: str, labels: Sequence[str]) -> tuple[list[float], list[list[float]]]:
    document = parse_json(text)
    if str(document.get("fail")).lower() == "true":
        raise RunFailed("the driver reported a failure")

    def ordered(key: str) -> list[Any]:
        entries = document.get(key, [])
        if isinstance(entries, dict):
            order = [label for label in labels if label in entries]
            return [entries[label] for label in (order if set(order) == set(entries) else entries)]
        return list(entries)

    try:
        return [parse_number(str(value)) for value in ordered("functions")], [
            [parse_number(str(slope)) for slope in gradient] for gradient in ordered("gradients")
        ]
    except TypeError:
        raise Unreadable("its functions and gradients are not lists of numbers") from None
