"""Turns the rows of a sheet into samples."""

import math
import re
from contextlib import suppress
from typing import Any

from leadline_core.lenient_json import parse_json
from leadline_core.outputs import MAX_NAME_LENGTH
from leadline_core.tables.cells import is_summary
from leadline_core.tables.numbers import Decimal, Numbers
from leadline_core.text import Unreadable, quoted
from leadline_core.validation import StudyError
from leadline_service.exchange.faults import BadValue
from leadline_service.exchange.formulas import restore
from leadline_service.exchange.intake import Intake
from leadline_service.exchange.names import GROUPS
from leadline_service.exchange.sheet import Sheet


def read_rows(sheet: Sheet, intake: Intake, decimal: Decimal | None) -> None:
    for first, second in sheet.columns.twice[:1]:
        raise StudyError.at(
            f"row {sheet.header_row}, {sheet.columns.named(second)}",
            f"has the same name as {sheet.columns.named(first)}; rename or remove one",
        )
    _Rows(sheet, intake, decimal).read()


class _Rows:
    def __init__(self, sheet: Sheet, intake: Intake, decimal: Decimal | None) -> None:
        self._sheet, self._intake, self._columns = sheet, intake, sheet.columns
        index = sheet.columns.index
        self._groups: dict[str, dict[str, int]] = {group: {} for group in GROUPS}
        for key, column in index.items():
            group, dot, name = key.partition(".")
            if dot and key != "outputs.state":
                self._groups[group][name] = column
        self._needed = intake.spec.needed
        self._fixed = {
            name: p.options[0] if p.options else p.min
            for name, p in intake.spec.parameters.items()
            if p.fixed
        }
        self._data = sheet.rows
        rows = list(sheet.rows.values())
        self._spellings = {at: {_cell(row, at) for row in rows} for at in sheet.columns.choices}
        self._numbers = Numbers(rows, sheet.columns.needed, sheet.delimiter, decimal)

    def read(self) -> None:
        self._keep_extra_columns()
        for number, row in self._data.items():
            with self._intake.at(f"row {number}", self._columns.label):
                self._check_shape(row, number)
                self._intake.take(self._sample(row))

    def _keep_extra_columns(self) -> None:
        """A column that holds only numbers is kept as an output; any other is passed over."""
        outputs = self._groups["outputs"]
        for column in self._columns.extra:
            name = self._columns.titles[column].strip()
            cells = [cell for row in self._data.values() if (cell := _cell(row, column))]
            with suppress(Unreadable):
                if 0 < len(name) <= MAX_NAME_LENGTH and name not in (*outputs, "state"):
                    for cell in cells:
                        self._value(cell, column)
                    outputs[name] = column
            if cells and outputs.get(name) == column:
                self._intake.extra_columns.append(name)
            elif cells:
                self._intake.ignored_columns.append(name or self._columns.named(column))

    def _check_shape(self, row: list[str], number: int) -> None:
        width = len(self._columns.titles)
        beyond = [column for column in range(width, len(row)) if row[column].strip()]
        if beyond:
            hint = "; a decimal comma needs quotes here" if self._sheet.delimiter == "," else ""
            raise BadValue(self._columns.named(beyond[0]), f"lies beyond the header's end{hint}")
        may_be_cut = number == self._sheet.cut_row or self._sheet.delimiter == " "
        if len(row) < width and may_be_cut and any(self._columns.titles[len(row) :]):
            raise BadValue(self._columns.named(len(row)), "the row ends before this column")
        first = next(column for column, cell in enumerate(row) if cell.strip())
        if row[first].strip() in self._columns.choices.get(first, ()):
            return
        if is_summary(row[first].strip()) and len(self._data) > 1 and self._stands_out(first):
            raise BadValue(self._columns.named(first), "this row sums up the others; remove it")

    def _stands_out(self, column: int) -> bool:
        """False for a column of labels that begins with one like `max`."""
        return not is_summary(_cell(next(iter(self._data.values())), column))

    def _sample(self, row: list[str]) -> dict[str, Any]:
        parameters = self._group(row, "parameters")
        absent = {n: v for n, v in self._fixed.items() if n not in self._groups["parameters"]}
        error, outputs = self._text(row, "error"), self._group(row, "outputs")
        if slopes := self._group(row, "gradient"):
            outputs["gradient"] = slopes
        if (
            error is not None
            and self._needed
            and all(_is_value(outputs.get(n)) for n in self._needed)
        ):
            raise BadValue(
                "error",
                f"{quoted(error)} marks a failed run, but the row has its outputs: "
                "empty the one or the other, or rename this column",
            )
        number = _cell(row, self._columns.index.get("number", len(row)))
        return {
            "parameters": absent | parameters,
            "outputs": outputs if error is None else None,
            "error": error,
            "seed": self._seed(row),
            "center": self._group(row, "center") or None,
            "note": self._note(row),
            "log": self._text(row, "log"),
            "fingerprint": self._text(row, "fingerprint"),
            "number": int(number) if re.fullmatch(r"[0-9]{1,18}", number) else None,
        }

    def _group(self, row: list[str], group: str) -> dict[str, Any]:
        values = {}
        for name, column in self._groups[group].items():
            try:
                if cell := _cell(row, column):
                    values[name] = self._value(cell, column)
            except Unreadable as error:
                # A failed run's outputs may say anything, such as N/A.
                if group != "outputs" or self._text(row, "error") is None:
                    raise BadValue(self._columns.named(column), str(error)) from None
        return values

    def _value(self, cell: str, column: int) -> Any:
        if column in self._columns.choices:
            return self._columns.choices[column].read(cell, self._spellings[column])
        return parse_json(cell) if cell[0] == "[" else self._numbers.read(cell, column)

    def _text(self, row: list[str], key: str) -> str | None:
        column = self._columns.index.get(key, len(row))
        return restore(row[column]) if _cell(row, column) else None

    def _note(self, row: list[str]) -> Any:
        text = self._text(row, "note") or ""
        with suppress(Unreadable):
            return parse_json(text) if text.startswith("{") else None
        return None

    def _seed(self, row: list[str]) -> float | None:
        column = self._columns.index.get("seed", len(row))
        if not (cell := _cell(row, column)):
            return None
        if re.fullmatch(r"[-+]?[0-9]{1,30}", cell):
            return int(cell)
        try:
            seed = self._numbers.read(cell, column)
        except Unreadable as error:
            raise BadValue("seed", str(error)) from None
        digits, mark, _ = cell.lower().partition("e")
        if mark and abs(seed) >= 10 ** sum(map(str.isdigit, digits)):
            raise BadValue(
                "seed", f"{quoted(cell)} has lost digits; save the column as whole numbers"
            )
        return seed


def _cell(row: list[str], column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def _is_value(value: Any) -> bool:
    return isinstance(value, list) or (value is not None and math.isfinite(value))
