"""Texts with `{name}` or `{name:format}` in them: templates, arguments and variables."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from leadline_core.text import as_western, quoted
from leadline_core.validation import closest, suggestion
from leadline_workers.simulators.base import RunFailed, SetupError
from leadline_workers.simulators.command.dprepro import Expression, apply_defaults
from leadline_workers.simulators.command.formats import parse_format

_BRACES = ("{", "}")
_IDENTIFIER = r"(?![0-9])[\w\u0300-\u036f\udc80-\udcff]{1,200}"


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


def _write(name: str, value: Any, spelling: str) -> str:
    try:
        return parse_format(spelling).write(name, value)
    except ValueError as error:
        raise RunFailed(str(error)) from None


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
                usual = self.number_format if isinstance(values[name], float) else ""
                return _write(name, values[name], match["format"] or usual)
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

    def fill(self, values: Mapping[str, Any]) -> str:
        def replace(match: re.Match[str]) -> str:
            name = _known(match["name"], values)
            if name is None or self._is_shell_variable(match):
                return match[0]
            return _write(name, values[name], match["format"] or "")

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

    def _is_shell_variable(self, match: re.Match[str]) -> bool:
        return self.text[: match.start()].endswith("$")

    def _is_misspelt(self, word: str, names: Collection[str]) -> bool:
        is_code = re.search(r"[\s;()'\"]", self.text)
        return not is_code or closest(word, names, cutoff=0.8, any_case=False) is not None
