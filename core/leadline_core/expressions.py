"""Arithmetic that users write in a study. A server evaluates it, so it has a grammar of its own
and never reaches Python's."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from leadline_core.validation import suggestion

MAX_LENGTH = 4000
MAX_DEPTH = 40

_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_CONSTANTS = {"pi": math.pi}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|`(?P<quoted>[^`]+)`|(?P<sign>\*\*|[-+*/(),])|(?P<other>\S)"
)
_LIMITS = "give the limit as `min`, `max` or `equals` beside the expression"
_HINTS = {
    "^": "write a power with **",
    "`": "a backtick needs its partner",
    "−": "write a minus sign as -",
    **dict.fromkeys("×·", "write a product with *"),
    **dict.fromkeys("<>=≤≥", _LIMITS),
    **dict.fromkeys(".[", "a name that holds it goes in backticks"),
}


def _folding(pairwise: Any) -> Callable[..., Any]:
    """Of several arguments, or along the one series that it is given."""
    return lambda *given: (
        reduce(pairwise, given)
        if given[1:]
        else pairwise.reduce(np.atleast_1d(given[0]), axis=-1, keepdims=True)
    )


def _mean(*given: Any) -> Any:
    count = len(given) if given[1:] else np.atleast_1d(given[0]).shape[-1]
    return _folding(np.add)(*given) / count


_OF_ONE = "abs sqrt cbrt exp expm1 log log1p log2 log10 sin cos tan asin acos atan sinh cosh tanh"
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in f"{_OF_ONE} floor ceil round sign".split()},
    **{name: (getattr(np, name), 2) for name in ("atan2", "hypot", "pow")},
    "min": (_folding(np.minimum), None),
    "max": (_folding(np.maximum), None),
    "sum": (_folding(np.add), None),
    "mean": (_mean, None),
}
"""Each with its number of arguments; None for any."""


class ExpressionError(ValueError):
    """Its text points at the place."""


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


_Instruction = float | str | tuple[Callable[..., Any], int]


@dataclass(frozen=True)
class Expression:
    text: str
    places: dict[str, int]
    """Where each name first stands."""
    program: tuple[_Instruction, ...]
    """In postfix order: a number, a name, or a function and how many operands it takes."""

    def names(self, shadowing: Mapping[str, Any]) -> list[str]:
        """The names that need a value. A constant needs none, unless `shadowing` redefines it."""
        return [name for name in self.places if name in shadowing or name not in _CONSTANTS]

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        """Element by element, a series lying along the last axis. A fault gives NaN or infinity."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.program:
                if isinstance(step, tuple):
                    function, count = step
                    stack[-count:] = [function(*stack[-count:])]
                elif isinstance(step, str):
                    stack.append(np.asarray(values.get(step, _CONSTANTS.get(step)), dtype=float))
                else:
                    stack.append(step)
        return stack[0]

    def pointing_at(self, name: str) -> str:
        return _place(self.text, self.places[name])


@lru_cache(maxsize=1024)
def parse_expression(text: str) -> Expression:
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"has {len(text)} characters; the limit is {MAX_LENGTH}")
    parser = _Parser(text)
    parser.sum(0)
    if parser.token.kind != "end":
        raise parser.fault("this bracket closes nothing" if parser.sees(")") else parser.gap())
    return Expression(text, parser.places, tuple(parser.program))


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str) -> None:
        self.text, self._tokens = text, _tokens(text)
        self.token = next(self._tokens)
        self.places: dict[str, int] = {}
        self.program: list[_Instruction] = []

    def sum(self, depth: int) -> None:
        self._chain(lambda: self._chain(lambda: self._signed(depth), "*", "/"), "+", "-")

    def sees(self, *signs: str) -> bool:
        return self.token.kind == "sign" and self.token.text in signs

    def fault(self, text: str, token: _Token | None = None) -> ExpressionError:
        return ExpressionError(f"{text}, {_place(self.text, (token or self.token).at)}")

    def gap(self) -> str:
        if self.sees(","):
            return "a comma only parts a function's arguments; write numbers with a decimal point"
        return "an operator such as * is missing (a name with spaces goes in backticks)"

    def _take(self) -> _Token:
        taken, self.token = self.token, next(self._tokens, self.token)
        return taken

    def _chain(self, operand: Callable[[], None], *signs: str) -> None:
        operand()
        while self.sees(*signs):
            sign = self._take().text
            operand()
            self.program.append((_OPERATORS[sign], 2))

    def _signed(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.fault(f"it is nested more than {MAX_DEPTH} deep")
        if self.sees("+", "-"):
            sign = self._take().text
            self._signed(depth + 1)
            self.program.append((np.negative if sign == "-" else np.positive, 1))
            return
        self._operand(depth + 1)
        if self.sees("**"):
            self._take()
            self._signed(depth + 1)
            self.program.append((np.power, 2))

    def _operand(self, depth: int) -> None:
        token = self._take()
        if token.kind == "number":
            self.program.append(float(token.text.replace("_", "")))
            if self.program[-1] == math.inf:
                raise self.fault("the number is too large", token)
        elif token.kind == "name" and self.sees("("):
            self._call(token, depth)
        elif token.kind in ("name", "quoted"):
            self.places.setdefault(token.text, token.at)
            self.program.append(token.text)
        elif token.text == "(":
            self.sum(depth)
            self._close(token)
        else:
            raise self.fault("a number or a name is missing", token)

    def _call(self, name: _Token, depth: int) -> None:
        if name.text not in FUNCTIONS:
            hint = suggestion(name.text, FUNCTIONS)
            raise self.fault(f"there is no function '{name.text}' ({hint})", name)
        (function, wanted), bracket, count = FUNCTIONS[name.text], self._take(), 1
        self.sum(depth)
        while self.sees(","):
            self._take()
            self.sum(depth)
            count += 1
        self._close(bracket)
        if wanted not in (None, count):
            noun = "argument" if wanted == 1 else "arguments"
            raise self.fault(f"{name.text} takes {wanted} {noun}, not {count}", name)
        self.program.append((function, count))

    def _close(self, bracket: _Token) -> None:
        if self.token.kind == "end":
            raise self.fault("this bracket is never closed", bracket)
        if not self.sees(")"):
            raise self.fault(self.gap())
        self._take()


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or ""
        if kind == "other":
            hint = f" ({_HINTS[match[0]]})" if match[0] in _HINTS else ""
            raise ExpressionError(
                f"{match[0]!r} is not allowed{hint}, {_place(text, match.start())}"
            )
        yield _Token(kind, match[kind], match.start())
    yield _Token("end", "", len(text))


def _place(text: str, at: int) -> str:
    before, after = text[max(at - 30, 0) : at], text[at : at + 30]
    shown = f"{'…' * (at > 30)}{before}▸{after}{'…' * (len(text) > at + 30)}"
    return f"at character {at + 1}: {' '.join(shown.split())}"
