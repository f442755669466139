"""A front on the terminal. Studies come as the API's JSON."""

import math
from collections.abc import Iterator
from typing import Any

from leadline.report.explanation import spelled

Json = dict[str, Any]

_MOST_PARAMETERS = 8
"""More would not fit on a line."""


def lines(study: Json) -> Iterator[str]:
    """A table with one row a point, and what its marks mean; nothing for one objective."""
    answer = study["recommendation"]
    if (front := answer.get("front")) is None:
        return
    if not front:
        yield "The front is empty: no feasible point is known."
        return
    finished = study["state"] == "finished"
    yield f"The front{'' if finished else ' so far'}, {len(front)} point{'s' * (len(front) > 1)}"
    columns = [["", *("*" * (point["parameters"] == answer["parameters"]) for point in front)]]
    for name, objective in zip(front[0]["estimates"], study["spec"]["objectives"], strict=True):
        title = f"{name} ({'min' if objective.get('minimize') else 'max'})"
        columns.append([title, *_figures(front, name)])
    for name in list(answer["parameters"])[:_MOST_PARAMETERS]:
        columns.append([name, *_values([point["parameters"][name] for point in front])])
    columns.append(["confirmed", *map(_standing, front)])
    columns = [[" ".join(cell.splitlines()) for cell in column] for column in columns]
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        yield "  ".join(map(str.rjust, row, widths))
    notes = ["* is the balanced point."]
    if any("±" in cell or " to " in cell for column in columns for cell in column[1:]):
        notes.append("Intervals are 95%.")
    if not all(point["confirmed"] for point in front):
        notes.append("Figures that are not confirmed come from the models.")
    yield " ".join(notes)
    if (more := len(answer["parameters"]) - _MOST_PARAMETERS) > 0:
        yield f"{more} more parameters are in the CSV of `leadline front --csv`."


def _standing(point: Json) -> str:
    if not point["confirmed"]:
        return "no"
    return "yes" if point.get("feasible") else "yes, but may break a limit"


def _figures(front: list[Json], name: str) -> Iterator[str]:
    digits = _digits([point["estimates"][name] for point in front], 4)
    for point in front:
        value = point["estimates"][name]
        low, high = point["intervals"][name] or (value, value)
        if f"{low:.{digits}g}" == f"{high:.{digits}g}":
            yield f"{value:.{digits}g}"
        elif abs(low / 2 + high / 2 - value) < (high - low) / 20:
            yield f"{value:.{digits}g} ± {float(f'{(high - low) / 2:.2g}'):g}"
        else:
            yield f"{value:.{digits}g} ({low:.{digits}g} to {high:.{digits}g})"


def _values(values: list[Any]) -> list[str]:
    numbers = [value for value in values if isinstance(value, float)]
    digits = _digits(numbers, 6) if numbers else 0
    return [f"{one:.{digits}g}" if isinstance(one, float) else spelled(one) for one in values]


def _digits(values: list[float], least: int) -> int:
    """So many that the differences along the front show, whatever their offset."""
    size, span = max(map(abs, values)), max(values) / 2 - min(values) / 2
    if not span:
        return max(least, 6)
    return min(max(math.ceil(math.log10(size) - math.log10(span)) + 2, least), 17)
