"""Named columns of numbers, with gaps, from a CSV file or a workbook as people save it."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from leadline_core.numbers import UNCOMPUTED
from leadline_core.tables.body import Body
from leadline_core.tables.cells import folded, is_error, is_summary, is_undefined, is_value
from leadline_core.tables.files import (
    MAX_COLUMNS,
    TEXT_FILE,
    TITLE_LINES,
    Limits,
    TableText,
    open_tables,
)
from leadline_core.tables.lines import BLANKS, Header, headers, split
from leadline_core.tables.numbers import Decimal, Numbers
from leadline_core.tables.units import judge_units, resembles_units
from leadline_core.text import Unreadable, quoted
from leadline_core.validation import suggestion
from leadline_solvers.problem.fit import MAX_MEASUREMENTS, MAX_ROWS

# A little above the study's own limits, for titles, units and totals.
LIMITS = Limits(
    size=64 * 2**20,
    lines=2 * MAX_ROWS + TITLE_LINES,
    rows=MAX_ROWS + TITLE_LINES,
    numbers=MAX_MEASUREMENTS + TITLE_LINES,
    advice=f"a study takes {MAX_MEASUREMENTS} measurements, so thin them out or average them",
)

_GAP = re.compile(r"[-–—?.]+|n\.? ?[ad]\.?|n/a|null|none|missing|<na>", re.IGNORECASE).fullmatch
_DATE_OR_TIME = re.compile(r"\d+([-/.])\d\d?\1\d\d|\d\d?:\d\d").match
_GAP_CODES = (-999.0, -999.9, -999.25, -9999.0, -9999.9, -99999.0, -999999.0)
_UNIT = re.compile(r"\s*[(\[].*[)\]]\s*$", re.DOTALL)
_ONE_COLUMN = "\x1f"
"""A delimiter that no line holds: alone in its line, 1,5 is one number."""


@dataclass(frozen=True)
class _Table:
    text: TableText
    line: int
    """The header's, from 0."""
    header: Header
    columns: list[int]


def read_columns(
    data: bytes,
    names: Sequence[str],
    sheet: str | None = None,
    decimal: Decimal | None = None,
    encoding: str | None = None,
) -> list[list[float | None]]:
    """A list for each name, with None for a gap. Raises `Unreadable`."""
    texts = open_tables(data, LIMITS, decimal, encoding)
    if sheet is not None and TEXT_FILE in texts:
        raise Unreadable("it is no workbook, so `sheet` has no meaning")
    try:
        return _numbers(_only_table(texts, names, sheet), decimal)
    except Unreadable as error:
        if TEXT_FILE in texts and (doubt := texts[TEXT_FILE].doubt(str(error))):
            raise Unreadable(f"{error}; {doubt}") from None
        raise


def _only_table(texts: Mapping[str, TableText], names: Sequence[str], sheet: str | None) -> _Table:
    if sheet is not None:
        if sheet not in texts:
            raise Unreadable(f"it has no sheet {quoted(sheet)}; {suggestion(sheet, texts)}")
        texts = {sheet: texts[sheet]}
    found = {name: _find(text, names) for name, text in texts.items()}
    tables = {name: table for name, table in found.items() if table}
    if not tables:
        raise _no_header(list(texts.values()), names)
    if len(tables) > 1:
        listed = " and ".join(map(quoted, list(tables)[:2]))
        raise Unreadable(f"the sheets {listed} both have these columns; choose one with `sheet`")
    return next(iter(tables.values()))


def _find(text: TableText, names: Sequence[str]) -> _Table | None:
    lines = text.head()
    for at in range(min(len(lines), TITLE_LINES)):
        alone = Header([lines[at].strip().strip('"')], _ONE_COLUMN)
        readings = list(headers(lines[at : at + 10], names, text.delimiters))
        for header in [*readings[:-1], alone, *readings[-1:]]:
            if len(header.titles) > MAX_COLUMNS:
                continue
            if header.delimiter == BLANKS and len(header.titles) == 1:
                header = Header(header.titles, _ONE_COLUMN)
            columns = [column for name in names for column in _places(name, header.titles)[:1]]
            table = _Table(text, at, header, columns)
            if len(columns) == len(names) and _heads_numbers(table, lines):
                _check_unique(table, names)
                return table
    return None


def _places(name: str, titles: list[str]) -> list[int]:
    """As it is spelled; or else in any case; or else with a unit in brackets after it."""
    for form in (str.strip, folded, lambda title: folded(_UNIT.sub("", title))):
        wanted = name.strip() if form is str.strip else folded(name)
        if places := [at for at, title in enumerate(titles) if form(title) == wanted]:
            return places
    return []


def _check_unique(table: _Table, names: Sequence[str]) -> None:
    for name in names:
        if len(_places(name, table.header.titles)) > 1:
            raise Unreadable(f"row {table.line + 1} has more than one column {quoted(name)}")


def _heads_numbers(table: _Table, lines: list[str]) -> bool:
    """A title may hold a column's name too, but then the real header comes before any number."""
    header, column = table.header, table.columns[0]
    name = _UNIT.sub("", header.titles[column])
    for line in lines[table.line + 1 : table.line + TITLE_LINES]:
        cells = split(line, header.delimiter)
        if column < len(cells) and is_value(cells[column]):
            return header.delimiter != BLANKS or len(cells) == len(header.titles)
        if any(_places(name, other.titles) for other in headers([line], [name])):
            return False
    return header.delimiter not in (BLANKS, _ONE_COLUMN)


def _rows(table: _Table) -> dict[int, list[str]]:
    """By their numbers in a spreadsheet. In a table of one column, an empty line is a gap."""
    header, body = table.header, Body(table.columns)
    rows: dict[int, list[str]] = {}
    lines, _ = table.text.rows(table.line, header.delimiter, table.columns[0])
    alone = sum(bool(title.strip()) for title in header.titles) == 1
    spaced = not any(lines[::2])
    for number, line in enumerate(lines, table.line + 2):
        cells = [cell.strip() for cell in line]
        if any("\n" in cell and cell.count("\n") > 20 for cell in cells):
            raise Unreadable(f"row {number}: a quote is opened here and never closed")
        filled = [cell for cell in cells if cell]
        if filled and is_summary(filled[0]):
            continue
        if not rows and not alone and filled and not "".join(filled).strip("-–—"):
            raise Unreadable(f"row {number} may hold units or gaps; delete it, or write NA")
        if not rows and any(map(is_value, cells)) and resembles_units(cells):
            below = [cell.strip() for cell in next(iter(lines[number - table.line - 1 :]), [])]
            if (verdict := judge_units([cells], below or None)[0]) == "unclear":
                raise Unreadable(f"row {number} may hold units or data; put units in [brackets]")
            if verdict == "units":
                continue
        labelled = len(cells) == len(header.titles) > 1 and len(filled) == 1 and cells[0]
        is_gap = all(map(_is_gap, cells)) and (filled or (alone and (line or not spaced)))
        if body.is_row(cells, header) or is_gap or (labelled and _is_label(cells[0], body)):
            if header.delimiter == BLANKS and len(cells) != len(header.titles):
                raise Unreadable(f"row {number} lacks a cell; between blanks, write NA for a gap")
            if any(cells[len(header.titles) :]) and header.delimiter == ",":
                raise Unreadable(
                    f"row {number} has more cells than the header; "
                    "a number with a comma in it needs quotes, or ; between the cells"
                )
            rows[number], body.previous = cells + [""] * len(header.titles), cells or [""]
    return rows


def _is_label(cell: str, body: Body) -> bool:
    """Whether a cell that stands alone names a row with a gap, as the one above it does."""
    above = body.previous[0] if body.previous else ""
    return bool(above) and not is_value(above) and cell.count(" ") <= above.count(" ")


def _is_gap(cell: str) -> bool:
    return is_undefined(cell) or is_error(cell) or bool(_GAP(cell))


def _numbers(table: _Table, decimal: Decimal | None) -> list[list[float | None]]:
    rows, delimiter = _rows(table), table.header.delimiter
    known = range(len(table.header.titles))
    numbers = Numbers(
        list(rows.values()), known, BLANKS if delimiter == _ONE_COLUMN else delimiter, decimal
    )

    def read(number: int, column: int) -> float | None:
        cell = rows[number][column]
        try:
            if cell == UNCOMPUTED:
                raise Unreadable("its formula has no saved value; save it in a spreadsheet")
            if _DATE_OR_TIME(cell):
                raise Unreadable(f"{quoted(cell)} is a date or a time; give the elapsed time")
            value = None if _is_gap(cell) else numbers.read(cell, column)
            if value is not None and math.isinf(value):
                raise Unreadable(f"{quoted(cell)} is infinite; leave the cell empty for a gap")
            return value
        except Unreadable as error:
            reason = str(error).replace("with --decimal", "as `decimal`")
            title = quoted(table.header.titles[column].strip())
            raise Unreadable(f"row {number}, column {title}: {reason}") from None

    columns = [[read(number, column) for number in rows] for column in table.columns]
    if all(value is None for value in columns[0]):
        title = table.header.titles[table.columns[0]].strip()
        raise Unreadable(f"the column {quoted(title)} has no numbers")
    _check_no_code(dict(zip(rows, columns[0], strict=True)))
    return columns


def _check_no_code(values: dict[int, float | None]) -> None:
    """Loggers write -9999 for a gap. It is a measurement only among others of its kind."""
    others = [value for value in values.values() if value is not None and value not in _GAP_CODES]
    for number, value in values.items():
        if value and value in _GAP_CODES and others and min(others) > value / 10:
            raise Unreadable(
                f"row {number}: {value:g} looks like a code for a gap; leave the cell empty, or "
                "if it was measured, give the numbers as `values`"
            )


def _no_header(texts: list[TableText], names: Sequence[str]) -> Unreadable:
    lines = [line for text in texts for line in text.head()[:TITLE_LINES]]
    rows = [next(headers([line], names)).titles[:MAX_COLUMNS] for line in lines if line.strip()]
    words = [[cell.strip() for cell in row if re.match(r"\s*[^\W\d]", cell)] for row in rows]
    titles = max(
        words, key=lambda row: (sum(bool(_places(n, row)) for n in names), len(row)), default=[]
    )
    name = next((name for name in names if not _places(name, titles)), None)
    if name is None:
        return Unreadable(f"the column {quoted(names[0])} has no numbers")
    if not titles:
        return Unreadable(f"it needs a header, with the column {quoted(name)}")
    return Unreadable(f"it has no column {quoted(name)}; {suggestion(name, titles)}")
