"""Outputs by regular expression, from text of any length, and only ever whole numbers."""

import re
from collections import deque
from functools import lru_cache

from leadline_core.numbers import NUMBER, parse_number
from leadline_core.outputs import MAX_NUMBERS
from leadline_core.text import Unreadable, quoted
from leadline_workers.simulators.table import Rule

_BLOCK = 1 << 20
_OVERLAP = 1 << 16
"""The longest match that is sure to be found in a text longer than a block."""
_CONTEXT = 64

_BEFORE_GROUP = re.compile(r"(?:\\.|\[\^?\]?(?:\\.|[^\]])*\]|\(\?(?!P<)|[^(\\\[])*\((?:\?P<\w+>)?")
_NO_DIGITS = r"(?i:[-+]?(?:nan|inf(?:inity)?))\b|\*{3,}|[-+−]?"
_ANY_REAL = r"[-+−]?(?:[0-9]*\.[0-9]+|[0-9]+\.?(?=[eEdD][-+]?[0-9]))(?:[eEdD][-+]?[0-9]+)?|"
_FIXED_WIDTH = re.compile(r"\.\{[0-9]+\}\)")
_CUT_BEFORE = re.compile(r"[0-9]\.?[eEdD][-+]?\Z")
_FRONT = re.compile(r"(?:[0-9]|(?<!\.)\.|[0-9.][-+]|(?<![^\W\d])(?<!-)[-−]|[0-9][,'’\xa0\u202f])\Z")


@lru_cache(maxsize=2048)
def compile_pattern(regex: str) -> tuple[re.Pattern[str], bool]:
    """The pattern, and whether its group is a field of fixed width. Raises ValueError.

    After a label, a group of digits is widened to match a sign, NaN and an overflowed field.
    One that has a point also matches any number with a point or an exponent. Otherwise a last
    `cost = NaN` or `cost = 1e-05` would be passed over for the iteration before it.
    """
    try:
        pattern = re.compile(regex, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise ValueError(f"{quoted(regex)} is not a regular expression: {error}") from None
    opening = _BEFORE_GROUP.match(regex)
    if pattern.groups != 1 or opening is None:
        raise ValueError(
            f"{quoted(regex)} needs exactly one group, around the number, as in 'cost = (\\S+)'; "
            "write other groups as (?:...)"
        )
    before, after = regex[: opening.end()], regex[opening.end() :]
    has_label = re.search(r"[^\W\d]", re.sub(r"\\.|\(\?P<\w+>|\(\?[a-z]+\)", "", before))
    if has_label and re.match(r"(?:\(\?:)*(?:\\d|\[(?!\^)|[-+0-9])", after):
        reals = _ANY_REAL if "." in after.partition(")")[0] else ""
        pattern = re.compile(before + reals + _NO_DIGITS + after, re.MULTILINE)
    return pattern, bool(_FIXED_WIDTH.match(after))


class Picks:
    """The first, the last or all of the values found; a fault counts only if it is among them."""

    def __init__(self, take: str) -> None:
        self._take = take
        self.found: deque[float | Unreadable] = deque(maxlen=1 if take == "last" else None)

    @property
    def is_full(self) -> bool:
        return len(self.found) >= {"first": 1, "last": 2, "all": MAX_NUMBERS + 1}[self._take]

    def value(self) -> float | list[float]:
        numbers = []
        for entry in self.found:
            if isinstance(entry, Unreadable):
                raise entry
            numbers.append(entry)
        return numbers if self._take == "all" else numbers[0]


class PatternReader:
    def __init__(self, rule: Rule) -> None:
        assert rule.regex is not None
        self._rule = rule
        self._pattern, self._is_fixed_width = compile_pattern(rule.regex)
        self._picks = Picks(rule.take)
        self._pieces: list[str] = []
        self._length = 0
        self._start = 0

    def feed(self, text: str) -> None:
        if self._picks.is_full:
            return
        self._pieces.append(text)
        self._length += len(text)
        if self._length > _BLOCK:
            text = "".join(self._pieces)
            done = self._scan(text, len(text) - _OVERLAP)
            self._pieces, self._start = [text[done - _CONTEXT :]], _CONTEXT
            self._length = len(self._pieces[0])

    def value(self) -> float | list[float]:
        self._scan("".join(self._pieces), self._length + 1)
        if not self._picks.found:
            raise Unreadable(f"nothing matches '{self._rule.regex}'")
        return self._picks.value()

    def _scan(self, text: str, limit: int) -> int:
        """Take the matches that start before `limit`, and return where to go on."""
        matches: deque[re.Match[str]] = deque(maxlen=self._picks.found.maxlen)
        for match in self._pattern.finditer(text, self._start):
            if match.start() >= limit:
                break
            matches.append(match)
        for match in matches:
            if self._picks.is_full:
                break
            try:
                self._picks.found.append(self._number(match))
            except Unreadable as error:
                self._picks.found.append(error.with_traceback(None))
        return max(limit, matches[-1].end()) if matches else limit

    def _number(self, match: re.Match[str]) -> float:
        word = (match[1] or "").strip()
        if self._is_fixed_width or not word:
            return parse_number(word, self._rule.decimal)
        start = match.string.index(word, match.start(1))
        before = match.string[max(0, start - _CONTEXT) : start]
        after = match.string[start + len(word) : start + len(word) + _CONTEXT]
        is_closed = bool(re.match(r"[^\W\d]|,", match.string[match.end(1) : match.end()]))
        return _whole_number(before, word, after, self._rule.decimal, is_closed)


def _whole_number(before: str, word: str, after: str, decimal: str, is_closed: bool) -> float:
    """The number that `word` is, or begins. `is_closed`: the pattern names a unit or separator."""
    text = word + after
    number = NUMBER.match(text.replace(",", ".", 1) if decimal == "," else text)
    if number is None or len(word.rstrip(".,;)")) > number.end():
        return parse_number(word.rstrip(",;"), decimal)
    whole, rest = text[: number.end()], text[number.end() :]
    shown = quoted(re.split(r"\s", before)[-1] + word + re.split(r"[ \t\n]", after)[0])
    is_signed = word[0] in "-+−"
    follows_comma = before.endswith(",") and not re.search(r"(?<![0-9.,])[0-9]{1,3},\Z", before)
    if _CUT_BEFORE.search(before) or (
        not is_signed and not follows_comma and _FRONT.search(before)
    ):
        raise Unreadable(f"the pattern takes only {quoted(word)} of {shown}; try (\\S+)")
    if _goes_on(whole, rest, is_closed):
        raise Unreadable(
            f"{quoted(whole)} is only the front of {shown}; "
            "if the rest is a unit or a separator, write it after the group"
        )
    return parse_number(whole, decimal)


def _goes_on(number: str, rest: str, is_closed: bool) -> bool:
    if re.match(r"\.[0-9]|#|[eEdD][-+]?(?![^\W\d])|['’\xa0\u202f\u2009][0-9]{3}", rest):
        return not (is_closed and rest[0] in "eEdD")
    if is_closed:
        return False
    may_have_comma = re.fullmatch(r"[-+−]?([0-9]+|[0-9]{1,3}\.[0-9]{3})", number)
    if may_have_comma and re.match(r",[0-9]+(?![0-9.])|,[0-9]{3}\.", rest):
        return True
    return bool(re.match(r"[^\W\d]|[-+][0-9]{1,2}(?![0-9.])|[/:][0-9]", rest))
