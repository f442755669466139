"""Number formats for decks: printf's, Python's and Fortran's, or just a width."""

import json
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from leadline_workers.simulators.base import RunFailed

_PRINTF = re.compile(
    r"%?(?P<flags>[-<>+#0]*)(?P<width>[1-9][0-9]?)?(?:\.(?P<digits>[0-9]{1,2}))?(?P<kind>[eEfgGd]?)"
)
_FORTRAN = re.compile(r"(?P<kind>ES|[EDFI])(?P<width>[1-9][0-9]?)(?:\.(?P<digits>[0-9]{1,2}))?")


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
        if type(value) not in (int, float):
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

    def _number(self, value: float) -> str:
        sign = "+" if "+" in self.flags else ""
        if self.kind == "d" or (isinstance(value, int) and not self.kind):
            return format(round(value), f"{sign}d")
        if not self.kind:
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
        return Format(spelling, kind, match["flags"], int(match["width"] or 0), digits)
    match = _FORTRAN.fullmatch(spelling.upper())
    if match and match["kind"] == "I":
        return Format(spelling, "d", "", int(match["width"]))
    if match and match["digits"] is not None:
        # Fortran's Ew.d has d significant digits, and ESw.d has one more.
        digits = max(0, int(match["digits"]) - (match["kind"] in ("E", "D")))
        kind = {"F": "f", "ES": "E"}.get(match["kind"], match["kind"])
        return Format(spelling, kind, "#", int(match["width"]), digits)
    raise ValueError(f"'{spelling}' is no number format; try 12.5e, .3f, d, F10.3 or a width: 8")
