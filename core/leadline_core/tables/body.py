"""Tells the rows under a header from empty lines, comments, units and remarks."""

import re
from collections.abc import Sequence

from leadline_core.tables.cells import folded, is_error, is_undefined, is_value, may_be_unit
from leadline_core.tables.lines import BLANKS, Header, is_comment

_MAX_UNIT_ROWS = 2
"""Data loggers write one of units and one of what was done to each signal."""
_NUMBER_IN_TEXT = re.compile(r"(?<![\w.,:/-])[-+−]?[0-9]+([.,][0-9]+)?(?![\w:/-])")


class Body:
    """Sees a table's lines in order. A damaged row counts as a row, so that it gets refused.

    `needed` are the columns that must hold numbers. A table `amid_log` has whatever else its
    program printed between its rows, so there more passes for a remark than in a sheet. With
    `marked_labels`, a first cell such as `# 4` is a label, and its row is not commented out.
    """

    def __init__(
        self, needed: Sequence[int] = (), *, amid_log: bool = False, marked_labels: bool = False
    ) -> None:
        self._needed, self._amid_log, self._marked_labels = needed, amid_log, marked_labels
        self._unit_rows = 0
        self.previous: list[str] = []
        """The trimmed cells of the last row that the caller took."""

    def is_row(self, cells: list[str], header: Header) -> bool:
        """`cells` are trimmed."""
        if cells and cells[0].startswith("# ") and not self._marked_labels:
            return False
        if self._needed and all(at < len(cells) and is_value(cells[at]) for at in self._needed):
            return True
        filled = [cell for cell in cells if cell]
        if len(filled) == 1 < len(cells) and is_error(filled[0]):
            # A formula that was filled down beyond the data.
            return False
        if len(filled) > 1 and self.is_units(cells, header):
            self._unit_rows += 1
            return False
        if self._amid_log:
            return not self._is_log_line(cells, filled, header)
        repeats_header = cells[1:] == [title.strip() for title in header.titles[1:]]
        return bool(filled) and not repeats_header and not self._is_note(filled)

    def is_units(self, cells: list[str], header: Header) -> bool:
        if self.previous or self._unit_rows == _MAX_UNIT_ROWS:
            return False
        if not all(map(may_be_unit, cells)) or all(map(is_undefined, cells)):
            return False
        # A line with all the names is the real header, and what came before it a title.
        names = {folded(header.titles[at]) for at in self._needed}
        return not names or not names <= set(map(folded, cells))

    def _is_note(self, filled: list[str]) -> bool:
        # `#3` may be the label of a run.
        if is_comment(filled[0]) and (filled[0][1:2] == " " or all(map(may_be_unit, filled))):
            return True
        if len(filled) > 1 or not re.match(r"[#`]|[^\W\d]", filled[0]):
            return False
        # One cell of words, unless it is a whole row in another delimiter.
        return len(_NUMBER_IN_TEXT.findall(re.sub("[;,|]", " ", filled[0]))) < len(self._needed)

    def _is_log_line(self, cells: list[str], filled: list[str], header: Header) -> bool:
        width, by_blanks = len(header.titles), header.delimiter == BLANKS
        if self.previous:
            has_label = len(cells) == width > 1 and not is_value(self.previous[0])
            if all(map(is_undefined, cells[has_label:])):
                return False
        if not any(map(is_value, cells)):
            is_full = len(filled) == width and (not by_blanks or width == 1)
            return not (self.previous and is_full) and not re.match(r"[-+]?[0-9]", cells[0])
        starts_otherwise = not self.previous or is_value(self.previous[0])
        is_odd = by_blanks and len(cells) != width and not is_error(cells[0])
        return is_odd and starts_otherwise and not re.match(r"[-+−.]*[0-9*]", cells[0])
