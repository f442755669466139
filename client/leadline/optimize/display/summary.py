"""A result in a few rows, as text that fits a screen and as HTML."""

import html
import math
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from leadline.optimize.record import Record
from leadline_core.values import Value
from leadline_service.spec import StudySpec
from leadline_solvers.driver.recommendation import MeasuredConstraint
from leadline_solvers.problem import Quantity

_WIDTH = 79
_LABEL_WIDTH = 13
_MOST_LINES = {
    "message": 3,
    "parameters": 5,
    "constraints": 3,
    "front": 5,
    "rare losses": 2,
    "runs_failed": 2,
    "undetermined": 3,
    "fit.notes": 4,
}
"""Of a row as text; any other has one. Together they fit a terminal of 24 lines."""
_MOST_IN_HTML = 40

Row = tuple[str, list[str]]
"""A label, mostly the result's field, and its entries."""


def as_text(result: Mapping[str, Any], record: Record) -> str:
    lines = []
    for label, entries in _rows(result, record):
        for index, line in enumerate(_fitted(label, entries)):
            lines.append(f"{label + ':' if index == 0 else '':>{_LABEL_WIDTH}} {line}")
    return "\n".join(lines)


def as_html(result: Mapping[str, Any], record: Record) -> str:
    rows = []
    for label, entries in _rows(result, record):
        shown = entries[:_MOST_IN_HTML] + _more(len(entries) - _MOST_IN_HTML)
        cell = "<br>".join(html.escape(printable(entry)[:1000]) for entry in shown)
        rows.append(
            f'<tr><th style="text-align: right; vertical-align: top">{label}</th>'
            f'<td style="text-align: left">{cell}</td></tr>'
        )
    # The classes keep a notebook from reading a name's dollar signs as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def printable(text: str) -> str:
    """One line, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def objective_label(spec: StudySpec) -> str:
    return _label(spec.objective.output, spec.objective)


def _rows(result: Mapping[str, Any], record: Record) -> Iterator[Row]:
    answer, spec = record.answer, record.spec
    intervals = result.get("intervals", {})
    yield "success", [str(result.get("success"))]
    yield "message", [str(result.get("message"))]
    yield (
        "parameters",
        [
            f"{name} = {_value(value, intervals.get(name))}"
            for name, value in answer.parameters.items()
        ],
    )
    if undetermined := result.get("undetermined"):
        yield "undetermined", undetermined
    if answer.fit and answer.fit.notes:
        yield "fit.notes", ["; ".join(note.rstrip(".") for note in answer.fit.notes)]
    figure = f"{objective_label(spec)} = {_figure(answer.estimate, answer.interval)}"
    yield "fun", [figure]
    if answer.estimate is not None and not answer.confirmed:
        yield "confirmed", ["False, so fun may be too hopeful"]
    if answer.constraints:
        worst_first = sorted(answer.constraints, key=lambda one: one.status, reverse=True)
        yield "constraints", [_constraint(one) for one in worst_first]
    if answer.front:
        points = [
            ", ".join(f"{name} = {value:.5g}" for name, value in point.estimates.items())
            for point in answer.front
        ]
        yield "front", points
    if answer.unseen:
        yield "rare losses", [answer.unseen.text]
    yield "nfev", [f"{record.runs_used} of {spec.budget}"]
    if record.runs_failed:
        cause = next(
            (o.error for run, o in record.samples if o.error and run.purpose != "imported"), ""
        )
        yield "runs_failed", [f"{record.runs_failed}; first_failure: {cause}"]


def _fitted(label: str, entries: list[str]) -> list[str]:
    width, most = _WIDTH - _LABEL_WIDTH - 1, _MOST_LINES.get(label, 1)
    entries = [printable(entry) for entry in entries]
    if len(entries) == 1:
        return textwrap.wrap(entries[0], width, max_lines=most, placeholder=" …") or [""]
    entries = [entry if len(entry) <= width else f"{entry[: width - 1]}…" for entry in entries]
    if len(entries) <= most:
        return entries
    if label != "parameters":
        return entries[: most - 1] + _more(len(entries) - most + 1)
    lines: list[list[str]] = [[]]
    for entry in entries:
        if len(", ".join([*lines[-1], entry])) > width:
            lines.append([])
        lines[-1].append(entry)
    lines = lines if len(lines) <= most else lines[: most - 1]
    return [", ".join(line) for line in lines] + _more(len(entries) - sum(map(len, lines)))


def _more(count: int) -> list[str]:
    return [f"… and {count} more"] * (count > 0)


def _value(value: Value, interval: tuple[float, float] | None) -> str:
    if isinstance(value, float) and interval and interval[0] < interval[1]:
        return _figure(value, interval)
    return f"{value:.6g}" if isinstance(value, float) else repr(value)


def _label(output: str, quantity: Quantity | MeasuredConstraint) -> str:
    level = f" {quantity.level:g}" if quantity.level else ""
    return output if quantity.measure == "mean" else f"{quantity.measure}{level} of {output}"


def _figure(estimate: float | None, interval: tuple[float, float] | None) -> str:
    """To the digits that the interval supports."""
    if estimate is None:
        return "not measured"
    if interval is None or interval[0] == interval[1]:
        return f"{estimate:.6g}{' (no noise)' * bool(interval)}"
    low, high = interval
    digits = min(max(math.ceil(math.log10(max(-low, high) / (high - low))) + 2, 3), 17)
    return f"{estimate:.{digits}g} (95%: {low:.{digits}g} to {high:.{digits}g})"


def _constraint(one: MeasuredConstraint) -> str:
    ends = (("min", one.min), ("max", one.max))
    limits = ", ".join(f"{key} {limit:g}" for key, limit in ends if limit is not None)
    return f"{one.status}: {_label(one.output, one)} = {one.estimate:.6g} ({limits})"
