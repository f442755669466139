"""Numbers as spreadsheets show them: with decimal commas, and marks between thousands."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import cache
from typing import Literal

from leadline_core.numbers import parse_number
from leadline_core.text import Unreadable, quoted

Decimal = Literal[".", ","]

_PLAIN = re.compile(r"-?[0-9]+(\.([0-9]{1,2}|[0-9]{4,}))?(e[-+]?[0-9]+)?").fullmatch
_EITHER = re.compile(r"[-+−]?[1-9][0-9]{0,2}([.,])[0-9]{3}").fullmatch
_GROUPED = re.compile(
    r"(?P<whole>[-+−]?[1-9][0-9]{0,2}(?P<mark>[.,'’ \xa0\u2009\u202f])"
    r"(?:[0-9]{3}(?P=mark))*[0-9]{3})(?P<fraction>(?!(?P=mark))[.,][0-9]*)?"
).fullmatch
_DECIMAL = re.compile(r"[-+−]?[0-9]*([.,])[0-9]+([eEdD][-+−]?[0-9]+)?").fullmatch
_CURRENCY = re.compile(r"\s*([$€£¥₹₩₽])\s*")
_ACCOUNTING = re.compile(r"\(([0-9][^()]*)\)|([0-9][^-]*)-").fullmatch
_USUAL: dict[str, str] = {",": ".", " ": ".", ";": ","}
_OTHER = {".": ",", ",": "."}


class Numbers:
    """Reads the cells of one table. Only a cell like 1,234 or 1.234 needs the others."""

    def __init__(
        self,
        rows: Sequence[Sequence[str]],
        columns: Collection[int],
        delimiter: str,
        decimal: Decimal | None,
    ) -> None:
        """`columns` are those known to hold numbers."""
        self._rows, self._columns = rows, columns
        self._delimiter, self._decimal = delimiter, decimal
        self._currencies: dict[int, str] = {}
        self._marks = cache(self._column_marks)

    def read(self, cell: str, column: int) -> float:
        if _PLAIN(cell) and self._decimal != ",":
            return float(cell)
        if (sign := _CURRENCY.search(cell)) and self._currencies.setdefault(
            column, sign[1]
        ) != sign[1]:
            raise Unreadable(f"{quoted(cell)} is in another currency than the rows above")
        if cell.endswith("%"):
            raise Unreadable(
                f"{quoted(cell)} is ambiguous: write it as the simulator does, with no %"
            )
        cell = _bare(cell)
        if either := _EITHER(cell):
            mark = either[1]
            is_decimal = self._decimal == mark if self._decimal else self._is_decimal(mark, column)
            if is_decimal is None:
                raise Unreadable(
                    f"{quoted(cell)} is ambiguous, as '{mark}' may mark decimals or thousands: "
                    "give the decimal mark with --decimal"
                )
            return parse_number(cell.replace(mark, "." if is_decimal else ""))
        if self._decimal and _shown(cell)[0] not in (None, self._decimal):
            raise Unreadable(
                f"{quoted(cell)} does not fit the decimal mark '{self._decimal}' "
                "that was given with --decimal"
            )
        if grouped := _GROUPED(cell):
            cell = _ungrouped(grouped)
        return parse_number(cell.replace(",", ".") if _DECIMAL(cell) else cell)

    def _is_decimal(self, mark: str, column: int) -> bool | None:
        """Thousands must show in the cell's own column; another may come from another program."""
        decimals, thousands = self._marks(column)
        if mark in thousands:
            return None if mark in decimals else False
        decimals = decimals or {m for other in self._columns for m in self._marks(other)[0]}
        return (decimals or {_USUAL.get(self._delimiter, "")}) == {mark} or None

    def _column_marks(self, column: int) -> tuple[set[str], set[str]]:
        shown = {_shown(_bare(row[column].strip())) for row in self._rows if column < len(row)}
        return {decimal for decimal, _ in shown if decimal}, {mark for _, mark in shown if mark}


def read_alone(cell: str, decimal: Decimal) -> float:
    """A cell whose table cannot be asked: 1,234 is no number unless the comma marks decimals."""
    try:
        return parse_number(cell, decimal)
    except Unreadable:
        # A program's brackets around a number are no minus sign.
        if _ACCOUNTING(_CURRENCY.sub("", cell)):
            raise
        bare = _bare(cell)
        if (grouped := _GROUPED(bare)) and _shown(bare)[1] and _shown(bare)[0] in (None, decimal):
            bare = _ungrouped(grouped)
        return parse_number(bare, decimal)


def _ungrouped(grouped: re.Match[str]) -> str:
    return grouped["whole"].replace(grouped["mark"], "") + (grouped["fraction"] or "")


def _bare(cell: str) -> str:
    """Without a currency sign at either end, in ASCII digits, and with any minus in front."""
    if not cell.isascii():
        cell = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    parts = _CURRENCY.split(cell)
    if len(parts) == 3 and (parts[0] in ("", "-", "−", "(") or parts[2] in ("", ")")):
        cell = parts[0] + parts[2]
    negative = _ACCOUNTING(cell)
    return f"-{negative[1] or negative[2]}" if negative else cell


def _shown(cell: str) -> tuple[str | None, str | None]:
    """The marks of decimals and of thousands, as far as this cell proves them."""
    if _EITHER(cell):
        return None, None
    if grouped := _GROUPED(cell):
        return (grouped["fraction"] or "")[:1] or _OTHER.get(grouped["mark"]), grouped["mark"]
    decimal = _DECIMAL(cell)
    return decimal[1] if decimal else None, None
