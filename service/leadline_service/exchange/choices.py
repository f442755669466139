"""Finds the choice that a cell means, after a spreadsheet has saved `007` as 7 or true as WAHR."""

import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress

from leadline_core.numbers import NUMBER, parse_number
from leadline_core.text import Unreadable, quoted
from leadline_core.values import Value
from leadline_service.exchange.formulas import restore
from leadline_solvers.problem.parameter import spelling

MARK = "'"
"""Keeps a cell as text in a spreadsheet."""

_TRUE = "true wahr vrai verdadero verdadeiro vero waar sant sand prawda pravda истина"
_FALSE = "false falsch faux falso onwaar falskt falsk fałsz nepravda ложь"
_FLAGS = dict.fromkeys(_TRUE.split(), "true") | dict.fromkeys(_FALSE.split(), "false")
_AS_FLAG = {"1": "true", "yes": "true", "0": "false", "no": "false"}


class Choices:
    """Those of one parameter."""

    def __init__(self, choices: Sequence[Value]) -> None:
        self._spelled = {spelling(choice): choice for choice in choices}
        self._saved: dict[str, list[str]] = {}
        for text in self._spelled:
            self._saved.setdefault(_as_saved(text), []).append(text)

    def __contains__(self, cell: str) -> bool:
        return bool(self._candidates(cell))

    def cell(self, choice: Value) -> Value:
        """Marked if a spreadsheet would make one cell of it and another, as of 1.1 and 1.10."""
        text = spelling(choice)
        if self._saved[_as_saved(text)][1:]:
            return MARK + text
        return text if isinstance(choice, bool) else choice

    def exactly(self, value: Value) -> Value:
        """For a value that is no cell, and so has had no mark put before it."""
        text = spelling(value)
        return self._spelled[text] if text in self._spelled else self.read(text)

    def read(self, cell: str, column: Collection[str] | None = None) -> Value:
        """The cell itself if it is no choice. `column` has all the cells of a sheet's column."""
        found = self._candidates(cell)
        if column is not None and found == [cell] == [_as_saved(cell)]:
            # A column that still has the other's spelling has not been through a spreadsheet.
            others = [text for text in self._saved[cell] if text != cell]
            found += [] if any(text in column for text in others) else others
        if found[1:]:
            raise Unreadable(
                f"{quoted(cell)} may be the choice {found[0]!r} or {found[1]!r}: "
                f"write it exactly, after an apostrophe, as in {MARK}{found[0]}"
            )
        return self._spelled[found[0]] if found else cell

    def _candidates(self, cell: str) -> list[str]:
        for text in (restore(cell), cell, restore(cell).removeprefix(MARK)):
            if text in self._spelled:
                return [text]
        saved = _as_saved(restore(cell))
        return (
            self._saved.get(saved)
            or [text for text in self._spelled if _folded(text) == _folded(saved)]
            or self._saved.get(_AS_FLAG.get(saved.casefold(), ""), [])
        )


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _as_saved(text: str) -> str:
    """The same for texts that a spreadsheet takes for one number, or for one of true and false."""
    text = text.strip()
    if NUMBER.fullmatch(number := text.replace(",", ".")):
        with suppress(Unreadable):
            return f"{parse_number(number):.15g}"
    return _FLAGS.get(text.casefold(), text)
