"""Measures a workbook from its XML, before anything holds its cells.

A few kilobytes can stand for gigabytes: parts are compressed, cells refer to shared strings,
and an .ods file repeats rows, cells and spaces by a count.
"""

import re
from collections import Counter
from collections.abc import Iterator
from xml.parsers import expat
from zipfile import ZipFile

from leadline_core.text import Unreadable

MAX_UNPACKED_BYTES = 256 * 2**20
MAX_PARTS = 10_000
MAX_CELLS = 10_000_000
"""From A1 to the last row and column in use, in all sheets: calamine holds the empty ones too."""
MAX_CHARACTERS = 2**26
"""In all cells that hold text."""
MAX_ROWS = 250_000
"""With numbers, in each sheet. It does not hold for a simulator's output."""

_PIECE = 2**20
_REFERENCE = re.compile(r"([A-Za-z]{1,3})([0-9]+)")
_ODS_TEXTS = ("office:string-value", "office:date-value", "office:time-value", "table:formula")
_HAS_NUMBER = re.compile(
    rb'<c(?: [rs]="\w+")*(?: t="n")?>(?:<f[^<>]*(?:/>|>[^<>]*</f>))?<v>[-0-9]|office:value="'
).search
_REPEATED = re.compile(rb'number-rows-repeated="([0-9]{1,18})"').search


def sheet_parts(book: ZipFile, most_rows: int | None = None) -> set[str]:
    """The names of the parts with sheets, if the workbook is within the limits.

    With `most_rows`, `MAX_ROWS` holds, and a sheet that alone has numbers may have so many rows.
    """
    if len(book.infolist()) > MAX_PARTS:
        raise Unreadable(f"the workbook has more than {MAX_PARTS} parts; save it as CSV")
    if sum(entry.file_size for entry in book.infolist()) > MAX_UNPACKED_BYTES:
        raise Unreadable(
            f"the workbook unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB; save it as CSV"
        )
    names = list(dict.fromkeys(book.namelist()))
    sheets = _skim(book, names, most_rows)
    shared = _SharedStrings()
    for name in names:
        if name.lower().endswith("sharedstrings.xml"):
            _parse(book, name, shared)
    extent = _Extent(shared.lengths)
    for name in sheets:
        _parse(book, name, extent)
        extent.end_sheet()
    return sheets


def _skim(book: ZipFile, names: list[str], most_rows: int | None) -> set[str]:
    """Finds the sheets, and refuses what plain counting shows, at ten times a parser's speed."""
    sheets, cells, rows = set(), 0, Counter[tuple[str, int]]()
    for name in names:
        row_end = b"</table:table-row>" if name == "content.xml" else b"</row>"
        rest, table = b"", 0
        for piece in _pieces(book, name):
            text = rest[-_PIECE:] + piece
            if name not in sheets and (name == "content.xml" or b"sheetData" in text):
                sheets.add(name)
            if (cells := cells + piece.count(b"</c>")) > MAX_CELLS:
                raise _too_many_cells()
            *whole, rest = text.split(row_end)
            if most_rows is None:
                continue
            if name != "content.xml":
                rows[name, 0] += sum(map(bool, map(_HAS_NUMBER, whole)))
            else:
                for row in whole:
                    table += b"<table:table " in row
                    if _HAS_NUMBER(row):
                        rows[name, table] += int(count[1]) if (count := _REPEATED(row)) else 1
            if max(rows.values(), default=0) > MAX_ROWS:
                raise _too_many_rows(MAX_ROWS)
    if most_rows is not None and len(+rows) == 1 and rows.total() > most_rows:
        raise _too_many_rows(most_rows)
    return sheets


def _pieces(book: ZipFile, name: str) -> Iterator[bytes]:
    with book.open(name) as file:
        while piece := file.read(_PIECE):
            yield piece


def _parse(book: ZipFile, name: str, reader: "_SharedStrings | _Extent") -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = reader.start, reader.text
    for piece in _pieces(book, name):
        parser.Parse(piece)
    parser.Parse(b"", True)


def _too_many_rows(most: int) -> Unreadable:
    return Unreadable(f"a sheet has more than {most} rows of numbers; shorten or remove it")


def _too_many_cells() -> Unreadable:
    return Unreadable(
        f"the workbook's sheets span more than {MAX_CELLS} cells; "
        "clear any cells far from the table, or save it as CSV"
    )


def _too_much_text() -> Unreadable:
    return Unreadable(
        f"the workbook's cells hold more than {MAX_CHARACTERS} characters of text; "
        "remove the columns of long texts"
    )


class _SharedStrings:
    def __init__(self) -> None:
        self.lengths: list[int] = []
        self._characters = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == "si":
            self.lengths.append(0)

    def text(self, text: str) -> None:
        if self.lengths:
            self.lengths[-1] += len(text)
            self._characters += len(text)
            if self._characters > MAX_CHARACTERS:
                raise _too_much_text()


class _Extent:
    """Counts the cells that sheets span and the text that they hold, in either format."""

    def __init__(self, shared: list[int]) -> None:
        self._shared = shared
        self._cells = self._row = self._column = self._height = self._width = 0
        self._characters = 0
        self._row_copies = 1
        self._text_copies = 0
        """How many cells hold the present text; none, if it shows a number."""
        self._index: str | None = None
        """What has been read of a shared string's number."""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        match tag.rpartition(":")[2]:
            case "c":
                self._end_cell()
                self._column += 1
                if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                    self._column, self._row = _column_number(place[1]), int(place[2])
                kind = attributes.get("t")
                self._index = "" if kind == "s" else None
                self._text_copies = kind in ("str", "inlineStr")
            case "v":
                self._index = self._index and ""
                self._use()
            case "is" | "f":
                self._use()
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "table-row":
                self._row_copies = _count(attributes, "table:number-rows-repeated")
                self._row, self._column = self._row + self._row_copies, 0
            case "table-cell" | "covered-table-cell":
                copies = _count(attributes, "table:number-columns-repeated")
                self._column += copies
                self._text_copies = 0 if "office:value" in attributes else copies * self._row_copies
                if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                    self._use()
                    texts = (attributes.get(key, "") for key in _ODS_TEXTS)
                    self._hold(sum(map(len, texts)) * copies * self._row_copies)
            case "s":
                self._hold(_count(attributes, "text:c") * self._text_copies)
            case "table":
                self.end_sheet()

    def text(self, text: str) -> None:
        if self._index is not None:
            self._index = (self._index + text).strip()[:100]
        elif self._text_copies:
            self._hold(len(text) * self._text_copies)

    def end_sheet(self) -> None:
        self._end_cell()
        self._cells += self._height * self._width
        self._row = self._height = self._width = self._text_copies = 0

    def _end_cell(self) -> None:
        if self._index is not None and self._shared:
            # calamine takes the first string for an index that it cannot read.
            index = int(self._index) if self._index.isdecimal() else 0
            self._hold(self._shared[min(index, len(self._shared) - 1)])
        self._index = None

    def _hold(self, characters: int) -> None:
        self._characters += characters
        if self._characters > MAX_CHARACTERS:
            raise _too_much_text()

    def _use(self) -> None:
        if self._row > self._height or self._column > self._width:
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            if self._cells + self._height * self._width > MAX_CELLS:
                raise _too_many_cells()


def _count(attributes: dict[str, str], key: str) -> int:
    return abs(int(attributes.get(key, 1)))


def _column_number(letters: str) -> int:
    if len(letters) == 1:
        return ord(letters.upper()) - ord("A") + 1
    return 26 * _column_number(letters[:-1]) + _column_number(letters[-1])
