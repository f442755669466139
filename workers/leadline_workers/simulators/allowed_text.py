"""Which of a submitter's names and choices a worker hands to its simulator.

Whoever submits a study writes them, and a shell, a deck or a driver could take them for code. What
a simulator does with its input cannot be seen from here, so the rule is the same for every kind.
"""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from leadline_core.text import quoted
from leadline_core.values import Value

_PLAIN_WORD = re.compile(r"\w[\w.+-]*")
# The modifier letters include twins of quotes and of the backtick.
_NEVER_PLAIN = re.compile(r"\.\.|[\u02b0-\u02ff]")
_REMEDY = (
    "is not one plain word (letters, digits and _ . + -, with no . + - in front), "
    "so the worker's own study file must list it"
)


def is_plain_word(text: str) -> bool:
    """Judged as a program that normalizes text would see it: to such a one, ⑴ is (1)."""
    seen = unicodedata.normalize("NFKC", text)
    return bool(_PLAIN_WORD.fullmatch(seen)) and not _NEVER_PLAIN.search(seen)


def _composed(name: str) -> str:
    """A placeholder takes either spelling of an accent."""
    return unicodedata.normalize("NFC", name)


@dataclass(frozen=True)
class AllowedText:
    """What the worker's own files say of the parameters."""

    names: frozenset[str] = frozenset()
    choices: frozenset[tuple[str, str]] = frozenset()
    """Pairs of a name and a text."""
    numbers: frozenset[str] = frozenset()
    """The parameters that have no text among their values."""

    @classmethod
    def of(cls, declared: Mapping[str, Iterable[object]], inputs: Iterable[str]) -> "AllowedText":
        """`declared` has each parameter's choices, if any; `inputs` are names and no more."""
        own = {_composed(name): values for name, values in declared.items()}
        choices = {(name, v) for name, values in own.items() for v in values if isinstance(v, str)}
        return cls(
            frozenset([*own, *map(_composed, inputs)]),
            frozenset(choices),
            frozenset(own.keys() - {name for name, _ in choices}),
        )

    def __or__(self, other: "AllowedText") -> "AllowedText":
        return AllowedText(
            self.names | other.names, self.choices | other.choices, self.numbers | other.numbers
        )

    def objection(self, name: str, value: Value) -> str | None:
        """Why the simulator may not get this value under this name."""
        own = _composed(name)
        if own not in self.names and not is_plain_word(name):
            return f"the name {quoted(name)} {_REMEDY} under [parameters]"
        if not isinstance(value, str) or (own, value) in self.choices:
            return None
        given = f"{name} = {quoted(value)}"
        if own in self.numbers:
            return f"{given} is text, and the worker's own study file has no text for '{name}'"
        if not is_plain_word(value):
            return f"{given} {_REMEDY} among the choices of '{name}'"
        return None
