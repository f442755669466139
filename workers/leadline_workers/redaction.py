"""Takes the worker's secrets out of what a simulator prints, before that is stored or kept."""

import json
import operator
import os
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import takewhile
from urllib.parse import quote

from leadline_core.numbers import NUMBER
from leadline_workers.transport.wire import Result

MASK = "***"
"""For a secret that no variable names."""
SHORTEST = 6
"""A shorter text turns up by chance, and its mask would show what it is."""

_CREDENTIAL = re.compile(
    r"(token|secret|passw(or)?d|passphrase|credentials?|authorization|cookie"
    r"|(^|[_-]|api)key|(^|[_-])pass)($|[_-])",
    re.IGNORECASE,
)
_URL_WITH_PASSWORD = re.compile(r"://[^/:@\s]*:[^/@\s]+@")
# Where a log or a message may have been shortened.
_CUT_BEFORE, _CUT_AFTER = re.compile(r"(\A|\n|… ?)\Z"), re.compile(r"\Z| ?…")


def names_credential(name: str) -> bool:
    return bool(_CREDENTIAL.search(name))


def secret_variables(referenced: Collection[str] = ()) -> dict[str, str]:
    """Of the worker's variables, those that a table refers to or that look like a secret."""
    return {
        value: f"${{{name}}}"
        for name, value in os.environ.items()
        if _is_secret(name, value, name in referenced)
    }


def _is_secret(name: str, value: str, is_referenced: bool) -> bool:
    if names_credential(name) or _URL_WITH_PASSWORD.search(value):
        return not _is_path(value)
    return is_referenced and not NUMBER.fullmatch(value) and not _is_path(value)


def _is_path(value: str) -> bool:
    """Such as HOME or PATH, without which a traceback is hard to read."""
    return all(map(os.path.isabs, parts := value.split(os.pathsep))) and any(
        map(os.path.exists, parts)
    )


class Redaction:
    def __init__(self, masks: Mapping[str, str]) -> None:
        """`masks` has, by secret, what to show in its place."""
        spelled = {text: mask for secret, mask in masks.items() for text in _spellings(secret)}
        self._masks = {
            text: spelled[text]
            for text in sorted(spelled, key=len, reverse=True)
            if len(text) >= SHORTEST
        }

    def text(self, text: str) -> str:
        for secret, mask in self._masks.items():
            text = text.replace(secret, mask)
        for secret, mask in self._masks.items():
            text = _without_end(_without_beginning(text, secret, mask), secret, mask)
        return text

    def result(self, result: Result) -> Result:
        said = {"error": result.error, "log": result.log}
        redacted = {key: self.text(text) for key, text in said.items() if text}
        return result.model_copy(update=redacted) if redacted else result


def _spellings(secret: str) -> Iterator[str]:
    """As it is, line by line, and as JSON, Python and URLs escape it."""
    secret = secret.strip()
    yield from (secret, *map(str.strip, secret.splitlines()))
    yield from (json.dumps(secret)[1:-1], repr(secret)[1:-1], quote(os.fsencode(secret), safe=""))


def _shared_length(one: str, other: str) -> int:
    return sum(takewhile(bool, map(operator.eq, one, other)))


def _without_beginning(text: str, secret: str, mask: str) -> str:
    """Masks the beginning of a secret whose rest was cut off."""
    at = len(text)
    while (at := text.rfind(secret[:SHORTEST], 0, at)) >= 0:
        end = at + _shared_length(secret, text[at : at + len(secret)])
        if _CUT_AFTER.match(text, end):
            text = text[:at] + mask + text[end:]
    return text


def _without_end(text: str, secret: str, mask: str) -> str:
    """Masks the end of a secret whose beginning was cut off."""
    at = len(text)
    while (at := text.rfind(secret[-SHORTEST:], 0, at)) >= 0:
        end = at + SHORTEST
        before = text[max(end - len(secret), 0) : end]
        start = end - _shared_length(secret[::-1], before[::-1])
        if _CUT_BEFORE.search(text, max(start - 2, 0), start):
            text, at = text[:start] + mask + text[end:], start
    return text
