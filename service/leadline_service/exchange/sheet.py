"""Finds a study's table in a file: its sheet, its header and its rows."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from leadline_core.tables import workbooks
from leadline_core.tables.body import Body
from leadline_core.tables.cells import folded, may_be_unit
from leadline_core.tables.files import MAX_COLUMNS, TITLE_LINES, TableText
from leadline_core.tables.lines import BLANKS, Header, headers, split
from leadline_core.text import quoted
from leadline_core.validation import StudyError, closest
from leadline_service.exchange.columns import Columns
from leadline_service.spec import StudySpec


@dataclass(frozen=True)
class Sheet:
    columns: Columns
    delimiter: str
    header_row: int
    """Counted from 1 as a spreadsheet does, for which a cell of several lines is in one row."""
    rows: dict[int, list[str]]
    """The rows of data, by their numbers."""
    cut_row: int | None
    """The last row's number if it has no line end, as in a file that was cut short."""


@dataclass(frozen=True)
class _Candidate:
    """A line of a text, read as the header."""

    text: TableText
    line: int
    header: Header
    columns: Columns


def find_sheet(texts: Mapping[str, TableText], spec: StudySpec) -> Sheet:
    """The one whose header has the study's names."""
    found = {name: best for name, text in texts.items() if (best := _best(_candidates(text, spec)))}
    fitting = [name for name, best in found.items() if not best.columns.missing]
    if not fitting:
        raise _no_header(_best(found.values()), spec)
    return _sheet(found[workbooks.only_sheet(fitting)])


def _best(candidates: Iterable[_Candidate]) -> _Candidate | None:
    """The first that has all the study's names, or else the nearest."""
    nearest = None
    for candidate in candidates:
        if not candidate.columns.missing:
            return candidate
        if nearest is None or _rank(candidate) < _rank(nearest):
            nearest = candidate
    return nearest


def _candidates(text: TableText, spec: StudySpec) -> Iterator[_Candidate]:
    """Each of the first lines by itself: a stray quote in a title must not hide the rest."""
    lines = text.head()[:TITLE_LINES]
    names = {*spec.parameters, *spec.needed}
    for at in range(len(lines)):
        for header in headers(lines[at : at + 10], names, text.delimiters):
            if len(header.titles) <= MAX_COLUMNS:
                candidate = _Candidate(text, at, header, Columns(header.titles, spec))
                if header.delimiter != BLANKS or _heads_numbers(candidate, lines[at + 1 :]):
                    yield candidate


def _heads_numbers(candidate: _Candidate, lines: list[str]) -> bool:
    """Blanks also divide the words of a title, such as "cost by a and b"."""
    needed = candidate.columns.needed
    rows = (split(line, BLANKS) for line in lines if line.strip())
    cells = next(rows, [])
    if (
        len(cells) > 1
        and not candidate.columns.has_choice(cells)
        and Body(needed).is_units(cells, candidate.header)
    ):
        cells = next(rows, [])
    if len(cells) != len(candidate.header.titles):
        return False
    return not any(may_be_unit(cells[column]) for column in needed)


def _sheet(found: _Candidate) -> Sheet:
    first, needed = found.line + 2, found.columns.needed
    lines, is_ended = found.text.rows(found.line, found.header.delimiter, min(needed, default=0))
    rows = dict(enumerate(lines, first))
    data = _data(rows, found, Body(needed))
    data = data or _data(rows, found, Body(needed, marked_labels=True))
    cut_row = None if is_ended else first + len(rows) - 1
    return Sheet(found.columns, found.header.delimiter, found.line + 1, data, cut_row)


def _data(rows: dict[int, list[str]], found: _Candidate, body: Body) -> dict[int, list[str]]:
    data = {}
    for number, row in rows.items():
        cells = [cell.strip() for cell in row]
        if body.is_row(cells, found.header) or _is_worded_row(cells, found):
            data[number], body.previous = row, cells
    return data


def _is_worded_row(cells: list[str], found: _Candidate) -> bool:
    is_header = cells == [title.strip() for title in found.header.titles]
    return found.columns.has_choice(cells) and not is_header and not cells[0].startswith("# ")


def _rank(candidate: _Candidate) -> tuple[int, int]:
    """The fewest names missing, then the most words: a header has more of them than a title."""
    words = sum(bool(re.match(r"\s*[^\W\d]", title)) for title in candidate.columns.titles)
    return len(candidate.columns.missing), -words


def _no_header(nearest: _Candidate | None, spec: StudySpec) -> StudyError:
    if nearest is None or nearest.columns.missing == nearest.columns.required:
        names = ", ".join([*spec.parameters, *spec.needed])
        return StudyError.at(
            "", f"none of the first {TITLE_LINES} rows is a header with the names {names:.500}"
        )
    columns = nearest.columns
    spare = {folded(columns.titles[column]): columns.titles[column] for column in columns.extra}
    faults = []
    for key in columns.missing[:5]:
        group, _, name = key.partition(".")
        longer = (title for title in spare if title.startswith(folded(name)))
        close = next(longer, None) or closest(folded(name), spare)
        hint = f" (if that is {quoted(spare[close])}, rename it)" if close else ""
        text = f"the header has no column for the {group[:-1]} '{name}'{hint}"
        faults.append((f"row {nearest.line + 1}", text))
    return StudyError(faults)
