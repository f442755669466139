"""One output from a text that is nothing but numbers: a row, a column, or rows that run on."""

import re

from leadline_core.numbers import parse_number
from leadline_core.tables.lines import is_comment
from leadline_core.text import Unreadable, quoted


def read_numbers(text: str, decimal: str = ".") -> list[float]:
    """Line by line, with comments passed over. Any other word is a fault: it may hide a number."""
    lines = [(at, line.strip()) for at, line in enumerate(text.split("\n"), 1)]
    lines = [(at, line) for at, line in lines if line and not is_comment(line)]
    if decimal == "." and _may_have_decimal_commas([line for _, line in lines]):
        raise Unreadable(f"the commas in {quoted(lines[0][1])} may mark decimals")
    divider = re.compile(r"\s*[;,]\s*|\s+" if decimal == "." else r"\s*;\s*|,?\s+")
    numbers = []
    for at, line in lines:
        # JSON and NumPy put brackets around a list, and a list that goes on ends in a comma.
        bare = line.removesuffix(",").strip("[] \t")
        try:
            numbers += [parse_number(word, decimal) for word in divider.split(bare) if bare]
        except Unreadable as error:
            raise Unreadable(f"line {at}: {error}") from None
    if not numbers:
        raise Unreadable("it has no numbers")
    return numbers


def _may_have_decimal_commas(lines: list[str]) -> bool:
    text = "\n".join(lines)
    if "." in text or "[" in text or not re.search("[0-9],[0-9]", text):
        return False
    return all(word.count(",") <= 1 for word in re.split(r"[\s;]+", text))
