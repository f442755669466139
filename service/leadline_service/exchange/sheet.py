"""Finds the table in a file: its encoding, its delimiter, its header and its rows."""

import csv
import difflib
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from leadline_core.text import as_western, quoted
from leadline_core.validation import StudyError
from leadline_service.exchange.columns import Columns
from leadline_service.exchange.names import folded
from leadline_service.spec import StudySpec

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
_MAX_COLUMNS = 5000
_MAX_HEAD = 2**20
_CODE_PAGES = (
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp850", "cp866"),
    *("mac_roman", "cp932", "gb18030", "cp949", "cp950"),
)
_UNKNOWN_BYTE = re.compile("[\udc80-\udcff]")
_BEGINS_NUMBER = re.compile(r"[-+−.,]*([0-9]|(nan|inf|infinity)\Z)", re.IGNORECASE).match

# The default refuses a cell that holds a long series.
csv.field_size_limit(2**31 - 1)


@dataclass(frozen=True)
class Sheet:
    columns: Columns
    delimiter: str
    header_row: int
    """Counted from 1 as a spreadsheet does, for which a cell of several lines is in one row."""
    rows: list[list[str]]
    """All that follow the header, empty ones too."""
    ends_whole: bool


@dataclass(frozen=True)
class _Header:
    columns: Columns
    delimiter: str
    line: int


def read_sheet(text: str, spec: StudySpec) -> Sheet:
    """`text` is from `decode_exactly`. Its code page is the one that spells the study's names."""
    nearest = None
    for decoded in _decodings(text, spec):
        for header in _headers(decoded, spec):
            if not header.columns.missing:
                return _sheet(decoded, header)
            if nearest is None or _rank(header) < _rank(nearest):
                nearest = header
    raise _no_header(nearest, spec)


def _decodings(text: str, spec: StudySpec) -> Iterator[str]:
    yield as_western(text)
    if _UNKNOWN_BYTE.search(text) and not "".join([*spec.parameters, *spec.outputs]).isascii():
        data = text.encode("utf-8", "surrogateescape")
        yield from (data.decode(page, "replace") for page in _CODE_PAGES)


def _headers(text: str, spec: StudySpec) -> Iterator[_Header]:
    """Each of the first lines by itself: a stray quote in a title must not hide the rest."""
    lines = io.StringIO(text[:_MAX_HEAD]).readlines()[:_TITLE_LINES]
    for at, line in enumerate(lines):
        for delimiter in filter(line.rstrip("\n").__contains__, _DELIMITERS):
            with suppress(csv.Error):
                cells = next(_reader(lines[at : at + 10], delimiter))
                if len(cells) <= _MAX_COLUMNS:
                    columns = Columns(_uncommented(cells, delimiter, spec), spec)
                    if delimiter != " " or _is_followed_by_numbers(lines[at + 1 :], columns):
                        yield _Header(columns, delimiter, at)


def _reader(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return (line.split() for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _uncommented(cells: list[str], delimiter: str, spec: StudySpec) -> list[str]:
    """NumPy's `savetxt` and Dakota begin their header with a comment's mark."""
    if not cells or cells[0] in (*spec.parameters, *spec.outputs):
        return cells
    first = cells[0].removeprefix("#").removeprefix("%")
    return [first, *cells[1:]] if first or delimiter != " " else cells[1:]


def _is_followed_by_numbers(lines: list[str], columns: Columns) -> bool:
    """Blanks also divide the words of a title, such as "cost by a and b"."""
    cells = next((line.split() for line in lines if line.strip()), [])
    if len(cells) != len(columns.titles):
        return False
    found = (columns.index[key] for key in columns.required if key in columns.index)
    return all(_BEGINS_NUMBER(cells[column]) for column in found)


def _sheet(text: str, header: _Header) -> Sheet:
    stream, rows = io.StringIO(text), []
    for _ in range(header.line):
        stream.readline()
    # This row comes out as it went in unless a quote is still open.
    last = header.delimiter.join(("end", "mark"))
    reader = _reader([*stream, last], header.delimiter)
    try:
        next(reader)
        for row in reader:
            rows.append(row)
        if rows[-1:] != [["end", "mark"]]:
            rows = rows[:-1]
            raise csv.Error("a quote is opened here and never closed")
    except csv.Error as error:
        raise StudyError.at(f"row {header.line + len(rows) + 2}", str(error)) from None
    return Sheet(header.columns, header.delimiter, header.line + 1, rows[:-1], text.endswith("\n"))


def _rank(header: _Header) -> tuple[int, int]:
    """The fewest names missing, then the most words: a header has more of them than a title."""
    words = sum(bool(re.match(r"\s*[^\W\d]", title)) for title in header.columns.titles)
    return len(header.columns.missing), -words


def _no_header(nearest: _Header | None, spec: StudySpec) -> StudyError:
    if nearest is None or nearest.columns.missing == nearest.columns.required:
        names = ", ".join([*spec.parameters, *spec.outputs])
        return StudyError.at(
            "", f"none of the first {_TITLE_LINES} rows is a header with the names {names:.500}"
        )
    columns = nearest.columns
    spare = {folded(columns.titles[column]): columns.titles[column] for column in columns.extra}
    faults = []
    for key in columns.missing[:5]:
        group, _, name = key.partition(".")
        close = [title for title in spare if title.startswith(folded(name))]
        close += difflib.get_close_matches(folded(name), spare, n=1)
        hint = f" (if that is {quoted(spare[close[0]])}, rename it)" if close else ""
        text = f"the header has no column for the {group[:-1]} '{name}'{hint}"
        faults.append((f"row {nearest.line + 1}", text))
    return StudyError(faults)
