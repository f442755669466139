"""Text that no spreadsheet takes for a formula, and the way back.

An apostrophe goes before a sign that would begin a cell. A spreadsheet set to semicolons or tabs
ignores the quotes of a comma-separated file, so for it a cell also begins after either of those,
and after a line break.
"""

import re

_SIGN = r"""[ \xa0'"]*+[-=+@＝＋－＠]"""
_NEEDS_MARK = re.compile(rf"(?:\A|(?<=[;\t\r\n]))(?={_SIGN})|\A(?='*+[\t\r\n])")
_MARK = re.compile(rf"(?:\A|(?<=[;\t\r\n]))'(?={_SIGN})|\A'(?='*+[\t\r\n])")


def defuse(text: str) -> str:
    return _NEEDS_MARK.sub("'", text)


def restore(text: str) -> str:
    return _MARK.sub("", text)
