"""Reads a study file, TOML or JSON, however its editor saved it."""

import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from leadline_core.lenient_json import unique_keys
from leadline_core.text import Unreadable, as_western, decode_exactly, quoted
from leadline_workers.simulators.base import SetupError

MAX_BYTES = 4_000_000
MAX_ITEMS = 100_000
"""Commas and lines together: a parser's time goes by the values and the keys."""
MAX_KEY_PARTS = 16
"""tomllib's memory grows with the square of a dotted key's length."""
MAX_TABLES = 20_000
"""Each costs tomllib a kilobyte, and each dot of a key makes one."""

_UNKNOWN_BYTE = re.compile("[\udc80-\udcff]")
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MAX_KEY_PARTS}}}", re.MULTILINE)
_DOTTED_KEY = re.compile(
    rf"^[ \t]*+\[++(?:{_KEY_PART}\.)++|(?:^|[{{,])(?:{_KEY_PART}\.)++{_KEY_PART}=", re.MULTILINE
)
_FENCE = (r"^\s*```", "remove the lines of ``` around it")
_HINTS = (
    _FENCE,
    ("[“”‘’]", "use plain quotes"),
    ("[\u00a0\u202f\u200b]", "the line holds a no-break or zero-width space"),
    (r'"[^"]*\\', "put text with backslashes in 'single quotes'"),
    (r"=\s*[-+]?[0-9]+,[0-9]", "write numbers with a decimal point and no other separator"),
    (r"=\s*[-+]?\.[0-9]|[0-9]\.(?![0-9])", "a decimal point needs a digit on each side"),
    (r"[0-9][dD][-+]?[0-9]", "write exponents with e"),
)


def read_study_file(path: Path) -> dict[str, Any]:
    """The file's tables, in the file's order. Nothing in them is validated yet."""
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise Unreadable(f"a study file has at most {MAX_BYTES} bytes")
        return _parse(decode_exactly(data), path.suffix.lower() == ".json")
    except FileNotFoundError:
        raise SetupError(f"{path}: no such file") from None
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    except RecursionError:
        raise SetupError(f"{path}: it is nested too deeply") from None
    except ValueError as error:
        raise SetupError(f"{path}: {error}") from None


def _parse(text: str, named_json: bool) -> dict[str, Any]:
    if not text.strip():
        raise Unreadable("the file is empty")
    if "\0" in text:
        raise Unreadable("it is not a text file; a study is written in TOML or JSON")
    if text.count(",") + text.count("\n") > MAX_ITEMS:
        raise Unreadable(
            f"a study file has at most {MAX_ITEMS} lines and commas; "
            "give many measurements as a fit's `data`"
        )
    parse = _json if named_json or text.lstrip().startswith("{") else _toml
    if not _UNKNOWN_BYTE.search(text):
        return parse(text)
    # An unknown code page is harmless in comments; in a name or a path it would be a guess.
    try:
        document = parse(as_western(text))
    except Unreadable as error:
        raise Unreadable(f"{error}; also, {_unknown_encoding(text)}") from None
    if repr(parse(text)) != repr(document):
        raise Unreadable(_unknown_encoding(text))
    return document


def _unknown_encoding(text: str) -> str:
    lines = text.split("\n")
    suspects = [at for at, line in enumerate(lines) if _UNKNOWN_BYTE.search(line)]
    at = next((at for at in suspects if _UNKNOWN_BYTE.search(lines[at].split("#")[0])), suspects[0])
    return (
        f"line {at + 1} is not UTF-8, and its encoding cannot be told (in Windows-1252 it reads "
        f"{quoted(as_western(lines[at]).strip())}); save the file as UTF-8"
    )


def _hint(line: str, hints: Iterable[tuple[str, str]]) -> str:
    return next((f"; {hint}" for sign, hint in hints if re.search(sign, line[:1000])), "")


def _json(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=unique_keys)
    except json.JSONDecodeError as error:
        line = text.split("\n")[error.lineno - 1].strip()
        is_after_comma = text[: error.pos].rstrip().endswith(",") and line[:1] in "]}"
        hint = "; JSON allows no comma after the last item" if is_after_comma else ""
        hint = hint or _hint(line, (_FENCE, (r"^(//|/\*|#)", "JSON has no comments")))
        place = f"at line {error.lineno}, column {error.colno}"
        raise Unreadable(f"not valid JSON: {error.msg} ({place}): {quoted(line)}{hint}") from None
    if not isinstance(document, dict):
        raise Unreadable("a study is a JSON object, with keys such as budget and parameters")
    return document


def _toml(text: str) -> dict[str, Any]:
    if key := _LONG_KEY.search(text):
        number = text.count("\n", 0, key.end()) + 1
        raise Unreadable(f"line {number}: a key has at most {MAX_KEY_PARTS} parts between its dots")
    dots = sum(key.count(".") for key in _DOTTED_KEY.findall(text))
    if dots + text.count("{") + text.count("[") > MAX_TABLES:
        raise Unreadable(f"a study file has at most {MAX_TABLES} tables and lists")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        message = f"not valid TOML: {error}"
        if place := re.search(r"at line (\d+)", message):
            line = text.split("\n")[int(place[1]) - 1]
            message += f": {quoted(line.strip())}"
            message += _hint(line, _HINTS)
        raise Unreadable(message) from None
