"""Reads a result from text: the last line, or each output by its rule."""

import re
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from leadline_core.lenient_json import parse_json
from leadline_core.numbers import parse_number
from leadline_core.outputs import RESERVED_OUTPUTS
from leadline_core.tables.workbook_size import MAX_UNPACKED_BYTES
from leadline_core.tables.workbooks import is_workbook
from leadline_core.text import Decoder, Unreadable, quoted
from leadline_core.validation import suggestion
from leadline_workers.simulators.base import RunFailed, SetupError
from leadline_workers.simulators.command.deck import OWN_FILES, inside, matching
from leadline_workers.simulators.parsing.columns import ColumnReader, workbook_column
from leadline_workers.simulators.parsing.lists import read_numbers
from leadline_workers.simulators.parsing.patterns import PatternReader, compile_pattern
from leadline_workers.simulators.process.tree import Tail
from leadline_workers.simulators.table import Rule, SimulatorTable

UNREAD_OUTPUT = "cannot read the output"
"""How the error begins when a rule finds no number."""
MAX_RESULT_CHARACTERS = 16_000_000
"""How much of the end of an output is held, for its last line or its JSON."""
_HEAD_CHARACTERS = 65_536


class Output:
    """One stream or file. Rules see all of it as it passes; only its end is held."""

    def __init__(self, encoding: str | None, limit: int = MAX_RESULT_CHARACTERS) -> None:
        self.readers: list[PatternReader | ColumnReader] = []
        self._decoder = Decoder(encoding)
        self._tail = Tail(limit)
        self._head = ""

    def feed(self, data: bytes) -> None:
        """No bytes mean the end."""
        text = self._decoder.decode(data, final=not data)
        self._tail.feed(text)
        if len(self._head) < _HEAD_CHARACTERS:
            self._head = (self._head + text).lstrip()
        for reader in self.readers:
            reader.feed(text)

    def read_file(self, path: Path, check: Callable[[], None]) -> None:
        with open(path, "rb") as file:
            while data := file.read(1 << 18):
                check()
                self.feed(data)
        self.feed(b"")

    def tail(self) -> str:
        return self._tail.text()

    def whole_lines(self) -> str:
        text = self.tail().rstrip().rstrip("\0\x1a").rstrip()
        if self._tail.is_cut and not (text := text.partition("\n")[2]):
            raise Unreadable(f"its last line has over {MAX_RESULT_CHARACTERS} characters")
        if not text:
            raise Unreadable("it is empty")
        return text

    def whole(self) -> str:
        """For a reader that must miss nothing."""
        if self._tail.is_cut:
            raise Unreadable(f"it has over {MAX_RESULT_CHARACTERS} characters")
        return self.whole_lines()

    def first_line(self) -> str:
        """Empty if it is very long."""
        line = self._head.partition("\n")[0]
        return line.strip() if len(line) < _HEAD_CHARACTERS else ""

    def last_line(self) -> str:
        return self.whole_lines().rpartition("\n")[2].strip()

    def result(self) -> Any:
        """The number or the JSON object that it ends with."""
        line = self.last_line()
        if line.endswith("}") or line.startswith("{"):
            return parse_json(line) if line.startswith("{") else self.document
        try:
            return parse_number(line)
        except Unreadable as error:
            is_row = re.fullmatch(r"\[?[-+0-9.eEdD]+([\s,;]+[-+0-9.eEdD]+){2,}\]?", line)
            hint = "; a list takes a rule: outputs.flow = { numbers = true }" if is_row else ""
            raise Unreadable(
                f"its last line must be a number or a JSON object, but {error}{hint}"
            ) from None

    @cached_property
    def document(self) -> Any:
        """All of it as JSON, or else the last object that starts a line, amid a log."""
        text = self.whole_lines()
        start = text.rfind("\n{") + 1
        try:
            return parse_json(text)
        except Unreadable:
            if self.last_line().startswith("{"):
                return parse_json(self.last_line())
            if not text.startswith("{", start):
                raise
        end = text.find("\n", max(text.rfind("}"), start))
        return parse_json(text[start:] if end < 0 else text[start:end])


class OutputRules:
    """The table's rules for outputs and for the gradient."""

    def __init__(self, table: SimulatorTable) -> None:
        self.encoding = table.encoding
        self.rules: dict[tuple[str, str], Rule] = {
            (key, name): rule
            for key, rules in (("outputs", table.outputs), ("gradient", table.gradient))
            if isinstance(rules, dict)
            for name, rule in rules.items()
        }
        for (key, name), rule in self.rules.items():
            if rule.file is not None and table.url is not None:
                raise SetupError(f"simulator.{key}.{name}.file: has no meaning with url")
            inside(f"{key}.{name}.file", rule.file or ".")
            try:
                compile_pattern(rule.regex or "()")
            except ValueError as error:
                raise SetupError(f"simulator.{key}.{name}.regex: {error}") from None
        self.files = list(dict.fromkeys(r.file for r in self.rules.values() if r.file is not None))


class Reading:
    """One run's way through the rules. Feed `main`, then call `result`."""

    def __init__(self, rules: OutputRules, title: str) -> None:
        self._rules = rules
        self._title = title
        self.main = Output(rules.encoding)
        self._outputs = {None: self.main} | {name: Output(rules.encoding) for name in rules.files}
        self._workbooks: dict[str | None, bytes] = {}
        self._readers: dict[tuple[str, str], PatternReader | ColumnReader] = {}
        for place, rule in rules.rules.items():
            if rule.key is None and not rule.numbers:
                reader = ColumnReader(rule) if rule.regex is None else PatternReader(rule)
                self._outputs[rule.file].readers.append(reader)
                self._readers[place] = reader

    def read_files(self, folder: Path, check: Callable[[], None]) -> None:
        for name in self._rules.files:
            path = result_file(folder, name)
            self._outputs[name].read_file(path, check)
            with open(path, "rb") as file:
                if is_workbook(head := file.read(4)):
                    self._workbooks[name] = head + file.read(MAX_UNPACKED_BYTES)

    def result(self) -> Any:
        if not self._rules.rules:
            try:
                return self.main.result()
            except Unreadable as error:
                raise RunFailed(f"no result in {self._title}: {error}") from None
        result: dict[str, Any] = {}
        for key, name in self._rules.rules:
            table = result if key == "outputs" else result.setdefault("gradient", {})
            table[name] = self._value(key, name)
        return result

    def _value(self, key: str, name: str) -> Any:
        rule = self._rules.rules[key, name]
        try:
            if rule.column is not None and rule.file in self._workbooks:
                return workbook_column(self._workbooks[rule.file], rule).value()
            if rule.numbers:
                return read_numbers(self._outputs[rule.file].whole(), rule.decimal)
            if rule.key is None:
                return self._readers[key, name].value()
            found = _descend(self._outputs[rule.file].document, rule.key)
            is_special = key == "outputs" and name in RESERVED_OUTPUTS
            return found if is_special else _numbers(found)
        except Unreadable as error:
            what = f"'{name}'" if key == "outputs" else f"'gradient' by '{name}'"
            may_be_decimal = rule.key is None and re.search(
                r"mark decimals|[0-9],[0-9]", str(error)
            )
            hint = ' (for decimal commas set decimal = ",")' if may_be_decimal else ""
            if not (rule.regex or rule.key or str(rule.column)).isascii():
                hint += " (if the text is in a legacy code page, set simulator.encoding)"
            raise RunFailed(
                f"{UNREAD_OUTPUT} {what} from {rule.file or self._title}: {error}{hint}"
            ) from None


def result_file(folder: Path, pattern: str) -> Path:
    files = [path for path in matching(folder, pattern) if path.name not in OWN_FILES]
    if len(files) > 1:
        names = ", ".join(path.name for path in files[:5])
        raise RunFailed(f"{len(files)} files match the result file '{pattern}': {names}")
    if not files or not files[0].is_file():
        written = sorted(path.name for path in folder.iterdir() if path.name not in OWN_FILES)
        raise RunFailed(
            f"the simulator wrote no file '{pattern}'; "
            f"its folder has {', '.join(written[:20]) or 'nothing'}"
        )
    return files[0]


def _descend(document: Any, path: str) -> Any:
    """Follow `a.b[0].c`. A key may itself hold dots."""
    rest = path
    while rest:
        for step, remainder in _steps(rest):
            if isinstance(document, dict) and step in document:
                document, rest = document[step], remainder
                break
            if isinstance(document, list) and re.fullmatch(r"\[-?[0-9]+\]|-?[0-9]+", step):
                index = int(step.strip("[]"))
                if not -len(document) <= index < len(document):
                    raise Unreadable(f"'{path}' passes the end of a list of {len(document)}")
                document, rest = document[index], remainder
                break
        else:
            hint = f"; {suggestion(step, document)}" if isinstance(document, dict) else ""
            raise Unreadable(f"it has no key '{path}'{hint}")
    return document


def _steps(path: str) -> Iterator[tuple[str, str]]:
    """Each way to take a first step, the longest first."""
    for end in range(len(path), 0, -1):
        if end == len(path) or path[end] in ".[":
            yield path[:end], path[end:].removeprefix(".")


def _numbers(value: Any) -> Any:
    if isinstance(value, list) and not any(isinstance(entry, list) for entry in value):
        return [_numbers(entry) for entry in value]
    if isinstance(value, dict | list):
        raise Unreadable(f"the key holds {quoted(str(value))}, not a number")
    return (
        float("nan") if value is None else parse_number(value) if isinstance(value, str) else value
    )
