"""Numbers as programs print them."""

import math
import re

from leadline_core.text import Unreadable, quoted

# Fortran drops the E of an exponent that has three digits: 1.5+103.
NUMBER = re.compile(
    r"(?P<digits>[-+−]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+))"
    r"(?:[eEdDqQ](?P<exponent>[-+−]?[0-9]+)|(?P<bare>[-+][0-9]{3})(?![0-9.]))?"
)
UNCOMPUTED = "#UNCOMPUTED!"
"""Stands for a workbook's formula that has no saved value."""
_NAN = re.compile(r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:[qs]nan|ind)0*)", re.IGNORECASE)
_INFINITY = re.compile(r"[-+−]?(?:inf|infinity|∞|1\.#inf0*)", re.IGNORECASE)


def parse_number(text: str, decimal: str = ".") -> float:
    """The number that all of `text` spells, which may be NaN or infinite."""
    word = text.strip()
    if decimal == ",":
        if "." in word:
            raise Unreadable(f'{quoted(word)} has a point, but decimal = ","')
        word = word.replace(",", ".")
    match = NUMBER.fullmatch(word)
    if match and (match["bare"] is None or "." in word):
        exponent = match["exponent"] or match["bare"] or "0"
        return float(f"{match['digits']}e{exponent}".replace("−", "-"))
    if _NAN.fullmatch(word):
        return math.nan
    if _INFINITY.fullmatch(word):
        return -math.inf if word[0] in "-−" else math.inf
    raise Unreadable(f"{quoted(text.strip())} {_why_no_number(word)}")


def _why_no_number(word: str) -> str:
    if word == UNCOMPUTED:
        return "is a formula with no saved value: open the workbook in a spreadsheet and save it"
    if re.fullmatch(r"[-+]?(\*+|#+)", word):
        return "is an overflowed field: the number did not fit the width it was printed in"
    if re.fullmatch(r"[-+−]?[0-9.]*,[0-9][0-9.,]*([eEdD][-+]?[0-9]+)?", word):
        return "is ambiguous: its comma may mark decimals, thousands or a second number"
    return "is not a number"
