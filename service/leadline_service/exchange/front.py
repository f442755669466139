"""A study's front as CSV, one row a point. Every number reads back to the same bits."""

import csv
from typing import Any

from leadline_service.exchange.formulas import defuse
from leadline_service.exchange.writing import Line, cell
from leadline_service.fronts import balanced_place, objectives_of
from leadline_service.views import Study
from leadline_solvers.fronts.answer import labels

_FLAGS = ("confirmed", "feasible", "balanced")


def front_csv(study: Study) -> bytes:
    """The parameters; each objective's estimate and the ends of its interval; then the flags."""
    parameters, names = list(study.recommendation.parameters), labels(objectives_of(study))
    figures = [f"{name}{end}" for name in names for end in ("", ".low", ".high")]
    titles = [*parameters, *figures, *_FLAGS]
    if len({title.casefold() for title in titles}) < len(titles):
        parts = ("estimate", "low", "high")
        figures = [f"{part}.{name}" for name in names for part in parts]
        titles = [*(f"parameters.{name}" for name in parameters), *figures, *_FLAGS]
    writer, balanced = csv.writer(Line()), balanced_place(study)
    lines = [writer.writerow(map(defuse, titles))]
    for place, point in enumerate(study.recommendation.front or []):
        row: list[Any] = [point.parameters[name] for name in parameters]
        for name in names:
            row += [point.estimates[name], *(point.intervals[name] or (None, None))]
        row += [point.confirmed, point.feasible, place == balanced]
        lines.append(writer.writerow(map(_cell, row)))
    return "".join(lines).encode()


def _cell(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else cell(value)
