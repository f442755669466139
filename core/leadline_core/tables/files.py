"""Opens the file of an import or of a fit: a workbook, or text in some encoding.

Limits are checked by counting, before anything is held that grows with the file.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from typing import BinaryIO, TextIO

from leadline_core.tables import workbooks
from leadline_core.tables.lines import DELIMITERS, records
from leadline_core.text import WESTERN, Unreadable, quoted, unicode_form

MAX_UPLOAD_BYTES = 64 * 2**20
MAX_LINE_CHARACTERS = 2**23
MAX_CELLS = 20_000_000
MAX_COLUMNS = 5000
TITLE_LINES = 100
"""A header is sought among so many."""
TEXT_FILE = ""
"""No sheet has this name."""
HEAD_CHARACTERS = 2**20

_DOS_END = "\x1a"
_NUMBER = re.compile(r"\s*[-+−]?[.,]?[0-9][-+0-9.,eEdD]*\s*").fullmatch
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class Limits:
    size: int
    """In bytes."""
    lines: int
    """A line costs time even if it is empty."""
    rows: int
    """Those with any number."""
    numbers: int
    """In the column that matters most."""
    advice: str
    """What to do with a larger file."""

    def passed(self, what: str) -> Unreadable:
        return Unreadable(f"it has more than {what}; {self.advice}")

    def read(self, file: BinaryIO) -> bytes:
        """All of it, or enough to be refused."""
        return file.read(self.size + 1)


class BadRow(Unreadable):
    def __init__(self, number: int, cause: str) -> None:
        super().__init__(f"row {number}: {cause}")
        self.number, self.cause = number, cause


@dataclass(frozen=True)
class TableText:
    """A text file, or one sheet of a workbook. It is decoded as it is read."""

    data: bytes
    encoding: str
    limits: Limits
    delimiters: str = DELIMITERS
    is_assumed: bool = False
    """It is no Unicode, and nobody has named its encoding."""

    def text(self, characters: int = -1) -> str:
        """All of it, or its beginning."""
        with self._opened() as stream:
            return stream.read(characters).lstrip("\ufeff").removesuffix(_DOS_END)

    def head(self) -> list[str]:
        """Enough of the first lines to find the header in, and to see what it heads."""
        return list(islice(io.StringIO(self.text(HEAD_CHARACTERS)), 2 * TITLE_LINES))

    def lines(self) -> Iterator[str]:
        with self._opened() as stream:
            line = stream.readline(MAX_LINE_CHARACTERS + 1).lstrip("\ufeff")
            while following := stream.readline(MAX_LINE_CHARACTERS + 1):
                if len(line) >= MAX_LINE_CHARACTERS and not line.endswith("\n"):
                    raise Unreadable(f"a line has more than {MAX_LINE_CHARACTERS} characters")
                yield line
                line = following
        if line := line.removesuffix(_DOS_END):
            yield line

    @contextmanager
    def _opened(self) -> Iterator[TextIO]:
        """With Unix line ends."""
        errors = "replace" if self.is_assumed else "strict"
        try:
            yield io.TextIOWrapper(io.BytesIO(self.data), self.encoding, errors)
        except UnicodeError:
            raise Unreadable(f"its encoding is not {self.encoding}, or it is damaged") from None

    def rows(self, header: int, delimiter: str, column: int) -> tuple[list[list[str]], bool]:
        """All under the line `header`, empty ones too, and whether the last has its line end.

        The limit on numbers is for `column`.
        """
        count = cells = 0
        for row in self._records(header, delimiter):
            cells += len(row)
            if column < len(row) and _NUMBER(row[column]) and not row[0].startswith("#"):
                count += 1
            if count > self.limits.numbers:
                raise self.limits.passed(f"{self.limits.numbers} rows of numbers")
            if cells > MAX_CELLS:
                raise self.limits.passed(f"{MAX_CELLS} cells")
        (last,) = deque(self.lines(), 1)
        return list(self._records(header, delimiter)), last.endswith("\n")

    def _records(self, header: int, delimiter: str) -> Iterator[list[str]]:
        # This row comes out as it went in unless a quote is still open.
        end = ["end", "mark"]
        reader = records(
            chain(islice(self.lines(), header, None), [delimiter.join(end)]), delimiter
        )
        number = header + 1
        try:
            row = next(reader)
            for following in reader:
                if number > header + 1:
                    yield row
                row, number = following, number + 1
        except csv.Error as error:
            raise BadRow(number + 1, str(error)) from None
        if row != end:
            raise BadRow(number, "a quote is opened here and never closed")

    def doubt(self, message: str) -> str | None:
        """What to add to a refusal whose cause may be the encoding."""
        if not self.is_assumed or message.isascii():
            return None
        return (
            "the file is not Unicode, and was read as Windows-1252: "
            "save it as UTF-8, or give its `encoding`, such as cp1251"
        )


def open_tables(
    data: bytes, limits: Limits, decimal: str | None = None, encoding: str | None = None
) -> dict[str, TableText]:
    """A workbook's sheets by name, or a text file under `TEXT_FILE`."""
    if len(data) > limits.size:
        raise limits.passed(f"{limits.size >> 20} MiB")
    if data.startswith(_GZIP):
        raise Unreadable("it is compressed; unpack it first")
    if workbooks.is_workbook(data):
        sheets = workbooks.read_workbook(data, decimal or ".", most_rows=limits.rows)
        return {
            name: TableText(text.encode(), "utf-8", limits, workbooks.DELIMITER)
            for name, text in sheets.items()
        }
    if max(data.count(b"\n"), data.count(b"\r")) > limits.lines:
        raise limits.passed(f"{limits.lines} lines")
    try:
        "0".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        cause = f"the `encoding` {quoted(encoding or '')} is unknown; give one such as cp1251"
        raise Unreadable(cause) from None
    known = encoding or unicode_form(data)
    text = TableText(data, known or WESTERN, limits, is_assumed=known is None)
    if "\0" in text.text(1000).partition("\n")[0]:
        raise Unreadable("it is no workbook, and no text in a known `encoding`; or it is damaged")
    return {TEXT_FILE: text}
