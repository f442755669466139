"""Outputs from a column of a table, whether commas, semicolons, tabs or blanks divide it."""

import re
import unicodedata

from leadline_core.tables import workbooks
from leadline_core.tables.body import Body
from leadline_core.tables.cells import folded, is_summary, is_undefined, is_value
from leadline_core.tables.lines import (
    BLANKS,
    DELIMITERS,
    Header,
    headers,
    is_comment,
    split,
    uncommented,
)
from leadline_core.tables.numbers import read_alone
from leadline_core.tables.units import judge_units, resembles_units
from leadline_core.text import Unreadable, quoted
from leadline_workers.simulators.parsing.patterns import Picks
from leadline_workers.simulators.table import Rule

_MAX_LINE = 1 << 20
_MAX_UNIT_ROWS = 2


def _label(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).split())


class ColumnReader:
    """Titles, comments, units and closing remarks are passed over; a damaged row never is."""

    def __init__(self, rule: Rule, delimiters: str = DELIMITERS) -> None:
        self._rule, self._delimiters = rule, delimiters
        self._name = _label(rule.column) if isinstance(rule.column, str) else None
        self._word = re.split("[ _-]", self._name or "")[0].lower()
        self._picks = Picks(rule.take)
        self._rest = ""
        self._line = 0
        self._first_line = ""
        self._header: Header | None = None
        self._next_header: Header | None = None
        self._body = Body(amid_log=True)
        self._follows_gap = False
        self._other_header: str | None = None
        self._held: list[tuple[int, list[str]]] = []
        """By line, first rows that may be units. The row below them decides."""
        self._units: list[list[str]] = []

    def feed(self, text: str) -> None:
        *lines, rest = (self._rest + text).split("\n")
        self._rest = rest[: _MAX_LINE + 1]
        for line in lines:
            self._line += 1
            # A lone "" is how CSV writers mark a missing value in a table of one column.
            is_gap = not line.strip(' \t,;|"\x1a') and (
                line != '""' or len(self._body.previous) != 1
            )
            if not is_gap and not (self._picks.is_full and self._header):
                self._read(line)
            self._follows_gap = is_gap

    @property
    def has_rows(self) -> bool:
        return bool(self._picks.found or self._held)

    def value(self) -> float | list[float]:
        self.feed("\n")
        self._release_held(None)
        if self._picks.found:
            return self._picks.value()
        if self._name is None or self._header or self._next_header:
            raise Unreadable(f"the column {self._rule.column!r} has no rows")
        raise Unreadable(
            f"no header has the column '{self._name}'; the first line is {quoted(self._first_line)}"
        )

    def _read(self, line: str) -> None:
        self._first_line = self._first_line or line
        try:
            if len(line) > _MAX_LINE:
                raise Unreadable("it is too long for a row")
            if self._is_header(line):
                return
            if self._is_other_header(line):
                self._other_header = line
            if is_comment(line):
                return
            cells = self._numbered_row(line) if self._name is None else self._named_row(line)
        except Unreadable as error:
            self._release_held(None)
            return self._add(Unreadable(f"line {self._line}: {error}"))
        if cells is None:
            return
        if not self._picks.found and len(self._held) < _MAX_UNIT_ROWS and resembles_units(cells):
            self._held.append((self._line, cells))
            self._body.previous = cells
        else:
            self._release_held(cells)
            self._take(self._line, cells)

    def _release_held(self, below: list[str] | None) -> None:
        held, self._held = self._held, []
        if not held:
            return
        self._body.previous = []
        verdicts = judge_units([cells for _, cells in held], below)
        for (line, cells), verdict in zip(held, verdicts, strict=True):
            if verdict == "units":
                self._units.append(cells)
            elif verdict == "data":
                self._take(line, cells)
            else:
                doubt = f"the row {quoted(', '.join(cells))} may hold units or data"
                self._add(Unreadable(f"line {line}: {doubt}; choose the rows with a regex"))

    def _take(self, line: int, cells: list[str]) -> None:
        try:
            cell = self._numbered_cell(cells) if self._name is None else self._named_cell(cells)
            self._add(read_alone(cell, self._rule.decimal))
        except Unreadable as error:
            self._add(Unreadable(f"line {line}: {error}"))

    def _add(self, pick: float | Unreadable) -> None:
        if not self._picks.is_full:
            self._picks.found.append(pick)

    def _is_row(self, cells: list[str], header: Header) -> bool:
        """Units may come again, with a header that is repeated on each page."""
        if cells in self._units:
            return False
        is_first, is_row = not self._body.previous, self._body.is_row(cells, header)
        if is_first and not is_row and len(cells) > 1 and len(self._units) < _MAX_UNIT_ROWS:
            self._units.append(cells)
        return is_row

    def _is_header(self, line: str) -> bool:
        if self._name is None or (line.isascii() and self._word not in line.lower()):
            return False
        for header in headers([line], [self._name], self._delimiters):
            titles = self._labels(header.titles)
            # A remark such as "final cost 1.5" is no header, and neither is a row of data.
            if self._name in titles and not (self._body.previous and any(map(is_value, titles))):
                self._next_header = Header(titles, header.delimiter)
                return True
        if self._labels([uncommented(line)]) == [self._name]:
            self._next_header = Header([self._name], BLANKS)
            return True
        return False

    def _is_other_header(self, line: str) -> bool:
        """Whether it heads a second table, whose rows would pass for more of the first."""
        if self._header is None or self._next_header or not self._body.previous:
            return False
        names, text = (
            self._header.titles,
            uncommented(line) if is_comment(line) else line.lstrip(" "),
        )
        cells = split(text, self._header.delimiter)
        if len(cells) != len(names) or any(map(is_value, cells)):
            return False
        is_prose = text != line.lstrip() or any(cell.endswith((":", ".", "!")) for cell in cells)
        stands_apart = self._follows_gap and len(cells) > 1 and not is_prose
        return stands_apart or any(cell and cell in names for cell in cells)

    def _labels(self, cells: list[str]) -> list[str]:
        """A word may be spelled otherwise if none matches better; a symbol may not: t is not T."""
        labels, name = [_label(cell) for cell in cells], self._name or ""
        if name in labels or len(name) < 3:
            return labels
        if name.lower() in map(str.lower, labels):
            return [name if label.lower() == name.lower() else label for label in labels]
        # Once there is a header, a line that only resembles it is a remark or another table's.
        loose = [name if folded(label) == folded(name) else label for label in labels]
        known = self._next_header or self._header
        fits = loose == known.titles if known else not any(map(is_value, labels))
        return loose if fits else labels

    def _named_row(self, line: str) -> list[str] | None:
        if self._next_header:
            names, cells = self._next_header.titles, split(line, self._next_header.delimiter)
            # It is a header once a row fits it. What an unlike one before it gave was a title's.
            if self._header is None or (len(cells) == len(names) and any(map(is_value, cells))):
                if self._header != self._next_header:
                    self._picks, self._body = Picks(self._rule.take), Body(amid_log=True)
                    self._held, self._units = [], []
                self._header, self._next_header = self._next_header, None
                self._other_header = None
        if self._header is None or self._name is None:
            return None
        cells = split(line, self._header.delimiter)
        if not self._is_row(cells, self._header):
            return None
        if self._other_header is not None:
            raise Unreadable(
                f"it is in a second table, headed {quoted(self._other_header)}; "
                "choose the row with a regex"
            )
        return cells

    def _named_cell(self, cells: list[str]) -> str:
        assert self._header is not None and self._name is not None
        names = self._header.titles
        if names.count(self._name) > 1:
            raise Unreadable(f"two columns are named '{self._name}'; give the column's number")
        self._check_row(cells, len(names), max(at for at, name in enumerate(names) if name) + 1)
        return cells[names.index(self._name)]

    def _numbered_row(self, line: str) -> list[str] | None:
        commas_divide = self._rule.decimal == "." or '"' in line
        marks = self._delimiters if commas_divide else self._delimiters.replace(",", "")
        delimiter = next((mark for mark in marks if mark in line), BLANKS)
        cells = split(line, delimiter)
        width = len(self._body.previous) or len(cells)
        if not self._body.previous and delimiter == BLANKS and not is_value(cells[0]):
            return None
        if not self._is_row(cells, Header([""] * width, delimiter)):
            return None
        if delimiter == "," and any(re.fullmatch(r"[0-9]+ +[-+]?[0-9]+", cell) for cell in cells):
            raise Unreadable(f"the commas in {quoted(line)} may mark decimals")
        return cells

    def _numbered_cell(self, cells: list[str]) -> str:
        assert isinstance(self._rule.column, int)
        width = len(self._body.previous) or len(cells)
        self._check_row(cells, width, width)
        if len(cells) < self._rule.column:
            raise Unreadable(f"it has {len(cells)} fields, so no column {self._rule.column}")
        return cells[self._rule.column - 1]

    def _check_row(self, cells: list[str], width: int, least: int) -> None:
        if len(cells) < least or any(cells[least if least < width else width :]):
            raise Unreadable(f"it has {len(cells)} fields where the table has {width}")
        first = cells[0]
        if self._body.previous and is_value(self._body.previous[0]) and not is_value(first):
            if is_undefined(first):
                return
            if first[0].isalpha():
                how = "sums up the others" if is_summary(first) else "may be a remark or a summary"
                raise Unreadable(f"the row {quoted(first)} {how}; choose the row with a regex")
        self._body.previous = cells


def workbook_column(data: bytes, rule: Rule) -> ColumnReader:
    """A reader that has been fed the one sheet with the rule's column."""
    sheets = workbooks.read_workbook(data, rule.decimal, one_line=True)
    readers = {name: ColumnReader(rule, workbooks.DELIMITER) for name in sheets}
    for name, text in sheets.items():
        readers[name].feed(text)
    fitting = [name for name, reader in readers.items() if reader.has_rows]
    # With none, the largest sheet's reader says best what is wrong.
    largest = max(sheets, key=lambda name: len(sheets[name]))
    return readers[workbooks.only_sheet(fitting or [largest])]
