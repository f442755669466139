"""Divides lines into cells, and reads a line as a header."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from leadline_core.tables.cells import ERROR

DELIMITERS = ";\t|,"
"""In the order of trying: a line with semicolons may have decimal commas."""
BLANKS = " "
COMMENT_MARKS = "#%!"

# A column that is too narrow is saved as ####, and an error's name may be in any language.
_BEGINS_WITH_ERROR = re.compile(
    rf"{ERROR}(?:[\s;|,]|\Z)|(?:#{{3,}}|#[^\s;|,a-z]+[!?]) *[;\t|,] *\"?[-+−]?[0-9]"
)

# The default refuses a cell that holds a long series.
csv.field_size_limit(2**31 - 1)


@dataclass(frozen=True)
class Header:
    titles: list[str]
    delimiter: str


def split(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line. A quote that stays open ends with the line."""
    if '"' not in line:
        cells = line.split(None if delimiter == BLANKS else delimiter)
    else:
        try:
            text = line.strip().replace("\t", " ") if delimiter == BLANKS else line
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    return [cell.strip() for cell in cells]


def records(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Rows whose quoted cells keep their spaces and may span lines. Raises `csv.Error`."""
    if delimiter == BLANKS:
        return (split(line, BLANKS) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def is_comment(line: str) -> bool:
    """Whether it begins with a comment's mark, and not with a cell such as `#DIV/0!`."""
    text = line.lstrip()
    return text.startswith(tuple(COMMENT_MARKS)) and not _BEGINS_WITH_ERROR.match(text)


def uncommented(line: str) -> str:
    return line.lstrip(COMMENT_MARKS + " ")


def headers(
    lines: Sequence[str], names: Collection[str], delimiters: str = DELIMITERS
) -> Iterator[Header]:
    """Each way to read the first of the lines as a header; a quoted title may go on in the rest.

    NumPy, OpenFOAM and Dakota begin a header with a comment's mark, which is dropped unless it
    belongs to one of the `names` that are looked for.
    """
    first, *rest = lines
    for delimiter in (*filter(first.__contains__, delimiters), BLANKS):
        with suppress(csv.Error):
            titles = next(records(lines, delimiter), [])
            if titles and titles[0].strip() not in names:
                titles = next(records([uncommented(first), *rest], delimiter), [])
            if titles and titles[0].strip() not in names:
                titles[0] = uncommented(titles[0])
            yield Header(titles, delimiter)
