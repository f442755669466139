"""A study's samples as CSV or JSON Lines. Every number reads back to the same bits."""

import csv
import io
import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any, Literal

from leadline_core.tables.cells import folded
from leadline_core.values import Value
from leadline_service.exchange.choices import Choices
from leadline_service.exchange.formulas import defuse
from leadline_service.exchange.names import DRAW, LEADING, TRAILING, title_of
from leadline_service.store import Export
from leadline_service.views import Sample

Format = Literal["csv", "jsonl"]
MEDIA_TYPES: dict[Format, str] = {"csv": "text/csv", "jsonl": "application/x-ndjson"}

_PIECE_CHARACTERS = 2**16

_json = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode


def write(export: Export, format: Format) -> Iterator[bytes]:
    """The file in UTF-8, in pieces that end with a whole row."""
    if format == "csv":
        return _pieces(_csv_lines(export))
    return _pieces(f"{sample.model_dump_json()}\n" for sample in export.samples())


def _pieces(lines: Iterable[str]) -> Iterator[bytes]:
    piece = io.StringIO()
    for line in lines:
        piece.write(line)
        if piece.tell() >= _PIECE_CHARACTERS:
            yield piece.getvalue().encode()
            piece = io.StringIO()
    yield piece.getvalue().encode()


class Line:
    """A file for `csv.writer`, whose `writerow` then returns the line, ended by LF.

    The writer itself ends lines with CRLF: with LF, older Pythons leave a cell's CR unquoted.
    """

    def write(self, line: str) -> str:
        return line.removesuffix("\r\n") + "\n"


def _csv_lines(export: Export) -> Iterator[str]:
    layout, writer = _Layout(export), csv.writer(Line())
    yield writer.writerow(map(defuse, layout.titles()))
    for sample in export.samples():
        yield writer.writerow(map(cell, layout.values(sample)))


class _Layout:
    """A column for every output and slope that any sample has."""

    def __init__(self, export: Export) -> None:
        self._parameters = list(export.spec.parameters)
        self._outputs = dict.fromkeys(export.spec.kept)
        self._choices = {
            n: Choices(p.choices) for n, p in export.spec.parameters.items() if p.choices
        }
        self._slopes: dict[str, None] = {}
        self._centers: list[str] = []
        self._drawn: list[str] = []
        free = [name for name, p in export.spec.parameters.items() if not p.fixed]
        for outputs, has_center, has_draw in export.outlines():
            plain, slopes = _split(outputs)
            self._outputs |= dict.fromkeys(plain)
            self._slopes |= dict.fromkeys(slopes)
            if has_center:
                self._centers = self._parameters
            if has_draw:
                self._drawn = free

    def titles(self) -> list[str]:
        taken = set(map(folded, self._parameters))
        return [
            *LEADING,
            *(title_of("parameters", name) for name in self._parameters),
            *(title_of("outputs", name, taken) for name in self._outputs),
            "error",
            *(f"gradient.{name}" for name in self._slopes),
            *(f"center.{name}" for name in self._centers),
            *TRAILING,
            *(prefix + name for prefix in DRAW for name in self._drawn),
        ]

    def values(self, sample: Sample) -> list[Any]:
        outputs, slopes = _split(sample.outputs or {})
        draw = (sample.draw.y, sample.draw.sigma) if sample.draw else ({}, {})
        return [
            *(getattr(sample, key) for key in LEADING),
            *(self._parameter(sample.parameters, name) for name in self._parameters),
            *(_output(outputs, name) for name in self._outputs),
            sample.error,
            *(_number(slopes, name) for name in self._slopes),
            *(self._parameter(sample.center or {}, name) for name in self._centers),
            *(getattr(sample, key) for key in TRAILING),
            *(part.get(name) for part in draw for name in self._drawn),
        ]

    def _parameter(self, values: dict[str, Value], name: str) -> Value | None:
        value = values.get(name)
        if value is not None and name in self._choices:
            return self._choices[name].cell(value)
        return value


def _split(outputs: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The outputs that take one cell each, and the gradient's slopes by name."""
    slopes = outputs.get("gradient")
    if not isinstance(slopes, dict):
        return outputs, {}
    return {name: value for name, value in outputs.items() if name != "gradient"}, slopes


def _output(outputs: dict[str, Any], name: str) -> Any:
    return _json(outputs[name]) if name == "state" and name in outputs else _number(outputs, name)


def _number(named: dict[str, Any], name: str) -> Any:
    """An empty cell for what is absent, and nan for what was no finite number."""
    return "nan" if named.get(name, 0) is None else named.get(name)


def cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float | int):
        return repr(value)
    if isinstance(value, datetime):
        return value.isoformat()
    return defuse(value if isinstance(value, str) else _json(value))
