"""Rows of units in which 1 stands for "no unit", so that they resemble data: `m,1,1`."""

import re
from collections.abc import Sequence
from typing import Literal

from leadline_core.tables.cells import is_undefined, is_value, may_be_unit

Verdict = Literal["units", "data", "unclear"]

_SCALE = re.compile(r"[1１](?:[.,]0*)?(?:[eEdD][-+]?[0-9]{1,3})?|\(1\)|100 ?%")
_MULTIPLE = re.compile(r"[(\[]?1(?:0+|[eE][-+]?[0-9]+) ?(?![eE][-+0-9])[^\W\d].*")
_SYMBOL = re.compile(
    r"(?:[fpnuµμmcdhkMGT]?(?:m|g|s|A|K|mol|cd|Hz|N|Pa|J|W|Wh|VA|C|V|F|Ω|S|T|H|L|l|t|eV|bar|rad|B)"
    r"|h|hr|d|yr|Nm|rpm|psi|ksi|ft|in|lbf?|dB|pp[mb]|atm|deg[CFK]?|psu|pu|USD|EUR|GBP)(?:-?[1-4])?"
)
_WORD = re.compile(
    r"(?:nano|micro|milli|centi|kilo|mega)?(?:sec(?:ond)?|min(?:ute)?|hour|day|week|month|year"
    r"|met(?:er|re)|lit(?:er|re)|gram|ton(?:ne)?|volt|amp(?:ere)?|ohm|watt|joule|newton|pascal"
    r"|kelvin|celsius|degree|radian|percent|inch(?:es)?|feet|mile|step|cycle|count|unit"
    r"|none|unitless|dimensionless)s?",
    re.IGNORECASE,
)
_MARKED = re.compile(r"\[.*\]|\(.*\)|[-–]+|.*[/^²³°%‰·$€£¥].*")


def resembles_units(cells: Sequence[str]) -> bool:
    """Whether it has a word, and no number but those that units are written with."""
    return bool(_words(cells)) and all(
        may_be_unit(cell) or _SCALE.fullmatch(cell) or _MULTIPLE.fullmatch(cell) for cell in cells
    )


def judge_units(rows: Sequence[Sequence[str]], below: Sequence[str] | None) -> list[Verdict]:
    """Of a table's first rows, which resemble units, by the row below them, if there is one."""
    verdicts: list[Verdict] = []
    for cells in rows:
        if "data" in verdicts:
            verdicts.append("data")
        elif "units" in verdicts and all(map(may_be_unit, cells)):
            verdicts.append("units")
        else:
            verdicts.append(_judge(cells, below))
    return verdicts


def _judge(cells: Sequence[str], below: Sequence[str] | None) -> Verdict:
    """A word above words is a label. Above numbers it is a unit, or a label such as `start`."""
    words = _words(cells)
    if below is None:
        # A capital letter names a case as often as it does a unit.
        are_units = all(_is_unit(word) and not re.fullmatch("[A-Z]", word) for word in words)
        return "units" if are_units else "data"
    # A program that prints 1.0 or 1e+02 beside a dash or a label is more likely printing data.
    has_bare_ones = all(cell == "1" for cell in cells if is_value(cell))
    if all(re.fullmatch("[-–]+", word) for word in words):
        return "units" if has_bare_ones else "data"
    pairs = zip(cells, below, strict=False)
    above_numbers = [cell for cell, under in pairs if cell in words and _is_number(under)]
    if any(map(_is_unit, above_numbers)) or all(word.startswith("[") for word in words):
        return "units"
    return "unclear" if above_numbers and has_bare_ones else "data"


def _words(cells: Sequence[str]) -> list[str]:
    return [cell for cell in cells if not is_value(cell) and not is_undefined(cell)]


def _is_number(cell: str) -> bool:
    """Or a date or a time, which have units such as `UTC` or `yyyy-mm-dd`."""
    return is_value(cell) or cell[:1].isdecimal()


def _is_unit(word: str) -> bool:
    if _MARKED.fullmatch(word) or _MULTIPLE.fullmatch(word) or word in ("UTC", "yyyy-mm-dd"):
        return True
    return all(
        _SYMBOL.fullmatch(part) or _WORD.fullmatch(part) for part in re.split("[ .*_]+", word)
    )
