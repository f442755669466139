"""Outputs from a column of a table, whether commas, semicolons, tabs or blanks divide it."""

import csv
import re
import unicodedata

from leadline_core.numbers import parse_number
from leadline_core.text import Unreadable, quoted
from leadline_workers.simulators.parsing.patterns import Picks
from leadline_workers.simulators.table import Rule

_MAX_LINE = 1 << 20
_DELIMITERS = ";\t|,"
_BLANKS = " "
_NUMERIC = re.compile(
    r"[-+−]?(?:[.,]?[0-9][-+0-9.,eEdD]*|nan|inf|infinity)|\*{3,}", re.IGNORECASE
).fullmatch
_UNDEFINED = re.compile(r"NA|N/A|[-+]?(?i:[qs]?nan[qs]?(?:\(\w*\))?)|").fullmatch
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)\b", re.IGNORECASE).match


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        try:
            text = line.strip() if delimiter == _BLANKS else line
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if delimiter == _BLANKS else delimiter)
    return [cell.strip() for cell in cells]


def _label(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).split())


class ColumnReader:
    """Titles, comments, units and closing remarks are passed over; a damaged row never is."""

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._name = _label(rule.column) if isinstance(rule.column, str) else None
        self._word = (self._name or "").partition(" ")[0].lower()
        self._picks = Picks(rule.take)
        self._rest = ""
        self._line = 0
        self._first_line = ""
        self._header: tuple[list[str], str] | None = None
        self._next_header: tuple[list[str], str] | None = None
        self._previous: list[str] = []
        self._follows_gap = False
        self._other_header: str | None = None

    def feed(self, text: str) -> None:
        *lines, rest = (self._rest + text).split("\n")
        self._rest = rest[: _MAX_LINE + 1]
        for line in lines:
            self._line += 1
            # A lone "" is how CSV writers mark a missing value in a table of one column.
            is_gap = not line.strip(' \t,;|"\x1a') and (line != '""' or len(self._previous) != 1)
            if not is_gap and not (self._picks.is_full and self._header):
                self._read(line)
            self._follows_gap = is_gap

    def value(self) -> float | list[float]:
        self.feed("\n")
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
            if line.lstrip().startswith(("#", "%", "!")):
                return
            cell = self._numbered_cell(line) if self._name is None else self._named_cell(line)
            if cell is not None and not self._picks.is_full:
                self._picks.found.append(parse_number(cell, self._rule.decimal))
        except Unreadable as error:
            if not self._picks.is_full:
                self._picks.found.append(Unreadable(f"line {self._line}: {error}"))

    def _is_header(self, line: str) -> bool:
        if self._name is None or (line.isascii() and self._word not in line.lower()):
            return False
        text = line.lstrip("#%! ")
        for delimiter in [*(mark for mark in _DELIMITERS if mark in text), _BLANKS]:
            cells = self._labels(_split(text, delimiter))
            # A remark such as "final cost 1.5" is no header, and neither is a row of data.
            if self._name in cells and not (self._previous and any(map(_NUMERIC, cells))):
                self._next_header = cells, delimiter
                return True
        if self._labels([text]) == [self._name]:
            self._next_header = [self._name], _BLANKS
            return True
        return False

    def _is_other_header(self, line: str) -> bool:
        """Whether it heads a second table, whose rows would pass for more of the first."""
        if self._header is None or self._next_header or not self._previous:
            return False
        names, delimiter = self._header
        text = line.lstrip("#%! ")
        cells = _split(text, delimiter)
        if len(cells) != len(names) or any(map(_NUMERIC, cells)):
            return False
        is_prose = text != line.lstrip() or any(cell.endswith((":", ".", "!")) for cell in cells)
        stands_apart = self._follows_gap and len(cells) > 1 and not is_prose
        return stands_apart or any(cell and cell in names for cell in cells)

    def _labels(self, cells: list[str]) -> list[str]:
        """A word may differ in case if nothing matches better; a symbol may not: t is not T."""
        labels, name = [_label(cell) for cell in cells], self._name or ""
        if name in labels or len(name) < 3:
            return labels
        return [name if label.lower() == name.lower() else label for label in labels]

    def _named_cell(self, line: str) -> str | None:
        if self._next_header:
            names, delimiter = self._next_header
            cells = _split(line, delimiter)
            # It is a header once a row fits it. What an unlike one before it gave was a title's.
            if self._header is None or (len(cells) == len(names) and any(map(_NUMERIC, cells))):
                if self._header != self._next_header:
                    self._picks, self._previous = Picks(self._rule.take), []
                self._header, self._next_header = self._next_header, None
                self._other_header = None
        if self._header is None or self._name is None:
            return None
        names, delimiter = self._header
        cells = _split(line, delimiter)
        if self._is_remark(cells, delimiter, len(names)):
            return None
        if self._other_header is not None:
            raise Unreadable(
                f"it is in a second table, headed {quoted(self._other_header)}; "
                "choose the row with a regex"
            )
        if names.count(self._name) > 1:
            raise Unreadable(f"two columns are named '{self._name}'; give the column's number")
        self._check_row(cells, len(names), max(at for at, name in enumerate(names) if name) + 1)
        return cells[names.index(self._name)]

    def _numbered_cell(self, line: str) -> str | None:
        assert isinstance(self._rule.column, int)
        marks = _DELIMITERS if self._rule.decimal == "." or '"' in line else _DELIMITERS[:-1]
        delimiter = next((mark for mark in marks if mark in line), _BLANKS)
        cells = _split(line, delimiter)
        width = len(self._previous) or len(cells)
        if not self._previous and delimiter == _BLANKS and not _NUMERIC(cells[0]):
            return None
        if self._is_remark(cells, delimiter, width):
            return None
        if delimiter == "," and any(re.fullmatch(r"[0-9]+ +[-+]?[0-9]+", cell) for cell in cells):
            raise Unreadable(f"the commas in {quoted(line)} may mark decimals")
        self._check_row(cells, width, width)
        if len(cells) < self._rule.column:
            raise Unreadable(f"it has {len(cells)} fields, so no column {self._rule.column}")
        return cells[self._rule.column - 1]

    def _is_remark(self, cells: list[str], delimiter: str, width: int) -> bool:
        filled = [cell for cell in cells if cell]
        if self._previous and self._is_undefined(cells, width):
            return False
        if not any(map(_NUMERIC, cells)):
            is_row = len(filled) == width and (delimiter != _BLANKS or width == 1)
            return not (self._previous and is_row) and not re.match(r"[-+]?[0-9]", cells[0])
        starts_otherwise = not self._previous or _NUMERIC(self._previous[0])
        is_odd = delimiter == _BLANKS and len(cells) != width
        return bool(is_odd and starts_otherwise and not re.match(r"[-+−.]*[0-9*]", cells[0]))

    def _is_undefined(self, cells: list[str], width: int) -> bool:
        """A row that says NA or NaN for all its numbers."""
        has_label = len(cells) == width > 1 and not _NUMERIC(self._previous[0])
        return all(map(_UNDEFINED, cells[has_label:]))

    def _check_row(self, cells: list[str], width: int, least: int) -> None:
        if len(cells) < least or any(cells[least if least < width else width :]):
            raise Unreadable(f"it has {len(cells)} fields where the table has {width}")
        first = cells[0]
        if self._previous and _NUMERIC(self._previous[0]) and not _NUMERIC(first):
            if _UNDEFINED(first):
                return
            if first[0].isalpha():
                how = "sums up the others" if _SUMMARY(first) else "may be a remark or a summary"
                raise Unreadable(f"the row {quoted(first)} {how}; choose the row with a regex")
        self._previous = cells
