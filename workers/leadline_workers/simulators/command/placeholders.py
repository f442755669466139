"""Texts with `{name}` or `{name:format}` in them: templates, arguments and variables."""

import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from leadline_core.text import as_western, quoted
from leadline_core.validation import closest, suggestion
from leadline_core.values import Value
from leadline_workers.simulators.base import Choices, RunFailed, SetupError
from leadline_workers.simulators.command.dprepro import Expression, apply_defaults
from leadline_workers.simulators.command.formats import Format, parse_format
from leadline_workers.simulators.command.shell import as_word
from leadline_workers.simulators.table import SimulatorTable
from leadline_workers.transport.wire import LeasedRun

_BRACES = ("{", "}")
_IDENTIFIER = r"(?![0-9])[\w\u0300-\u036f\udc80-\udcff]{1,200}"
_CODE = re.compile(r"[\s;()'\"]")


@dataclass(frozen=True)
class _Typed:
    """A parameter that is an integer or a choice. A constant is written just as it was given."""

    value: Value


def values_of(run: LeasedRun, table: SimulatorTable) -> dict[str, Any]:
    """Everything that has a name in a placeholder."""
    typed = {n: v if isinstance(v, float) else _Typed(v) for n, v in run.parameters.items()}
    return typed | table.constants | {"seed": run.seed}


@lru_cache(maxsize=64)
def _pattern(names: frozenset[str], delimiters: tuple[str, str], padded: bool) -> re.Pattern[str]:
    opening, closing = map(re.escape, delimiters)
    known = "".join(f"{re.escape(name)}|" for name in sorted(names, key=len, reverse=True))
    blank = r"[ \t]*" if padded else ""
    return re.compile(
        rf"{opening}{blank}(?P<name>{known}{_IDENTIFIER})(?::(?P<format>\S{{1,20}}?))?"
        rf"{blank}{closing}"
    )


def _known(word: str, names: Collection[str]) -> str | None:
    """The name that a word spells, though an editor may have stored its accents differently."""
    if word in names:
        return word
    composed = unicodedata.normalize("NFC", as_western(word))
    return next((name for name in names if unicodedata.normalize("NFC", name) == composed), None)


def _write(name: str, value: Any, spelling: str | None, usual: str = "") -> str:
    try:
        form = _format(value, spelling, usual)
    except ValueError as error:
        raise RunFailed(str(error)) from None
    if isinstance(value, _Typed):
        return form.write_parameter(name, value.value)
    return form.write(name, value)


def _format(value: Any, spelling: str | None, usual: str) -> Format:
    if spelling or isinstance(value, float):
        return parse_format(spelling or usual)
    return parse_format(usual).without_digits() if isinstance(value, _Typed) else Format()


def _require_exact(name: str, values: Sequence[Value], spelling: str | None, usual: str) -> None:
    reals = [value for value in values if isinstance(value, float)]
    others = [value for value in values if not isinstance(value, float)]
    _format(0.0, spelling, usual).require_exact(name, reals)
    form = _format(_Typed(0), spelling, usual)
    form.require_exact(name, others)
    whole = next((value for value in others if type(value) is int), None)
    if reals and whole is not None and form.width and not form.kind:
        raise RunFailed(
            f"{name} = {whole} would have no decimal point, unlike {reals[0]}, and Fortran scales "
            f"such a field; write it as {whole}.0 in the study"
        )


@dataclass(frozen=True)
class Template:
    """A deck. Whatever looks like a placeholder must be one: a simulator may not notice a stray."""

    title: str
    text: str
    delimiters: tuple[str, str] = _BRACES
    number_format: str = ""

    def fill(self, values: Mapping[str, Any]) -> str:
        def replace(match: re.Match[str]) -> str:
            try:
                name = self._name(match, values)
                if name is None:
                    return match[0]
                return _write(name, values[name], match["format"], self.number_format)
            except RunFailed as error:
                raise RunFailed(f"{self._place(match)}: {error}") from None

        return _pattern(frozenset(values), self.delimiters, True).sub(replace, self._plain(values))

    def check(self, names: Collection[str]) -> set[str]:
        """The names that it uses. Raises SetupError for a placeholder that cannot be filled."""
        used = set()
        try:
            text = self._plain(names)
        except RunFailed as error:
            raise SetupError(str(error)) from None
        for match in _pattern(frozenset(names), self.delimiters, True).finditer(text):
            try:
                if name := self._name(match, names):
                    parse_format(match["format"] or "")
                    used.add(name)
            except (RunFailed, ValueError) as error:
                raise SetupError(f"{self._place(match)}: {error}") from None
        return used

    def check_values(self, names: Collection[str], values: Choices) -> None:
        """After `check`. Raises SetupError for a value that a placeholder cannot hold."""
        for match in _pattern(frozenset(names), self.delimiters, True).finditer(self._plain(names)):
            try:
                if (name := self._name(match, names)) and values.get(name):
                    _require_exact(name, values[name], match["format"], self.number_format)
            except RunFailed as error:
                raise SetupError(f"{self._place(match)}: {error}") from None

    def _plain(self, names: Collection[str]) -> str:
        """The text without defaults in its placeholders, on the same lines."""
        try:
            return apply_defaults(self.text, frozenset(names), self.delimiters)
        except Expression as error:
            raise RunFailed(
                f"{self._place(error.match)}: the default in {error} is neither a number nor "
                "quoted text; make it a constant, or have the driver call dprepro"
            ) from None

    def _place(self, match: re.Match[str]) -> str:
        line = match.string.count("\n", 0, match.start()) + 1
        return f"{self.title}, line {line}"

    def _name(self, match: re.Match[str], names: Collection[str]) -> str | None:
        name, shown = _known(match["name"], names), as_western(match[0])
        before = match.string[match.start() - 1 : match.start()]
        after = match.string[match.end() : match.end() + 1]
        in_braces = self.delimiters == _BRACES
        if name is None:
            if in_braces and before == "$":
                return None
            raise RunFailed(
                f"{shown} is not a parameter, a constant or the seed; "
                f"{suggestion(as_western(match['name']), names)} "
                '(if it is the deck\'s own syntax, set other delimiters, such as ["<<", ">>"])'
            )
        if in_braces and (before == "$" or (before, after) == _BRACES):
            meant = '["${", "}"]' if before == "$" else '["{{", "}}"]'
            raise RunFailed(
                f"it is unclear whether the '{before}' before {shown} belongs to the placeholder; "
                f"if so set delimiters = {meant}, and if not choose other delimiters"
            )
        return name


@dataclass(frozen=True)
class Argument:
    """An argument or a variable's value. It may hold code, whose own braces are left alone."""

    title: str
    text: str
    is_literal: bool = False
    is_script: bool = False
    """A shell reads it, so a choice needs quotes to stay one word."""

    def fill(self, values: Mapping[str, Any]) -> str:
        def replace(match: re.Match[str]) -> str:
            name = _known(match["name"], values)
            if name is None or self._is_shell_variable(match):
                return match[0]
            text = _write(name, values[name], match["format"])
            is_text = isinstance(values[name], _Typed) and isinstance(values[name].value, str)
            return self._quoted(name, text, match) if is_text else text

        if self.is_literal:
            return self.text
        return _pattern(frozenset(values), _BRACES, False).sub(replace, self.text)

    def check(self, names: Collection[str]) -> set[str]:
        used = set()
        text = "" if self.is_literal else self.text
        for match in _pattern(frozenset(names), _BRACES, False).finditer(text):
            if self._is_shell_variable(match):
                continue
            if name := _known(match["name"], names):
                try:
                    parse_format(match["format"] or "")
                except ValueError as error:
                    raise SetupError(f"{self.title}: {match[0]}: {error}") from None
                used.add(name)
            elif self._is_misspelt(match["name"], names):
                raise SetupError(
                    f"{self.title}: {match[0]} in {quoted(text)} is not a parameter, a constant "
                    f"or the seed; {suggestion(match['name'], names)} "
                    "(a space after the brace leaves it to the program)"
                )
        return used

    def check_values(self, names: Collection[str], values: Choices) -> None:
        text = "" if self.is_literal else self.text
        for match in _pattern(frozenset(names), _BRACES, False).finditer(text):
            name = _known(match["name"], names)
            if name is None or self._is_shell_variable(match):
                continue
            try:
                _require_exact(name, values.get(name, ()), match["format"], "")
                for value in values.get(name, ()):
                    self._quoted(name, str(value), match)
            except RunFailed as error:
                raise SetupError(f"{self.title}: {match[0]}: {error}") from None

    def _quoted(self, name: str, text: str, match: re.Match[str]) -> str:
        try:
            return as_word(text, self.text[: match.start()]) if self.is_script else text
        except ValueError as place:
            raise RunFailed(
                f"{name} = {quoted(text)} cannot be quoted for the shell in {place}; "
                "pass it in simulator.environment"
            ) from None

    def _is_shell_variable(self, match: re.Match[str]) -> bool:
        return self.text[: match.start()].endswith("$")

    def _is_misspelt(self, word: str, names: Collection[str]) -> bool:
        is_code = _CODE.search(self.text)
        return not is_code or closest(word, names, cutoff=0.8, any_case=False) is not None
