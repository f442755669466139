"""Formats for decks: printf's, Python's and Fortran's, or just a width."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from leadline_core.numbers import parse_number
from leadline_core.values import Value
from leadline_workers.simulators.base import RunFailed

_PRINTF = re.compile(
    r"%?(?P<flags>[-<>+#0]*)(?P<width>[1-9][0-9]?)?(?:\.(?P<digits>[0-9]{1,2}))?(?P<kind>[eEfgGdis]?)"
)
_FORTRAN = re.compile(r"(?P<kind>ES|[EDFIAL])(?P<width>[1-9][0-9]?)(?:\.(?P<digits>[0-9]{1,2}))?")
_OF_VALUE, _OF_GAP = 1e-6, 1e-3
"""A format may round away this share of a value such as 1/3, and of the way to its neighbour."""


@dataclass(frozen=True)
class Format:
    """With no `kind`, a number gets as many digits as its width holds, or all of them."""

    spelling: str = ""
    kind: str = ""
    flags: str = ""
    width: int = 0
    digits: int | None = None

    def write(self, name: str, value: Any) -> str:
        """The text of a value. One that is too wide would shift the columns after it."""
        if self.kind == "L" and isinstance(value, bool):
            text = ("T" if value else "F").rjust(self.width)
        elif type(value) not in (int, float):
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            text = text.rjust(self.width) if ">" in self.flags else text.ljust(self.width)
        elif {"-", "<"} & set(self.flags):
            text = self._number(value).ljust(self.width)
        else:
            text = self._number(value)
            text = text.zfill(self.width) if "0" in self.flags else text.rjust(self.width)
        if 0 < self.width < len(text):
            raise RunFailed(
                f"{name} = {value!r} does not fit the {self.width} columns "
                f"of the format '{self.spelling}'"
            )
        return text

    def write_parameter(self, name: str, value: Value) -> str:
        """As `write`, but a format for numbers takes no text, and true and false as 1 and 0."""
        if self.kind == "L" and not isinstance(value, bool):
            raise RunFailed(f"{name} = {value!r} is not true or false, as '{self.spelling}' needs")
        if self.kind in ("", "s", "L"):
            return self.write(name, value)
        if isinstance(value, str):
            raise RunFailed(f"{name} = {value!r} is text, and '{self.spelling}' is for numbers")
        return self.write(name, int(value) if isinstance(value, bool) else value)

    def require_exact(self, name: str, values: Sequence[Value]) -> None:
        """Raise RunFailed unless each value fits, and each number reads back as itself."""
        texts = [self.write_parameter(name, value).strip() for value in values]
        numbers = sorted(
            (value, text)
            for value, text in zip(values, texts, strict=True)
            if not isinstance(value, str | bool)
        )
        for at, (value, text) in enumerate(numbers):
            near = [other for other, _ in numbers[max(at - 1, 0) : at + 2] if other != value]
            room = min([_OF_VALUE * abs(value), *(_OF_GAP * abs(other - value) for other in near)])
            if abs(parse_number(text) - value) > (0 if isinstance(value, int) else room):
                raise RunFailed(
                    f"the format '{self.spelling}' writes {name} = {value!r} as {text}; "
                    "give it more digits"
                )

    def without_digits(self) -> "Format":
        """What an integer or a choice takes from a deck's usual format: its columns."""
        return Format(self.spelling, flags=self.flags, width=self.width)

    def _number(self, value: float) -> str:
        sign = "+" if "+" in self.flags else ""
        is_free = self.kind in ("", "s", "L")
        if self.kind == "d" or (isinstance(value, int) and is_free):
            return format(round(value), f"{sign}d")
        if is_free:
            return _fitting(value, self.width, sign)
        point = "#" if "#" in self.flags else ""
        digits = 6 if self.digits is None else self.digits
        text = format(value, f"{sign}{point}.{digits}{self.kind.replace('D', 'E')}")
        return text.replace("E", "D") if self.kind == "D" else text


def _fitting(value: float, width: int, sign: str) -> str:
    """Always with a point: without one, Fortran scales a field, and YAML takes 1e-05 for text."""
    text = format(value, sign)
    text = text if "." in text else text.replace("e", ".0e")
    if not width or len(text) <= width:
        return text
    spellings = [format(value, f"{sign}#.{digits}{kind}") for kind in "fe" for digits in range(17)]
    shortened = [re.sub(r"e\+?(-?)0*(?=[0-9])", r"e\1", spelling) for spelling in spellings]
    fitting = [short for short in shortened if len(short) <= width and float(short)]
    return min(fitting, key=lambda short: abs(float(short) - value), default=text)


@lru_cache(maxsize=256)
def parse_format(spelling: str) -> Format:
    """Raises ValueError for a format that is none."""
    if match := _PRINTF.fullmatch(spelling):
        digits = None if match["digits"] is None else int(match["digits"])
        kind = match["kind"] or ("" if digits is None else "g")
        flags = match["flags"]
        if kind == "s" and not {"-", "<"} & set(flags):
            # printf puts text on the right, and Python on the left.
            flags += ">" if spelling.startswith("%") or ">" in flags else "<"
        if kind != "s" or digits is None:
            return Format(spelling, kind.replace("i", "d"), flags, int(match["width"] or 0), digits)
    match = _FORTRAN.fullmatch(spelling.upper())
    if match and match["kind"] in "IAL":
        kind, flags = {"I": ("d", ""), "A": ("s", "<"), "L": ("L", "")}[match["kind"]]
        return Format(spelling, kind, flags, int(match["width"]))
    if match and match["digits"] is not None:
        # Fortran's Ew.d has d significant digits, and ESw.d has one more.
        digits = max(0, int(match["digits"]) - (match["kind"] in ("E", "D")))
        kind = {"F": "f", "ES": "E"}.get(match["kind"], match["kind"])
        return Format(spelling, kind, "#", int(match["width"]), digits)
    raise ValueError(f"'{spelling}' is no number format; try 12.5e, .3f, d, F10.3, s or a width: 8")
